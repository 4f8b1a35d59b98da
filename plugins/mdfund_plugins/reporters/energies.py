from typing import Literal

from mdfund.contracts import Model, Observation, Output, Reporter, error_context
from mdfund.dynamics import require_pressure
from mdfund.store import COLUMNS


class Energies(Reporter):
    """A table of the temperature, the energies, the volume and the pressure: every stage's energies.csv.

    The readings of the thermostat and of the stage's forces are further columns. A cell is empty where its
    column does not apply.
    """

    name = "energies"

    file: str = "energies.csv"
    """The file in the stage's folder."""
    pressure: Literal["molecular", "atomic", "none"] = "molecular"
    """The pressure to log. It costs three force evaluations a row."""
    virial: bool = False
    """Whether to log Σ r·f between molecules, as `mdfund.pressure` finds it. That is slow."""

    def files(self) -> list[str]:
        return [self.file]

    def check(self, model: Model) -> None:
        if self.virial:
            with error_context("log_virial"):
                require_pressure(model.system)

    def attach(self, now: Observation) -> None:
        self._columns = [*COLUMNS, *(now.dynamics.integrator.readings() | now.readings())]
        if self.virial:
            self._columns.append("virial_kJ_mol")

    def begin(self, now: Observation, output: Output) -> None:
        output.append_row(self.file, self._columns)

    def report(self, now: Observation, output: Output) -> None:
        row = now.energies
        if self.pressure != "none" and now.dynamics.has_pressure:
            row["pressure_bar"] = now.dynamics.pressure(self.pressure == "molecular", now.snapshot)
        row |= now.readings()
        if self.virial:
            row["virial_kJ_mol"] = now.dynamics.virial()
        output.append_row(self.file, [row.get(column, "") for column in self._columns])
