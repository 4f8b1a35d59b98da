"""Water around ubiquitin and DNA, with the solute free, restrained or fixed (appendix 8A1, section 12.10)."""

from collections.abc import Iterable
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

import mdfund
from examples.book import Page, figure
from mdfund import analysis
from mdfund.report import COLOURS
from mdfund_plugins import (
    FixedAtoms,
    HydrogenMass,
    Langevin,
    MonteCarlo,
    NoseHoover,
    PositionRestraint,
    Respa,
)
from mdfund_protocols import Equilibrate, Minimize, Produce, Quench

Array = NDArray[np.float64]
SOLUTES = {"ubiquitin": 0.73, "DNA": 0.55}  # with the usual partial specific volumes, in ml/g
HOLDS = {"free": [], "restrained": [PositionRestraint(k="0.75 kcal/mol/A^2")], "fixed": [FixedAtoms()]}
HEAVY = "solute and not element H"
FLAT = "Here γ has a low shoulder with no distinct summit, and noise moves the fitted one."
GAMMA_AXES = {"xlabel": "Distance r to the solute (Å)", "ylabel": "γ(r)", "xlim": (2, 8), "ylim": (0, None)}


def solvate(page: Page, solute: str) -> mdfund.Model:
    small = {"water": "spc", "padding": "1.5 A", "ewald_tolerance": 1e-3}
    cube = {"water": "flexible-spc", "box_shape": "cube", "padding": "12 A", "drop_ligands": True}
    box: Any = page.size(toy=small, default=small, full=cube)
    dna = page.size(toy=None, default="1BNA", full="355D")
    entry = dna and page.structure(dna if solute == "DNA" else "1UBQ")
    source = {"structure": entry} if entry else {"sequence": "GD"}
    cutoff = page.size(toy="6 A", default="7 A", full="12 A")
    return mdfund.prepare(
        **source, **box, cutoff=cutoff, forcefield="amber99sb", salt=0, neutralise="potential"
    )


def times(page: Page, solute: str) -> tuple[float, float, float]:
    """Return in ps the start that is left out, the length of a run, and the time between frames."""
    book = (1000, 3000, 2) if solute == "DNA" else (500, 1000, 1)
    return page.size(toy=(0, 0.008, 0.004), default=(0.2, 1.6, 0.04), full=book)


def simulate(page: Page, solute: str, holds: Iterable[str]) -> dict[str, mdfund.Run]:
    """Return the run that makes the common "start", and one from there for each way to hold the solute."""
    steps: dict[str, Any] = {"timestep": "4 fs", "log_pressure": "none"}
    if page.full:
        masses, method = [], {"integrator": Respa(substeps=(2, 8)), "thermostat": NoseHoover(tau="0.1 ps")}
        stages = [Minimize(), Quench(timestep="0.25 fs"), Minimize(minimizer="conjugate-gradient")]
    else:
        masses, method = [HydrogenMass()], {"thermostat": Langevin()}
        settle = Equilibrate(
            duration="3 ps",
            thermostat=Langevin(friction="5 /ps"),
            barostat=MonteCarlo(interval=5),
            until_flat=False,
            forces=masses + HOLDS["restrained"],
            **steps,
        )
        stages = page.size(toy=[Minimize(steps=10)], default=[Minimize(steps=100), settle], full=[])
    name = page.size(toy="hydration", default=f"hydration-{solute}", full=f"hydration-{solute}")
    runs = {"start": page.run(name, solvate(page, solute), stages)}
    start = runs["start"].model(page.size(toy="minimize", default="equilibrate", full="03-minimize"))
    _, duration, every = times(page, solute)
    for hold in holds:
        stage = Produce(duration=duration, save_every=every, forces=masses + HOLDS[hold], **method, **steps)
        runs[hold] = page.run(f"{name}-{hold}", start, [stage])
    return runs


def state_departures(page: Page) -> None:
    page.departs("The force field is ff99SB with PME. His68 is neutral, or ubiquitin's charge would be +1.")
    page.departs("The volumes of the shells are measured with random points, not taken as area × Δr.")
    if page.full:
        page.departs(
            "The cutoff of 12 Å and the thermostat's 0.1 ps are our choice; 355D loses its spermine."
        )
        return
    skip, duration, _ = times(page, "DNA")
    page.departs(
        page.size(
            toy="A dipeptide, barely minimised, stands in for both solutes.",
            default="""1BNA stands in for 355D. The boxes are dodecahedra with a margin of 1.5 Å beyond the
                solute's longest reach, not cubes with 12 Å, and the cutoff is 7 Å. All runs of a solute start
                from 3 ps at 1 bar with restraints.""",
            full="",
        )
    )
    page.departs(f"""Each run lasts {duration:g} ps, not 1 or 3 ns, and its first {skip:g} ps are left out. It
        has rigid SPC water, constrained bonds to hydrogens of 3 Da, steps of 4 fs and Langevin dynamics.""")


