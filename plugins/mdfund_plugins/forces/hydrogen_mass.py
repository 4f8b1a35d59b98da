import numpy as np
from openmm import app
from pydantic import Field

from mdfund.contracts import Force, InputError, Model
from mdfund.model import SPEED, describe_atom, is_solvent
from mdfund.units import Mass, strip_units


class HydrogenMass(Force):
    """Moves mass from heavy atoms to their hydrogens, which allows steps of 4 fs with constrained bonds.

    The total mass and all equilibrium averages stay the same; the dynamics of the solute is a little
    slower. Water is left as it is. Velocities are scaled to keep each atom's kinetic energy.
    """

    name = "hydrogen-mass"
    title = "hydrogen mass repartitioning"
    reference = "Hopkins et al., J. Chem. Theory Comput. 11, 1864 (2015)"

    mass: Mass = Field(3.0, gt=0)
    """The new mass of each hydrogen."""

    def apply(self, model: Model) -> Model:
        masses, moving = model.masses.copy(), model.masses > 0
        for bond in model.topology.bonds():
            light, heavy = sorted(bond, key=lambda atom: atom.element is not app.element.hydrogen)
            is_x_h = light.element is app.element.hydrogen and heavy.element is not app.element.hydrogen
            if is_x_h and not is_solvent(light.residue) and moving[[light.index, heavy.index]].all():
                masses[heavy.index] -= self.mass - masses[light.index]
                masses[light.index] = self.mass
        too_light = moving & (masses < 1) & (masses < model.masses)
        if too_light.any():
            atom = describe_atom(model.topology, int(too_light.argmax()))
            raise InputError(f"{atom} has too little mass to give; use a smaller hydrogen mass")

        system = model.copy_system()
        for index in np.flatnonzero(masses != model.masses).tolist():
            system.setParticleMass(index, masses[index])
        if model.velocities is None:
            return model.replace(system=system)
        slowing = np.sqrt(np.divide(model.masses, masses, out=np.ones_like(masses), where=moving))
        return model.replace(
            system=system, velocities=strip_units(model.velocities, SPEED) * slowing[:, None]
        )
