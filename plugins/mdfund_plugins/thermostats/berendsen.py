from pydantic import Field

from mdfund.contracts import Bath, ScalingThermostat
from mdfund.units import Time


class Berendsen(ScalingThermostat):
    """Weak coupling: the temperature relaxes exponentially to the set point.

        dp/dt = f + γp,   γ = (T₀/T − 1) / 2τ,   so that   dT/dt = (T₀ − T) / τ without forces

    The relaxation is integrated exactly, which stays finite at T = 0 where γ does not. Potential energy
    takes up heat too, so a liquid relaxes two to three times more slowly than τ. Nothing is conserved
    and fluctuations are too small: use it to equilibrate, not to sample.
    """

    name = "berendsen"
    title = "Berendsen"
    always_stated = ("tau",)
    ensemble = "not canonical: fluctuations between those of NVE and NVT"
    reference = "Komeiji, section 10.3.3; Berendsen et al., J. Chem. Phys. 81, 3684 (1984)"
    canonical = False
    smooth = True

    tau: Time = Field(0.1, gt=0)
    """Relaxation time τ."""

    def longest_interval(self) -> float:
        return self.tau / 5  # the solution is exact over any time

    def exchange(self, bath: Bath, h: str) -> None:
        target = f"{bath.dof}*kT/2"
        bath.rescale(f"{target} + ({bath.kinetic()} - {target})*exp(-({h})/{self.tau})")
