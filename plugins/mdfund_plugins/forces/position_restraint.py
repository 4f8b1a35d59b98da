import numpy as np
import openmm
from openmm import unit

from mdfund.contracts import Model, RunError, Selection
from mdfund.model import remove_forces
from mdfund.units import Array, strip_units
from mdfund_plugins.forces.base.restraint import Restraint

_PROBE = 0.7  # where along each edge the box is measured from


class PositionRestraint(Restraint):
    """Harmonic springs that tie atoms to where they are when the force is applied.

        U = k Σ |r − r⁰|²

    There is no factor ½, as in the book and in AMBER. In a stage, r⁰ is the position at the start of that
    stage. In a periodic box the nearest image counts, and the centre of each molecule's r⁰ is scaled with
    the box, so that the springs do not resist a barostat. That works while every edge stays between 0.7
    and 1.4 times its first length, and a stage that logs a box outside this range stops with an error.
    Momentum is not conserved, so centre-of-mass removal is switched off.
    """

    name = "position-restraint"
    title = "position restraints"
    always_stated = ("atoms", "k")
    reference = "Komeiji, section 8.3"

    atoms: Selection = "solute and not element H"
    """The atoms to restrain."""

    def apply(self, model: Model) -> Model:
        atoms = [atom for atom in model.select(self.atoms) if not model.system.isVirtualSite(atom)]
        if model.box is None:
            energy, centres = "k*((x - x0)^2 + (y - y0)^2 + (z - z0)^2)", np.zeros_like(model.xyz)
        else:
            energy, centres = _periodic_energy(model.box._value), _molecule_centres(model)
        force = self.make(openmm.CustomExternalForce, energy)
        for parameter in ("x0", "y0", "z0", "cx", "cy", "cz"):
            force.addPerParticleParameter(parameter)
        for atom, position, centre in zip(atoms, model.xyz[atoms], centres[atoms], strict=True):
            force.addParticle(atom, [*position, *centre])

        system = model.copy_system()
        remove_forces(system, openmm.CMMotionRemover)
        system.addForce(force)
        return model.replace(system=system)

    def readings(self, context: openmm.Context) -> dict[str, float]:
        """It adds no column, but checks the box whenever energies are logged."""
        if not context.getSystem().usesPeriodicBoundaryConditions():
            return {}
        first = strip_units(context.getSystem().getDefaultPeriodicBoxVectors(), unit.nanometer)
        now = strip_units(context.getState().getPeriodicBoxVectors(), unit.nanometer)
        for stretch in now.diagonal() / first.diagonal():
            if stretch < _PROBE or stretch > 2 * _PROBE:
                raise RunError(
                    f"an edge of the box has come to {stretch:.2f} of its first length, and position "
                    f"restraints can follow it only from {_PROBE} to {2 * _PROBE}; start nearer to the final "
                    "density, or divide the stage into shorter ones"
                )
        return {}


def _periodic_energy(box: Array) -> str:
    """Return the energy with r⁰ scaled by the stretch s of the box, which an expression can only measure.

    Take an edge whose length was L and is now sL, and a fixed point at 0.7 L along it. The image of the
    origin nearest to that point is the far end of the edge, so their periodic distance is d = (s − 0.7) L,
    and s = 0.7 + d/L. Under s = 0.7 the end has passed the point, and over 1.4 the origin itself is nearer;
    there the formula is wrong. In a slanted box the points for y and z are moved sideways with their edges.
    """
    (ax, _, _), (bx, by, _), (cx, cy, cz) = box.tolist()
    return (
        "k*periodicdistance(x, y, z, x0 + (sx - 1)*cx, y0 + (sy - 1)*cy, z0 + (sz - 1)*cz)^2;"
        f"sz = {_PROBE} + periodicdistance(0, 0, 0, sx*({cx}), sy*({cy}), {_PROBE * cz})/{cz};"
        f"sy = {_PROBE} + periodicdistance(0, 0, 0, sx*({bx}), {_PROBE * by}, 0)/{by};"
        f"sx = {_PROBE} + periodicdistance(0, 0, 0, {_PROBE * ax}, 0, 0)/{ax}"
    )


def _molecule_centres(model: Model) -> Array:
    """Return, for each atom, the centre of its molecule."""
    xyz, centres = model.xyz, np.empty_like(model.xyz)
    for molecule in model.molecules:
        centres[molecule] = xyz[molecule].mean(axis=0)
    return centres
