import math

from pydantic import Field

from mdfund.contracts import Bath, Cell, DynamicsSettings, Piston, Step, Thermostat
from mdfund.units import Time


class Andersen(Piston):
    """Andersen's piston: the volume is a coordinate with a mass, pushed by the excess pressure.

        dV/dt = p_V/W,   dp_V/dt = P − P₀,   R ∝ V^(1/3),   P_R ∝ V^(−1/3)

    R and P_R are the centres and momenta of molecules, and P is the molecular pressure. It conserves
    K + U + p_V²/2W + P₀V, so with thermostat "none" the enthalpy is constant to within kT. Nothing damps
    the piston, which rings for long unless the density is already right. W = (g + 3) kT τ² / (3V₀)²,
    with g degrees of freedom of the centres and V₀ the first volume, gives it the pace of `mtk`.
    """

    name = "andersen"
    title = "Andersen"
    always_stated = ("tau",)
    ensemble = "isoenthalpic-isobaric (NPH) without a thermostat, NPT with a canonical one"
    reference = "Komeiji, section 10.4; Andersen, J. Chem. Phys. 72, 2384 (1980)"

    tau: Time = Field(2.0, gt=0)
    """Time scale τ of the piston. Water's volume oscillates with a period of about τ."""

    def check(self, method: DynamicsSettings) -> None:
        self.require_free_kinetic_energy(method)

    def attach(self, step: Step, baths: list[Bath]) -> list[tuple[Thermostat, Bath]]:
        step.variable("piston", odd=True)  # p_V/√W
        return []

    def longest_interval(self) -> float:
        return self.tau / 50

    def move(self, cell: Cell, h: float) -> None:
        root_mass = math.sqrt((cell.dof + 3) * cell["kT"]) * self.tau / (3 * cell.first_volume)

        def half_drift() -> None:
            growth = cell["piston"] / root_mass * h / 2 / cell.volume
            strain = math.log1p(growth) / 3 if growth > -1 else math.nan
            cell.strain(strain, math.exp(-strain))

        half_drift()
        cell["piston"] += h * (cell.pressure() - cell.set_pressure) / root_mass
        half_drift()

    def energy(self, cell: Cell) -> float:
        return cell["piston"] ** 2 / 2 + cell.set_pressure * cell.volume