class Hydration:
    """γ(r) of a run and its features. Errors come from the scatter of five consecutive pieces."""

    def __init__(self, page: Page, solute: str, run: mdfund.Run) -> None:
        skip, duration, every = times(page, solute)
        edges = np.linspace(skip, duration, page.size(toy=3, default=6, full=6))
        options: dict[str, Any] = {"r_max": "8 A", "points": page.size(toy=2**13, default=2**18, full=2**20)}
        pieces = [
            analysis.gamma(
                analysis.Frames(run, begin=begin + every / 2, end=end + every / 4), seed=n, **options
            )
            for n, (begin, end) in enumerate(pairwise(edges))
        ]
        bins = min(len(piece.table) for piece in pieces)
        curves = np.array([piece.table.gamma[:bins] for piece in pieces])
        self.r, self.gamma = 10 * pieces[0].table.r_nm.to_numpy()[:bins], curves.mean(axis=0)
        # The level is read beyond the second shell of water, which reaches 8 Å.
        settled = analysis.Frames(run, begin=skip + every / 2)
        self.far = analysis.gamma(settled, r_max="12 A", points=options["points"] // 4)["far_gamma"].value

        # Heights are relative to the far level, which differs from box to box.
        top = np.nanargmax(np.where((self.r > 2) & (self.r < 3.2), self.gamma, 0))
        peak, hill = abs(self.r - self.r[top]) < 0.15, (self.r > 3.3) & (self.r < 4.2)
        self.peak_at, self.peak = self.summit(peak), curves[:, peak].mean(axis=1) / self.far
        self.hill_at, self.hill = self.summit(hill), curves[:, hill].mean(axis=1) / self.far

    def summit(self, bins: NDArray[np.bool]) -> float:
        """Return where a parabola through these bins has its maximum, if it has one."""
        a, b, _ = np.polyfit(self.r[bins], self.gamma[bins], 2)
        return -b / (2 * a) if a < 0 else np.nan


def ratio(upper: Array, lower: Array) -> tuple[float, float]:
    """Return the ratio of two means and its standard error."""
    value = upper.mean() / lower.mean()
    return value, value * np.hypot(*(x.std(ddof=1) / x.mean() / len(x) ** 0.5 for x in (upper, lower)))


def beside_solute(model: mdfund.Model, atoms: str) -> tuple[Array, Array]:
    """Return in Å each atom's image that is nearest to a heavy atom of the solute, and that distance."""
    shifts = np.array(list(product(range(-2, 3), repeat=3))) @ np.array(model.box / model.box.unit)
    images = model.xyz[model.select(atoms), None] + shifts
    distances = KDTree(model.xyz[model.select(HEAVY)]).query(images, distance_upper_bound=5)[0]
    return 10 * images[np.arange(len(images)), distances.argmin(axis=1)], 10 * distances.min(axis=1)


def snapshot(axes: Any, model: mdfund.Model) -> None:
    solute = 10 * model.xyz[model.select(HEAVY)]
    centre = solute.mean(axis=0)
    plane = np.linalg.svd(solute - centre, full_matrices=False)[2][:2].T
    water = beside_solute(model, "water and element O")[0]
    axes.plot(*((water - centre) @ plane).T, ".", markersize=2, color=COLOURS[5], label="water")
    axes.plot(*((solute - centre) @ plane).T, ".", markersize=3, color=COLOURS[6], label="solute")
    if any(atom.element.symbol == "Na" for atom in model.topology.atoms()):
        ions = beside_solute(model, "element Na")[0]
        axes.plot(*((ions - centre) @ plane).T, "o", markersize=5, color=COLOURS[4], label="Na⁺")
    axes.set(xlabel="Long axis (Å)", ylabel="Second axis (Å)", aspect="equal")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


@figure("8A1.2", "Water around a free, a restrained and a fixed solute", long=True)
def held(page: Page) -> None:
    """Left: the distribution γ(r) of water's oxygens by their distance to the nearest heavy atom of ubiquitin
    (A) and of DNA (B). Right: the end of the free run, with each water and ion at its image nearest to the
    solute."""
    runs = {solute: simulate(page, solute, HOLDS) for solute in SOLUTES}
    found = {
        solute: {hold: Hydration(page, solute, runs[solute][hold]) for hold in HOLDS} for solute in SOLUTES
    }

    for letter, solute, (left, right) in zip("AB", SOLUTES, page.axes(2, 2, size=(9.8, 7)), strict=True):
        for (hold, water), line in zip(found[solute].items(), ("-", "--", ":"), strict=True):
            left.plot(water.r, water.gamma, line, label=hold)
        left.set(title=f"{letter}: {solute}", **GAMMA_AXES)
        left.legend(loc="lower right")
        snapshot(right, runs[solute]["free"].model("produce"))
    keep(page, {f"{solute}_{hold}": found[solute][hold] for solute, hold in product(SOLUTES, HOLDS)})
    state_departures(page)

    for solute, waters in found.items():
        free, places = waters["free"], [water.peak_at for water in waters.values()]
        page.claim(f"The first peak of {solute} is near 2.7 Å", free.peak_at, "Å", near=2.7, within=0.15)
        page.claim(f"A broad hump of {solute} is at 3.5 to 4 Å", free.hill_at, "Å", FLAT, above=3.5, below=4)
        page.claim(f"The three first peaks of {solute} lie within one bin", np.ptp(places), "Å", below=0.1)
        for hold, (name, feature) in product(
            ("restrained", "fixed"), {"first peak": "peak", "hump": "hill"}.items()
        ):
            # "Nearly the same" is read as 10%, beyond two standard errors.
            value, error = ratio(getattr(waters[hold], feature), getattr(free, feature))
            text = f"The {name} of {hold} {solute} is nearly as high as that of the free one (ratio)"
            page.claim(text, value, near=1, within=0.1 + 2 * error)
    least = min(ratio(found["DNA"][hold].peak, found["ubiquitin"][hold].peak)[0] for hold in HOLDS)
    page.claim("The first peak is far higher for DNA (least ratio of the three)", least, above=1.25)

    before = beside_solute(runs["DNA"]["start"].model(), "element Na")[1]
    moved = beside_solute(runs["DNA"]["free"].model("produce"), "element Na")[1] - before
    if not page.full:
        page.departs("In so short a run DNA's hump has no distinct summit, so noise decides its position.")
    page.departs("The ions start at the best electrostatic sites that are at least 5 Å from the DNA.")
    page.claim(
        "After 1 ns or more, Na⁺ ions sit farther from the DNA (mean change of the distance in this run)",
        moved.mean(),
        "Å",
        above=2 * moved.std() / max(len(moved) - 1, 1) ** 0.5,
        why="The ions start 5 Å or more away"
        + ("." if page.full else ", and have picoseconds to move, not 1 ns."),
    )


@figure("12.10.6", "Water around a protein and around DNA", long=True)
def protein_and_dna(page: Page) -> None:
    """The distribution γ(r) of water's oxygens by their distance to the nearest heavy atom of ubiquitin and
    of DNA, from the free runs of figure 8A1.2."""
    runs = {solute: simulate(page, solute, ["free"])["free"] for solute in SOLUTES}
    found = {solute: Hydration(page, solute, run) for solute, run in runs.items()}

    axes = page.axes()
    for solute, water in found.items():
        axes.plot(water.r, water.gamma, label=solute)
    axes.set(**GAMMA_AXES)
    axes.legend(loc="upper right")
    keep(page, found)
    state_departures(page)

    for solute, water in found.items():
        page.claim(f"A sharp peak of {solute} is near 2.7 Å", water.peak_at, "Å", near=2.7, within=0.15)
        page.claim(f"A broad hill of {solute} is near 3.6 Å", water.hill_at, "Å", FLAT, near=3.6, within=0.25)
    value, error = ratio(found["DNA"].peak, found["ubiquitin"].peak)
    page.claim("The peak is higher for DNA (ratio, each over its far level)", value, above=1 + 2 * error)
    value, error = ratio(found["ubiquitin"].hill, found["DNA"].hill)
    page.claim("The hill is higher for the protein (ratio, likewise)", value, above=1 + 2 * error)

    why = "The mean density counts the solute's volume as well, so γ levels off at V/(V − V_solute)."
    page.misprint("Far from ubiquitin γ tends to 1", found["ubiquitin"].far, why=why, near=1, within=0.01)
    for solute, water in found.items():
        model = runs[solute].model("produce")
        taken = SOLUTES[solute] * model.masses[model.select("solute")].sum() / 602.214  # nm³
        level = 1 / (1 - taken / np.linalg.det(model.box / model.box.unit))
        text = f"Far from {solute} γ tends to V/(V − V_solute), for {SOLUTES[solute]} ml/g"
        why = "The solute takes more room than in experiment; water may not yet have filled its clefts."
        page.claim(text, water.far, why=why, near=level, within=0.03)


def keep(page: Page, curves: dict[str, Hydration]) -> None:
    r = min((water.r for water in curves.values()), key=len)
    page.data(r_A=r, **{f"gamma_{name}": water.gamma[: len(r)] for name, water in curves.items()})
