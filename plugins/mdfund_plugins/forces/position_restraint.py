import numpy as np
import openmm
from openmm import unit

from mdfund.contracts import Model, Selection
from mdfund.model.system import remove_forces
from mdfund.units import Array, strip_units
from mdfund_plugins.forces.base.restraint import Restraint


class PositionRestraint(Restraint):
    """Harmonic springs that tie atoms to where they are when the force is applied.

        U = k Σ |r − r⁰|²

    There is no factor ½, as in the book and in AMBER. In a stage, r⁰ is the position at the start of that
    stage. In a periodic box the nearest image counts, and the centre of each molecule's r⁰ is scaled with
    the box, so that the springs do not resist a barostat; this holds while every edge stays between 0.7
    and 1.4 times its first length. Momentum is not conserved, so centre-of-mass removal is switched off.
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
            energy, centres = (
                _periodic_energy(strip_units(model.box, unit.nanometer)),
                _molecule_centres(model),
            )
        force = self.make(openmm.CustomExternalForce, energy)
        for parameter in ("x0", "y0", "z0", "cx", "cy", "cz"):
            force.addPerParticleParameter(parameter)
        for atom, position, centre in zip(atoms, model.xyz[atoms], centres[atoms], strict=True):
            force.addParticle(atom, [*position, *centre])

        system = model.copy_system()
        remove_forces(system, openmm.CMMotionRemover)
        system.addForce(force)
        return model.replace(system=system)


def _periodic_energy(box: Array) -> str:
    """An expression cannot read the box, but it can measure it.

    The nearest image of the origin to a point 0.7 of the way along an edge is the end of that edge. So
    their periodic distance gives the edge's present length, and from it the stretch s along that axis.
    """
    (ax, _, _), (bx, by, _), (cx, cy, cz) = box.tolist()
    return (
        "k*periodicdistance(x, y, z, x0 + (sx - 1)*cx, y0 + (sy - 1)*cy, z0 + (sz - 1)*cz)^2;"
        f"sz = 0.7 + periodicdistance(0, 0, 0, sx*({cx}), sy*({cy}), {0.7 * cz})/{cz};"
        f"sy = 0.7 + periodicdistance(0, 0, 0, sx*({bx}), {0.7 * by}, 0)/{by};"
        f"sx = 0.7 + periodicdistance(0, 0, 0, {0.7 * ax}, 0, 0)/{ax}"
    )


def _molecule_centres(model: Model) -> Array:
    """Return, for each atom, the centre of its molecule."""
    xyz, centres = model.xyz, np.empty_like(model.xyz)
    for molecule in model.molecules:
        centres[molecule] = xyz[molecule].mean(axis=0)
    return centres
