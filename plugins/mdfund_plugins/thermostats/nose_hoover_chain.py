from typing import Literal

import openmm
from pydantic import Field

from mdfund.contracts import Bath, ScalingThermostat
from mdfund.units import Time


def _symmetric(*outer: float) -> tuple[float, ...]:
    return (*outer, 1 - 2 * sum(outer), *reversed(outer))


# The 3- and 5-point weights that many programs use, 0.82898 and 0.29673, are not of fourth order.
_WEIGHTS = {
    1: _symmetric(),
    3: _symmetric(1 / (2 - 2 ** (1 / 3))),
    5: _symmetric(*[1 / (4 - 4 ** (1 / 3))] * 2),
    7: _symmetric(0.784513610477560, 0.235573213359357, -1.17767998417887),
}
_PARTS_OF_A_LONG_INTERVAL = 5


class NoseHooverChain(ScalingThermostat):
    """A chain of Nosé-Hoover thermostats, each one holding the temperature of the one before.

        dp/dt = f − ξ₁p,   dξⱼ/dt = Fⱼ/Qⱼ − ξⱼ ξⱼ₊₁,   dηⱼ/dt = ξⱼ
        F₁ = 2K − g kT,   Fⱼ = Qⱼ₋₁ ξⱼ₋₁² − kT,   Q₁ = g kT τ²,   Qⱼ = kT τ²

    It is deterministic and reversible, and conserves K + U + Σ Qⱼ ξⱼ²/2 + g kT η₁ + kT (η₂ + η₃ + ...).
    Keep τ above about 20 time steps. A chain removes a large error in the temperature only slowly, so
    bring the system to its set point with another thermostat first.
    """

    name = "nose-hoover-chain"
    title = "Nosé-Hoover chain"
    always_stated = ("tau", "length")
    ensemble = "canonical (NVT)"
    reference = "Komeiji, section 10.3.6; Martyna, Klein and Tuckerman, J. Chem. Phys. 97, 2635 (1992)"
    canonical = True
    smooth = True
    replaces = (openmm.NoseHooverIntegrator,)

    tau: Time = Field(0.5, gt=0)
    """Time scale τ of the thermostats."""
    length: int = Field(3, ge=1, le=100)
    """Number of thermostats in the chain."""
    substeps: int = Field(1, ge=1, le=20)
    """Equal parts into which the chain's half step is divided: at least as many as `interval`, up to 5."""
    yoshida: Literal[1, 3, 5, 7] = 1
    """Suzuki-Yoshida weights within each part: 3 or 5 integrate the chain to fourth order, 7 to sixth."""

    def longest_interval(self) -> float:
        return self.tau / 20

    def exchange(self, bath: Bath, h: str) -> None:
        # Far from its set point, the chain of a large system moves much faster than τ suggests.
        parts = max(self.substeps, min(self.interval, _PARTS_OF_A_LONG_INTERVAL))
        for weight in _WEIGHTS[self.yoshida] * parts:
            self._advance(bath, f"({weight / parts}*{h})")

    def _advance(self, bath: Bath, h: str) -> None:
        links = range(self.length)
        xi = [bath.variable(f"xi{j}", odd=True) for j in links]
        for j in reversed(links):
            self._push(bath, xi, j, f"({h})/2")
        bath.scale(f"exp(-({h})*{xi[0]})")
        for j in links:
            eta = bath.variable(f"eta{j}")
            bath.step.let(eta, f"{eta} + ({h})*{xi[j]}")
        for j in links:
            self._push(bath, xi, j, f"({h})/2")

    def _push(self, bath: Bath, xi: list[str], j: int, h: str) -> None:
        """Advance ξⱼ by `h`: half of the next link's friction, the force, the other half."""
        twice_kinetic = (
            f"{self._dof(bath, j - 1)}*kT*({self.tau}*{xi[j - 1]})^2" if j else f"2*{bath.kinetic()}"
        )
        force = f"({twice_kinetic}/({self._dof(bath, j)}*kT) - 1)/{self.tau**2}"
        friction = f"exp(-{h}*{xi[j + 1]}/2)" if j + 1 < self.length else "1"
        bath.step.let(xi[j], f"e*(e*{xi[j]} + {h}*{force}); e = {friction}")

    def energy(self, bath: Bath, kT: float) -> float:
        return sum(
            self._dof(bath, j) * kT * ((self.tau * bath[f"xi{j}"]) ** 2 / 2 + bath[f"eta{j}"])
            for j in range(self.length)
        )

    @staticmethod
    def _dof(bath: Bath, j: int) -> float:
        """The degrees of freedom that link j holds: all the atoms', or the one of the link before."""
        return 1 if j else bath.dof
