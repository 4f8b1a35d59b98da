"""Appendix 4A1: how the wall around a droplet shapes the water inside."""

import numpy as np

from examples.book import Page, figure
from mdfund import systems
from mdfund.contracts import Force
from mdfund.report import COLOURS
from mdfund.units import Array
from mdfund_plugins import HarmonicWall, LJWall, NoseHooverChain
from mdfund_protocols import Heat, Produce

RADIUS = 10  # Å


def density(distances: Array, edges: Array | list[float]) -> Array:
    """The density in each shell, over that of the waters spread evenly within the wall."""
    share = np.histogram(distances, edges)[0] / distances.size
    return np.asarray(share * RADIUS**3 / np.diff(np.power(edges, 3)))


@figure("4A1.2", "Density in a droplet of water under harmonic and Lennard-Jones walls", long=True)
def droplet(page: Page) -> None:
    """The density of oxygen against the distance from the centre, for 125 TIP3P waters at 300 K inside a wall
    of radius 10 Å. The mean density is only 0.89 g/cm³, and bulk water would end at 9.63 Å, so part of the
    loss under the harmonic wall is simply a lack of water.
    """
    book = 125, (1, 2, 4, 6, 8, 16)
    waters, factors = page.size(toy=(20, (16,)), default=book, full=book)
    step, heating, duration = page.size(toy=(2, 0.004, 0.02), default=(2, 5, 50), full=(1, 50, 950))
    usual = {"timestep": f"{step} fs", "temperature": "300 K", "log_pressure": "none"}
    chain = NoseHooverChain(length=5, interval=1)
    stages = [
        Heat(
            duration=heating, **usual, **({"thermostat": chain} if page.full else {"start_temperature": 300})
        ),
        Produce(duration=duration, thermostat=chain, save_every=min(0.1, duration), **usual),
    ]
    sphere = {"radius": f"{RADIUS} Å", "centre": ["0 nm"] * 3}
    walls: dict[str, Force] = {"harmonic": HarmonicWall(k="0.75 kcal/mol/A^2", **sphere)}
    walls |= {f"c{c}": LJWall(c=c, **sphere) for c in factors}
    model = systems.water_droplet(waters, radius=sphere["radius"], seed=page.seed)
    platform = page.size(toy={"platform": "Reference"}, default={}, full={})
    runs = {
        name: page.run(f"droplet-{name}", model, stages, forces=[wall], **platform)
        for name, wall in walls.items()
    }
    page.departs("The book states neither the centre nor the chain's τ; we take a fixed point and 0.5 ps.")
    if not page.full:
        page.departs(
            f"""Each run has {heating:g} ps of Langevin dynamics at 300 K and then {duration:g} ps in steps
            of {step} fs, where the book has 50 ps of heating and 950 ps in steps of 1 fs."""
        )

    distances = {}
    for name, run in runs.items():
        frames = run.trajectory("produce")
        distances[name] = 10 * np.linalg.norm(frames.xyz[:, frames.top.select("element O")], axis=2)

    edges = np.append([0, 2], np.arange(2.625, 11.7, 0.25))  # the inner shells hold few molecules
    r = (edges[1:] + edges[:-1]) / 2
    profiles = {name: density(each, edges) for name, each in distances.items()}
    page.data(r_A=r, **{f"relative_density_{name}": profile for name, profile in profiles.items()})
    axes = page.axes()
    axes.plot(r, profiles["harmonic"], color=COLOURS[-1], linewidth=2.5, label="harmonic")
    for c in factors:
        axes.plot(r, profiles[f"c{c}"], label=f"Lennard-Jones, c = {c}")
    axes.set(xlabel="Distance from the centre (Å)", ylabel="Density / mean density", xlim=(0, 11.5))
    axes.legend(loc="upper left", ncols=2)

    # The book says "flat" and "almost the same" without a number. We allow a tenth of the mean density.
    inside, outside = density(distances["harmonic"], [0, 8, 10])
    page.claim("Under the harmonic wall the outer 2 Å are thinner than the mean", outside, below=1)
    page.claim("Within 8 Å the density is slightly above the mean", inside, above=1, below=1.25)
    unevenness = abs(density(distances["harmonic"], [0, 4, 6, 8]) - inside).max()
    page.claim("It is flat there: the largest deviation of a shell", unevenness, below=0.1)

    peaks = [density(distances[f"c{c}"], [9.75, 10.25])[0] for c in factors]
    page.claim("The density at 10 Å grows with c: the smallest rise", min(np.diff(peaks), default=0), above=0)
    shells = [0, 4, 6, 8, 9]
    for c in (c for c in factors if c <= 6):
        gap = abs(density(distances[f"c{c}"], shells) - density(distances["harmonic"], shells)).max()
        page.claim(
            f"Below 9 Å, c = {c} matches the harmonic wall: the largest difference in a shell",
            gap,
            below=0.1,
            why="The water that gathers at the wall comes from the shell next to it.",
        )
    for c in (c for c in factors if c >= 8):
        trough = r[np.where((r > 7) & (r < 10), profiles[f"c{c}"], np.inf).argmin()]
        page.claim(f"With c = {c} there is a trough near 9 Å", trough, "Å", near=9, within=0.5)
    peak = r[np.where((r > 5) & (r < 9), profiles["c16"], 0).argmax()]
    page.claim("With c = 16 there is a second peak near 7 Å", peak, "Å", near=7, within=0.5)
