"""A periodic model of one kind of molecule, which can be brought to any density."""

import numpy as np
import openmm

from mdfund.contracts import InputError, Model
from mdfund.dynamics import Molecules
from mdfund.units import G_PER_ML


class Substance:
    def __init__(self, model: Model) -> None:
        if model.box is None:
            raise InputError("needs a periodic box")
        self.model, self._box, self.molecules = model, model.box._value, model.molecules
        masses = model.masses
        if len({tuple(masses[atoms]) for atoms in self.molecules}) > 1:
            raise InputError("has several kinds of molecule; the phases of a mixture are not treated")
        if any(not force.getUseDispersionCorrection() for force in _plainly_cut(model)):
            raise InputError(
                "has a plain cutoff without the tail correction, so that its energy and its virial belong to "
                "different potentials; add the correction, or a switch"
            )
        self.molar_mass = float(masses[self.molecules[0]].sum())
        self.is_molecular = len(self.molecules[0]) > 1

    def at(self, density: float) -> Model:
        """Return the model with its box, and the centres of its molecules, scaled to a density in g/ml."""
        volume = len(self.molecules) * self.molar_mass / (density * G_PER_ML)
        # Rounded, so that another machine that continues the run makes the very same model.
        scale, xyz = round((volume / self._box.diagonal().prod()) ** (1 / 3), 10), self.model.xyz
        centres = Molecules(self.molecules, self.model.masses).centres(xyz)
        return self.model.replace(
            positions=xyz + (scale - 1) * centres, box=scale * self._box, velocities=None
        )

    def require_crystal_of(self, fluid: "Substance") -> None:
        """Refuse a crystal whose free energy its vibrations do not give, or that is of another substance."""
        forces = _description(self.model)
        if self.is_molecular or any(sum("<Particle " in line for line in lines) > 1 for lines in forces):
            raise InputError("must be made of single atoms of one kind; leave it out to get the fluid alone")
        if forces != _description(fluid.model) or not np.isclose(self.molar_mass, fluid.molar_mass):
            raise InputError("has other masses, forces or cutoffs than the fluid; make both alike")
        if _plainly_cut(self.model):
            raise InputError(
                "has a plain cutoff, across which whole shells of atoms move, and that spoils its free "
                "energy; give both phases a wide switch and the tail correction"
            )


def _plainly_cut(model: Model) -> list[openmm.NonbondedForce]:
    """Return the forces whose Lennard-Jones terms jump at the cutoff."""
    return [
        force
        for force in model.system.getForces()
        if isinstance(force, openmm.NonbondedForce)
        and force.getNonbondedMethod() != force.LJPME
        and not force.getUseSwitchingFunction()
        and any(force.getParticleParameters(atom)[2]._value for atom in range(force.getNumParticles()))
    ]


def _description(model: Model) -> list[set[str]]:
    """The distinct lines of each force's XML, which are the same for any number of like atoms."""
    return [set(openmm.XmlSerializer.serialize(force).splitlines()) for force in model.system.getForces()]
