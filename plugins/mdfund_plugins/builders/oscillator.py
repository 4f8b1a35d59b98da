"""Independent harmonic oscillators."""

import openmm
from pydantic import Field

from mdfund.contracts import Builder, Model, Provenance
from mdfund.units import ForceConstant, Length, Mass
from mdfund_plugins.builders.keys import Count, as_function
from mdfund_plugins.builders.systems import lone_atoms
from mdfund_plugins.builders.wording import sentence


class Oscillator(Builder):
    """Independent particles in the well U = k r²/2, displaced along x. The period is 2π √(m/k)."""

    name = "oscillator"
    title = "an oscillator"

    n: Count = 1
    """The number of particles."""
    mass: Mass = Field(1.0, gt=0)
    """That of each, by default 1 Da."""
    k: ForceConstant = Field(1.0, gt=0)
    """The force constant, by default 1 kJ/mol/nm²."""
    displacement: Length = 1.0
    """Where they start on the x axis, by default at 1 nm."""

    def build(self) -> Model:
        well = openmm.CustomExternalForce("k*(x^2 + y^2 + z^2)/2")
        well.addPerParticleParameter("k")
        for index in range(self.n):
            well.addParticle(index, [self.k])
        topology, system = lone_atoms(self.n, self.mass)
        system.addForce(well)
        origin = sentence(f"The particles started {self.displacement:g} nm from the origin.")
        parameters = sentence(f"Each had {self.mass:g} Da, in a harmonic well of {self.k:g} kJ/mol/nm².")
        known = Provenance(origin=origin, parameters=parameters)
        return Model(topology, system, [[self.displacement, 0, 0]] * self.n, provenance=known)


oscillator = as_function(Oscillator)
