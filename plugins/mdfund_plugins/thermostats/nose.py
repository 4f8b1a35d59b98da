import math
from typing import Literal

from pydantic import Field

from mdfund.contracts import Bath, DynamicsSettings, InputError, Thermostat
from mdfund.units import Time


class Nose(Thermostat):
    """Nosé's Hamiltonian thermostat, which stretches time by a variable s.

        H* = Σ p*²/(2m s²) + U + p_s²/2Q + g kT ln s,   p = p*/s,   dt = dt*/s,   Q = g kT τ²

    Steps and `time_ps` are in the virtual time t*; velocities are the real ones. The log has two more
    columns: `real_time_ps`, and `weight` = 1/s, which turns a mean over rows into a mean over real time.
    With g one more than the degrees of freedom, the plain mean is canonical; with g equal to them, the
    weighted one is. The real step is dt*/s, and s shrinks as the system takes up energy, so start from an
    equilibrated state. It has the limits of `nose-hoover`, whose trajectory it follows.
    """

    name = "nose"
    title = "Nosé"
    always_stated = ("tau",)
    ensemble = "canonical (NVT) if the system is ergodic"
    reference = "Komeiji, section 10.3.4; Nosé, J. Chem. Phys. 81, 511 (1984)"
    canonical = False  # only on average over s, which the conserved energy ties to the atoms
    virtual_time = True
    keeps_zero_momentum = True

    tau: Time = Field(0.5, gt=0)
    """Time scale τ."""
    canonical_in: Literal["virtual-time", "real-time"] = "virtual-time"
    """Whether plain means over rows are canonical, or means weighted by the column `weight`."""

    def check(self, method: DynamicsSettings, ramp: bool) -> None:
        if ramp or method.barostat.holds_pressure:
            raise InputError(
                "under a ramp or a barostat Nosé's s wanders off, and the real time step with it; "
                "use 'nose-hoover'"
            )

    def exchange(self, bath: Bath, h: str) -> None:
        step, s, rate = bath.step, bath.variable("s", 1.0), bath.variable("s_dot", odd=True)

        def push() -> None:
            step.let(
                rate, f"{rate} + ({h})/2*(2*{bath.kinetic()}/({self._g(bath)}*kT) - 1)/({s}*{self.tau**2})"
            )

        push()
        bath.scale(f"{s}/({s} + ({h})*{rate})")  # p* stays as it is while s moves
        step.let(s, f"{s} + ({h})*{rate}")
        push()

    def kick(self, bath: Bath, h: str, force: str) -> None:
        bath.step.kick(f"({h})/{bath.variable('s')}", force)

    def drift(self, bath: Bath, h: str) -> None:
        real, clock = f"({h})/{bath.variable('s')}", bath.variable("clock")
        bath.step.drift(real)
        bath.step.let(clock, f"{clock} + {real}")

    def energy(self, bath: Bath, kT: float) -> float:
        s = bath["s"]
        return (
            self._g(bath) * kT * ((self.tau * bath["s_dot"]) ** 2 / 2 + (math.log(s) if s > 0 else math.nan))
        )

    def slow_on_gpu(self) -> str:
        return "needs the kinetic energy in every step"

    def readings(self, bath: Bath) -> dict[str, float]:
        return {"real_time_ps": bath["clock"], "weight": 1 / bath["s"]}

    def _g(self, bath: Bath) -> float:
        return bath.dof + (self.canonical_in == "virtual-time")

    def declared_traits(self) -> list[str]:
        return (
            [*super().declared_traits(), "weighted"]
            if self.canonical_in == "real-time"
            else super().declared_traits()
        )
