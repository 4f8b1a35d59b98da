from typing import Annotated

from pydantic import Field

from mdfund.contracts import (
    BoundVariable,
    Choice,
    Model,
    Observation,
    Output,
    Reporter,
    Variable,
    error_context,
)

NamedVariables = dict[
    Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")], Annotated[Variable, Choice("distance")]
]


class Series(Reporter):
    """A table of collective variables against time: the series.csv of a stage that has any to `record`."""

    name = "series"

    variables: NamedVariables
    """By the names of their columns, such as { phi = { type = "dihedral", atoms = [4, 6, 8, 14] } }."""
    file: str = "series.csv"
    """The file in the stage's folder."""

    def files(self) -> list[str]:
        return [self.file]

    def check(self, model: Model) -> None:
        self._bind(model)

    def attach(self, now: Observation) -> None:
        self._bound = self._bind(now.model)

    def begin(self, now: Observation, output: Output) -> None:
        columns = [variable.column(name) for name, variable in self.variables.items()]
        output.append_row(self.file, ["step", "time_ps", *columns])

    def report(self, now: Observation, output: Output) -> None:
        values = [read(now.positions, now.box) for read in self._bound]
        output.append_row(self.file, [now.step, now.time, *values])

    def _bind(self, model: Model) -> list[BoundVariable]:
        with error_context("record"):
            return [variable.bind(model) for variable in self.variables.values()]
