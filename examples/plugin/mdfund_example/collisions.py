"""A thermostat."""

from pydantic import Field

from mdfund.contracts import Bath, Thermostat
from mdfund.units import Rate


class Collisions(Thermostat):
    """Andersen's collisions: at random moments, all velocities are drawn anew.

    In a time h, a collision happens with the probability 1 − exp(−νh), and gives each coordinate

        v = √(kT/m) × (a standard normal number)

    All atoms collide at once, because that stays exact with constraints: Maxwell-Boltzmann velocities,
    projected onto them, are those of the constrained system. Collisions slow diffusion, and nothing is
    conserved.
    """

    name = "collisions"
    title = "Andersen collision"
    ensemble = "canonical (NVT)"
    reference = "Andersen, J. Chem. Phys. 72, 2384 (1980)"
    canonical = True
    adds_friction = True

    # A field is a Python argument, a TOML key and, with the line below it, help text.
    rate: Rate = Field(2.0, gt=0)
    """Collision frequency ν."""

    def exchange(self, bath: Bath, h: str) -> None:
        # This runs once, to write OpenMM expressions into the integrator. They run at every step.
        with bath.step.when(f"uniform < 1 - exp(-{self.rate}*({h}))"):
            bath.step.assign("v", "sqrt(kT/m)*gaussian")
