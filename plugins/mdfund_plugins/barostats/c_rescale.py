import math
from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from mdfund.contracts import Bath, Cell, DynamicsSettings, InputError, Piston, Step, Thermostat
from mdfund.units import BAR, Compressibility, Time


class CRescale(Piston):
    """Stochastic cell rescaling: Berendsen's relaxation with the noise that makes it isothermal-isobaric.

        dλ = (D/kT) f dt + √(2D) dW,   λ = √V,   f = −2λ (P₀ − P) + kT/λ,   D = κ kT/(4τ)

    P is the molecular pressure; molecular centres are scaled with the box, and their velocities
    inversely. It does not oscillate, so it serves equilibration and production alike. The reported
    conserved energy is the effective one, whose changes measure the violation of detailed balance; their
    error is of first order in the time between moves. That takes the pressure after each move as well.
    """

    name = "c-rescale"
    title = "stochastic cell rescaling"
    always_stated = ("tau", "compressibility")
    never_stated = ("log_conserved",)
    ensemble = "isothermal-isobaric (NPT), with a canonical thermostat"
    reference = "Bernetti and Bussi, J. Chem. Phys. 153, 114107 (2020)"
    order = 1
    former_defaults: ClassVar[Mapping[str, Any]] = {"tau": 2.0}

    tau: Time = Field(10.0, gt=0)
    """Relaxation time τ. Keep it above 50 times the time between moves."""
    compressibility: Compressibility = Field(4.5e-5, gt=0)
    """An estimate of κ; only κ/τ matters. The default is water's."""
    log_conserved: bool = True
    """Whether to find the conserved energy. Without it the trajectory is the same, and a move costs less."""

    def check(self, method: DynamicsSettings) -> None:
        if not method.thermostat.holds_temperature:
            raise InputError("c-rescale samples at a set temperature; choose a thermostat, or 'andersen'")
        self.require_free_kinetic_energy(method)

    def attach(self, step: Step, baths: list[Bath]) -> list[tuple[Thermostat, Bath]]:
        step.variable("work")
        return []

    def longest_interval(self) -> float:
        return self.tau / 50

    def move(self, cell: Cell, h: float) -> None:
        kT = cell["kT"]
        mobility = self.compressibility / BAR * h / (4 * self.tau)  # D h / kT

        def force() -> float:
            root = math.sqrt(cell.volume)
            return -2 * root * (cell.set_pressure - cell.pressure()) + kT / root

        root, before = math.sqrt(cell.volume), force()
        change = mobility * before + math.sqrt(2 * mobility * kT) * cell.random.standard_normal()
        growth = math.log1p(change / root) if change > -root else math.nan
        cell.strain(2 * growth / 3, math.exp(-2 * growth / 3))
        if self.log_conserved:
            after = force()
            work = change * (before + after) / 2 + mobility * (after**2 - before**2) / 4 - kT * growth
            cell["work"] += work

    def energy(self, cell: Cell) -> float | None:
        return cell.set_pressure * cell.volume + cell["work"] if self.log_conserved else None
