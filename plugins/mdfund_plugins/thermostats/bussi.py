from pydantic import Field

from mdfund.contracts import Bath, ScalingThermostat, Step
from mdfund.units import Time


class Bussi(ScalingThermostat):
    """Stochastic velocity rescaling: Berendsen's relaxation with the noise that makes it canonical.

        dK = (K₀ − K) dt/τ + 2 √(K K₀/(g τ)) dW,   K₀ = g kT/2

    This is solved exactly over a time h. With c = exp(−h/τ), a normal number R, and S from the χ²
    distribution with g − 1 degrees of freedom,

        K ← (√(cK) + R √((1 − c) kT/2))² + (1 − c) S kT/2

    It relaxes fast from any temperature and hardly disturbs the dynamics. The reported conserved energy
    is the effective one: K + U plus all the energy that rescaling has taken out.
    """

    name = "bussi"
    title = "Bussi"
    always_stated = ("tau",)
    ensemble = "canonical (NVT)"
    reference = "Bussi, Donadio and Parrinello, J. Chem. Phys. 126, 014101 (2007)"
    canonical = True

    tau: Time = Field(0.1, gt=0)
    """Relaxation time τ."""

    def longest_interval(self) -> float:
        return self.tau / 5  # the solution is exact over any time

    def exchange(self, bath: Bath, h: str) -> None:
        step, kinetic = bath.step, bath.kinetic()
        _draw_chi_squared(step, bath.dof - 1)
        step.let("c", f"exp(-({h})/{self.tau})")
        bath.rescale(f"(sqrt(c*{kinetic}) + gaussian*sqrt((1 - c)*kT/2))^2 + (1 - c)*chi2*kT/2")

    def energy(self, bath: Bath, kT: float) -> float:
        return bath["heat"]


def _draw_chi_squared(step: Step, dof: float) -> None:
    """Set `chi2` by rejection (Marsaglia and Tsang, ACM Trans. Math. Softw. 26, 363 (2000))."""
    if dof <= 0:
        step.let("chi2", "0")
        return
    # χ² is twice a gamma number of shape a. One of shape a + 1, times uniform^(1/a), works for a < 1 too.
    a = dof / 2
    d = a + 1 - 1 / 3
    step.let("accepted", "0")
    with step.repeat_while("accepted = 0"):
        step.let("normal", "gaussian")
        step.let("cube", f"max(1e-30, (1 + normal/{(9 * d) ** 0.5})^3)")
        step.let("accepted", f"step(normal^2/2 + {d}*(1 - cube + log(cube)) - log(uniform))")
    step.let("chi2", f"2*{d}*cube*uniform^{1 / a}")
