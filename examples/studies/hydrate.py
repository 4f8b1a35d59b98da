"""Does a vacancy open the way for methane in its hydrate? After Mochizuki, Matsumoto and Ohmine.

They ran each point defect for microseconds and watched the gas move, which --full repeats. The default
follows the defects briefly, and asks what it costs to pass a hexagon with and without a vacancy in it.
Two checks fail, as they ask the intact ring to stay closed: it opens a bond to let the methane through.
"""

from collections import Counter
from functools import partial

import mdtraj
import numpy as np

import mdfund
from examples.studies.study import main
from mdfund import analysis, report
from mdfund_plugins import PositionRestraint
from mdfund_protocols import Equilibrate, Minimize, Produce, Protocol, UmbrellaSampling

MOTION = {"temperature": "250 K", "timestep": "4 fs"}
SMALL, LARGE = "512", "51262"
HEXAGON = LARGE, 6, LARGE
XYZ = ["x_nm", "y_nm", "z_nm"]
# A site, the centre of a small cage, and the middles of two bonds, in nm.
PLACES = {"V": (0.98, 0.98, 0.98), "I": (1.2, 1.2, 1.2), "D": (0.3, 0.3, 0.3), "L": (1.5, 1.5, 0.9)}
PLANTED = {
    "V": {"vacancies": [PLACES["V"]]},
    "I": {"interstitials": [PLACES["I"]]},
    "DL": {"bjerrum": [(PLACES["D"], PLACES["L"])]},
}


def simulate(study, name, model, duration, save_every):
    npt = MOTION | {"pressure": "100 bar", "thermostat": "langevin", "log_pressure": "none"}
    stages = [
        Minimize(steps=200),
        Equilibrate(duration=min(0.08 * duration, 1000), until_flat=False, **npt),
        Produce(duration=duration, save_every=save_every, **npt),
    ]
    hardware = {key: study.resources[key] for key in ("platform", "threads")}
    return Protocol(stages, seed=study.seed, **hardware).run(model, study.folder / name)


def perfect(study, build):
    """Count the cages, see that nothing happens without a defect, and return the lattice constant."""
    run = simulate(study, "perfect", build(filling=0.9), study.size(100, full=10_000, toy=2), 0.2)
    cages = analysis.cages(run)
    counts = {"sites": 46, "bonds": 92, "rings_5": 48, "rings_6": 6, "cages_512": 2, "cages_51262": 6}
    for name, count in counts.items():
        study.check(f"{name} in a unit cell", cages[name].value / 8, count, count)
    constant = analysis.mean(run.trajectory("produce").unitcell_lengths[:, 0] / 2)
    study.check("lattice constant at 250 K and 100 bar (nm)", constant, 1.18, 1.22)
    hops = analysis.guest_hops(run)
    study.check(f"hops in {hops['watched_ps']} ps without a defect", hops["hops"].value, 0, 0)
    return round(constant.value, 3)


def follow(study, kinds, model, axes):
    """Find what was planted, and see where it goes and whether methane hops."""
    run = simulate(study, f"defect-{kinds}", model, *study.size((10, 0.2), full=(2e6, 10), toy=(2, 0.2)))
    found = analysis.defects(run.model("minimize"), per="defect").table
    paths = analysis.defects(run, per="defect").table
    study.check(f"{kinds}: defects after minimising", len(found), len(kinds), len(kinds))
    for kind in kinds:
        off = np.linalg.norm(found[found.defect.str[0] == kind][XYZ] - PLACES[kind], axis=1).min(
            initial=np.inf
        )
        study.check(f"{kind} from where it was planted (nm)", off, 0, 0.39 if kind == "I" else 0.1)
        path = paths[paths.defect == f"{kind}1"]
        axes.plot(path.time_ps, path.displacement_nm, label=kind)
    hops = analysis.guest_hops(run)
    study.say(f"{kinds}: {hops['hops']} hops of methane in {hops['watched_ps']} ps")


def hexagon(build, vacancy):
    """Return a crystal with one empty cage behind a hexagon, the ring's oxygens, a guest and the hole."""
    lattice = analysis.CageLattice(build())
    hexagons = [i for i, ring in enumerate(lattice.rings) if len(ring) == 6]
    ring = min(hexagons, key=lambda i: np.linalg.norm(lattice.ring_centres[i] - (1.2, 1.2, 1.8)))
    sites, middle, half = lattice.rings[ring], lattice.ring_centres[ring], abs(lattice.steps[ring]) / 2
    shared = Counter(site for i in hexagons for site in lattice.rings[i])
    hole = min(lattice.sites[site].tolist() for site in sites if shared[site] == 1)  # as four of the six are
    model = build(empty=[middle + half], vacancies=[hole] * vacancy)

    def at(places, atoms):
        return [i for i in model.select(atoms) if np.linalg.norm(model.xyz[i] - places, axis=-1).min() < 0.05]

    return model, at(lattice.sites[sites], "water and name O"), at(middle - half, "resname CH4"), hole


