from pydantic import Field

from mdfund.contracts import Bath, ScalingThermostat
from mdfund.units import Time
from mdfund_plugins.thermostats.nose_hoover_chain import NoseHooverChain


class NoseHoover(ScalingThermostat):
    """One friction variable driven by the error in the temperature: a chain of length one.

        dp/dt = f − ξp,   dξ/dt = (2K − g kT)/Q,   dη/dt = ξ,   Q = g kT τ²

    It conserves K + U + Qξ²/2 + g kT η. The temperature oscillates about the set point and hardly damps.
    It is canonical only in a system that is chaotic by itself and has no total momentum; small or stiff
    systems, such as one oscillator, need the chain.
    """

    name = "nose-hoover"
    title = "Nosé-Hoover"
    always_stated = ("tau",)
    ensemble = "canonical (NVT) if the system is ergodic"
    reference = "Komeiji, section 10.3.5; Hoover, Phys. Rev. A 31, 1695 (1985)"
    canonical = True
    smooth = True

    tau: Time = Field(0.5, gt=0)
    """Time scale τ."""

    def longest_interval(self) -> float:
        return self.tau / 20

    def exchange(self, bath: Bath, h: str) -> None:
        NoseHooverChain(tau=self.tau, length=1).exchange(bath, h)

    def energy(self, bath: Bath, kT: float) -> float:
        return NoseHooverChain(tau=self.tau, length=1).energy(bath, kT)
