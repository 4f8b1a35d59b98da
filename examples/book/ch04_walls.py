"""Section 4.4: the walls that hold a droplet."""

import numpy as np
import openmm
from openmm import unit

import mdfund
from examples.book import Page, figure
from mdfund.contracts import Force
from mdfund.units import Array
from mdfund_plugins import HarmonicWall, LJWall

KCAL = unit.kilocalorie_per_mole


def profile(wall: Force, distances: Array) -> tuple[Array, Array]:
    """Return the energy and the outward force of one water at distances in Å from the origin."""
    model = wall.apply(mdfund.systems.water_droplet(n=1))
    reference = openmm.Platform.getPlatform("Reference")
    context = openmm.Context(model.system, mdfund.integrator(model.system), reference)
    energies, forces = [], []
    for distance in distances:
        context.setPositions(model.xyz - model.xyz[0] + [distance / 10, 0, 0])
        state = context.getState(energy=True, forces=True)
        energies.append(state.getPotentialEnergy().value_in_unit(KCAL))
        forces.append(state.getForces()[0][0].value_in_unit(KCAL / unit.angstrom))
    return np.array(energies), np.array(forces)


@figure("4.4.3", "A harmonic wall and a Lennard-Jones wall")
def walls(page: Page) -> None:
    """The energy of one water under the plugins harmonic-wall (A) and lj-wall (B), both at R = 10 Å. The
    first acts only outside; the second also draws water to the surface, as the missing liquid would."""
    r = np.arange(120, 241) / 20
    place = {"radius": "10 Å", "centre": ["0 Å"] * 3}
    harmonic, push = profile(HarmonicWall(k="0.75 kcal/mol/A^2", **place), r)
    lj = {c: profile(LJWall(c=c, **place), r) for c in (1, 2, 4)}

    left, right = page.axes(1, 2, sharey=True)
    left.plot(r, harmonic)
    for c, (energy, _) in lj.items():
        right.plot(r, energy, label=f"c = {c}")
    for axes, title in ((left, "A: harmonic"), (right, "B: Lennard-Jones")):
        axes.axvline(10, color="grey", linestyle=":")
        axes.set(title=title, xlabel="r (Å)", ylim=(-0.8, 2))
    left.set_ylabel("U (kcal/mol)")
    right.legend(loc="upper left")
    page.data(r_A=r, harmonic_kcal_mol=harmonic, **{f"lj_c{c}_kcal_mol": lj[c][0] for c in lj})

    page.departs(
        "The book gives no values; these are from figure 4A1.2, with K = 0.75 kcal/mol/Å² and TIP3P."
    )
    page.departs("From 10.9 Å on, far above the picture, wall B follows its tangent and has no singularity.")
    inside, epsilon = r < 10, 0.152
    page.claim("A is zero inside R", abs(harmonic[inside]).max(), "kcal/mol", below=1e-12)
    page.claim("Outside it is K (r − R)²: at 12 Å", harmonic[-1], "kcal/mol", near=3, within=1e-9)
    page.claim("It pushes only inward: the largest outward force", push.max(), "kcal/mol/Å", below=1e-12)
    for c, (energy, _) in lj.items():
        page.claim(f"B is −cε deep for c = {c}", energy.min(), "kcal/mol", near=-c * epsilon, within=c * 1e-4)
    energy, force = lj[1]
    page.claim("Its minimum is at R", r[energy.argmin()], "Å", near=10, within=0.025)
    page.claim("Inside it pulls outward: the least force", force[inside].min(), "kcal/mol/Å", above=0)
    steep = -np.interp(10.5, r, force) / force[inside].max()
    page.claim("It repels far harder 0.5 Å outside than it ever pulls", steep, "times", above=10)