def crossing(study, name, build, axes):
    """Take a methane through a hexagon, and return the barrier and the rate."""
    model, rim, guest, hole = hexagon(build, name == "vacancy")
    # The two cages are mirror images, so the default goes only far enough past the ring to check that.
    windows = {-0.35: 1000, -0.28: 1000, -0.235: 3000, -0.19: 3000} | {q / 50: 10_000 for q in range(-8, 5)}
    if study.scale == "full":
        windows |= {-centre: k for centre, k in windows.items()}
    # Left alone, the vacancy moves on within tens of picoseconds. Weak springs keep its neighbours out of it.
    beside = [i for i in model.select("water and name O") if np.linalg.norm(model.xyz[i] - hole) < 0.3]
    duration, equilibration, pull = study.size((8, 2, 1), full=(2000, 200, 50), toy=(0.4, 0.1, 0.1))
    profile = UmbrellaSampling(
        coordinate=mdfund.Coordinate(between=(rim, guest), along="x"),
        centres=list(windows),
        k=list(windows.values()),
        duration=duration,
        equilibration=equilibration,
        pull=pull,
        forces=[PositionRestraint(atoms=beside, k=500)] if name == "vacancy" else [],
        seed=study.seed,
        **MOTION,
        **study.resources,
    ).run(model, folder := study.folder / f"hexagon-{name}")

    q, energy, error = (profile.result[key] for key in ("q_nm", "free_energy_kJ_mol", "error_kJ_mol"))
    (line,) = axes.plot(q, energy, label=name)
    axes.fill_between(q, energy - error, energy + error, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.plot(-q, energy, ":", color=line.get_color())

    mass = 1 / (1 / model.masses[guest].sum() + 1 / model.masses[rim].sum())
    top = q[np.where((q > -0.3) & (q < 0.01), energy, 0).argmax()]
    barrier, rate = profile.barrier(-0.33, 0.01), profile.rate((q[0], top), top, mass)
    study.say(f"{name}: barrier {barrier} kJ/mol at {top:.3f} nm, and a TST rate of {rate} /ps")
    for warning in profile.warnings:
        study.say(f"{name}: {warning}")
    lag = np.interp(0.07, q, energy) - np.interp(-0.07, q, energy)
    study.check(f"{name}: hysteresis, A(0.07 nm) − A(−0.07 nm) (kJ/mol)", lag, -6, 6)
    check_ring(study, name, [mdfund.Run(each) for each in folder.glob("window_*")], model, rim, hole)
    return barrier, rate.value


def check_ring(study, name, windows, model, rim, hole):
    """The profile is that of its name only if the ring kept its waters, its bonds and its vacancy."""
    bonds = [(i, j) for i in rim for j in rim if 0 < np.linalg.norm(model.xyz[i] - model.xyz[j]) < 0.35]
    kept, longest = [], []
    for window in windows:
        frames, found = window.trajectory("produce"), analysis.defects(window, "defect", persistence=0).table
        holes = found[found.defect.str[0] == "V"]
        stayed = np.count_nonzero(np.linalg.norm(holes[XYZ] - hole, axis=1) < 0.1)
        kept.append((stayed if name == "vacancy" else len(frames) - holes.time_ps.nunique()) / len(frames))
        longest.append(mdtraj.compute_distances(frames, bonds).mean(axis=0).max())
    what = "the vacancy in its place" if name == "vacancy" else "no vacancy"
    study.check(f"{name}: share of frames with {what}, in the worst window", min(kept), 0.9, 1)
    study.check(f"{name}: longest bond of the ring, mean in the worst window (nm)", max(longest), 0.25, 0.35)


def monte_carlo(study, lattice, rates, axes):
    """Check the Monte Carlo where D is known, and then give it the rates through hexagons."""
    hops, constant = study.size(10**6, full=10**7, toy=10**5), lattice.box[0, 0] / 2
    walk = partial(analysis.kinetic_monte_carlo, lattice, hops=hops, seed=study.seed)
    every = dict.fromkeys([(SMALL, 5, LARGE), (LARGE, 5, SMALL), (LARGE, 5, LARGE), HEXAGON], 1.0)
    for name, even, exact in (("every face", every, 0.75), ("hexagons", {HEXAGON: 1.0}, 1 / 12)):
        found = walk(even)["d_nm2_per_ps"]
        ratio = analysis.Estimate(*np.divide((found.value, found.error), exact * constant**2))
        study.check(f"D of one guest through {name}, over the exact one", ratio, 0.95, 1.05)
    # If one vacancy visits all sites alike, and faster than methane hops, this share of hexagons has it.
    share = 6 / len(lattice.sites)
    mixed = (1 - share) * rates["intact"] + share * rates["vacancy"]
    for name, rate in (("no vacancy", rates["intact"]), ("1 in 368 sites", mixed)):
        found = walk({HEXAGON: rate})["d_cm2_per_s"].value
        study.say(f"D of one guest through hexagons by TST, {name}: {found:.0e} cm²/s")
        axes.bar(name, found, width=0.5, log=True)


def work(study):
    figure, (paths, profiles, bars) = report.figure(1, 3, size=(12, 4), width_ratios=(3, 4, 2))
    build = partial(mdfund.systems.hydrate, 2, cutoff="0.8 nm", seed=study.seed)
    build = partial(build, lattice_constant=perfect(study, build))
    barriers, rates = {}, {}
    for name in ("intact", "vacancy"):
        barriers[name], rates[name] = crossing(study, name, build, profiles)
    intact, vacancy = barriers.values()
    drop = analysis.Estimate(intact.value - vacancy.value, np.hypot(intact.error, vacancy.error))
    study.check("the vacancy lowers the barrier, by over 3 errors (kJ/mol)", drop, 3 * drop.error, np.inf)
    for kinds, defect in PLANTED.items():
        follow(study, kinds, build(filling=0.9, **defect), paths)
    monte_carlo(study, analysis.CageLattice(build()), rates, bars)

    paths.set(title="Planted defects", xlabel="Time (ps)", ylabel="Distance from the first place (nm)")
    profiles.set(title="Methane through a hexagon (dotted: mirrored)", xlabel="From the ring (nm)")
    profiles.set_ylabel("Free energy (kJ/mol)")
    bars.set(title="One guest, hexagons only", ylabel="D by TST (cm²/s)")
    paths.legend()
    profiles.legend()
    return figure


if __name__ == "__main__":
    main("hydrate", work)
