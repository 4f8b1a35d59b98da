import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field

from mdfund.contracts import (
    Bath,
    Cell,
    DynamicsSettings,
    InputError,
    Piston,
    ScalingThermostat,
    Step,
    Thermostat,
)
from mdfund.units import Time
from mdfund_plugins.thermostats.nose_hoover_chain import NoseHooverChain


class MTK(Piston):
    """The Martyna-Tobias-Klein piston: deterministic, reversible constant-pressure dynamics.

        dε/dt = p_ε/W,   dp_ε/dt = 3V (P − P₀) + (3/g) 2K,   W = (g + 3) kT τ²
        V ∝ exp(3ε),   R ∝ exp(ε),   P_R ∝ exp(−(1 + 3/g) ε)

    R, P_R, K and g are the centres, momenta, kinetic energy and degrees of freedom of the molecules, and
    P is the molecular pressure. The piston has a Nosé-Hoover chain of its own, or shares the atoms'
    thermostat. It conserves K + U + p_ε²/2W + P₀V plus the energies of the baths. It rings if the density
    is far off, so equilibrate with `c-rescale` or `monte-carlo`.
    """

    name = "mtk"
    title = "Martyna-Tobias-Klein"
    always_stated = ("tau",)
    ensemble = "isothermal-isobaric (NPT), with a canonical thermostat"
    reference = (
        "Komeiji, sections 10.5 and 10.6.5; Martyna, Tobias and Klein, J. Chem. Phys. 101, 4177 (1994)"
    )
    former_defaults: ClassVar[Mapping[str, Any]] = {"tau": 2.0}

    tau: Time = Field(10.0, gt=0)
    """Time scale τ of the piston and its chain. Water's volume oscillates with a period of about τ."""
    chains: Literal[1, 2] = 2
    """2 gives the piston its own chain; 1 puts it in the atoms' bath."""

    def check(self, method: DynamicsSettings) -> None:
        thermostat = method.thermostat
        if not thermostat.holds_temperature:
            raise InputError(
                "mtk samples at a set temperature; choose a thermostat, or the barostat 'andersen'"
            )
        self.require_free_kinetic_energy(method)
        if self.chains == 1 and (not isinstance(thermostat, ScalingThermostat) or thermostat.groups):
            raise InputError(
                "with one chain the piston needs a single bath that scales velocities; use chains = 2"
            )

    def attach(self, step: Step, baths: list[Bath]) -> list[tuple[Thermostat, Bath]]:
        bath = baths[0] if self.chains == 1 else Bath(step, 0, members=False)
        bath.couple_momentum(step.variable("piston", odd=True))  # p_ε/√W
        return [] if self.chains == 1 else [(NoseHooverChain(tau=self.tau), bath)]

    def longest_interval(self) -> float:
        return self.tau / 50

    def move(self, cell: Cell, h: float) -> None:
        root_mass = math.sqrt((cell.dof + 3) * cell["kT"]) * self.tau
        extra = 3 / cell.dof if cell.dof else 0.0

        def half_drift() -> None:
            strain = cell["piston"] / root_mass * h / 2
            cell.strain(strain, math.exp(-(1 + extra) * strain))

        half_drift()
        push = 3 * cell.volume * (cell.pressure() - cell.set_pressure) + extra * 2 * cell.kinetic
        cell["piston"] += h * push / root_mass
        half_drift()

    def energy(self, cell: Cell) -> float:
        return cell["piston"] ** 2 / 2 + cell.set_pressure * cell.volume
