"""The contract of reporters, which write a stage's output while it takes its steps."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar

import openmm
from pydantic import Field

from mdfund.base.errors import InputError
from mdfund.base.plugin import Plugin
from mdfund.base.registry import Choice
from mdfund.base.settings import OneOrMore
from mdfund.base.units import Array, Time
from mdfund.dynamics.contracts import Force
from mdfund.dynamics.dynamics import Dynamics, Snapshot
from mdfund.model.model import Model
from mdfund.store.output import FINAL, SYSTEM, Output


@dataclass
class Observation:
    """The simulation at one step. Nothing is fetched from the device until a reporter asks for it."""

    dynamics: Dynamics
    step: int
    """Counted from the start of the stage."""
    stage_forces: Sequence[Force] = ()
    row: dict[str, float] | None = None
    """The `energies`, if they have been found at this step."""

    @property
    def time(self) -> float:
        """In ps from the start of the stage."""
        return self.step * self.dynamics.method.timestep

    @property
    def model(self) -> Model:
        """The stage's model, for its topology and masses. Its positions are those at the start."""
        return self.dynamics.model

    @property
    def context(self) -> openmm.Context:
        """OpenMM's Context, which a reporter must leave as it is."""
        return self.dynamics.context

    @property
    def positions(self) -> Array:
        """In nm, with each molecule whole but not wrapped into the box."""
        return self._structure[0]

    @property
    def box(self) -> Array | None:
        """Its vectors as rows, in nm; None without periodic boundaries."""
        return self._structure[1] if self.dynamics.periodic else None

    @cached_property
    def velocities(self) -> Array:
        """In nm/ps. Under OpenMM's Langevin integrator they are half a step behind the positions."""
        return self.dynamics.velocities()

    @property
    def energies(self) -> dict[str, float]:
        """The usual columns of energies.csv that apply, except the pressure."""
        if self.row is None:
            self.row = self.dynamics.observe()
        return dict(self.row)

    def readings(self) -> dict[str, float]:
        """Return the columns that the stage's forces add to energies.csv."""
        found: dict[str, float] = {}
        for force in self.stage_forces:
            if not isinstance(readings := force.readings(self.context), Mapping):
                raise InputError(f'{force.name}: end readings with a line like `return {{"x_nm": x}}`')
            found |= readings
        return found

    @cached_property
    def snapshot(self) -> Snapshot:
        """Positions, velocities and the integrator's variables. The step loop often has taken it already."""
        return self.dynamics.snapshot()

    @cached_property
    def _structure(self) -> tuple[Array, Array]:
        return self.dynamics.structure()


class Reporter(Plugin):
    """Appends to files in the stage's folder at an interval. A resumed run cuts them back to its checkpoint.

    So a reporter keeps nothing from one report to the next, except what `attach` has looked up.
    """

    kind = "reporter"
    shares_nothing: ClassVar[bool] = True
    """False if it writes outside the stage's folder, and so cannot serve several simulations at once."""

    every: Time = Field(1.0, gt=0)
    """Time between reports."""

    @abstractmethod
    def files(self) -> Sequence[str]:
        """Return the names of the files that it appends to."""

    def attach(self, now: Observation) -> None:
        """Look up what stays the same, such as a selection, and keep it in attributes that begin with `_`.

        It is called before the first step, and again on resuming.
        """

    def begin(self, now: Observation, output: Output) -> None:
        """Write the headers, once, when the stage begins."""

    @abstractmethod
    def report(self, now: Observation, output: Output) -> None:
        """Append one report, as with `output.append_row(file, numbers)`."""

    def check(self, model: Model) -> None:
        """Raise an InputError if it cannot report on this model."""

    def steps_to_next(self, now: Observation) -> int:
        """Return the number of steps until its next report."""
        interval = round(self.every / now.dynamics.method.timestep)
        return interval - now.step % interval

    def restore(self, folder: Path, finished: bool, warn: Callable[[str], None]) -> None:
        """Bring any file outside the stage's `folder` in line with it, whenever a run comes to the stage."""


Reporters = Annotated[tuple[Annotated[Reporter, Choice()], ...], OneOrMore]
"""The type of a field that takes reporter plugins, their names or tables, and OpenMM's own reporters."""


def require_own_files(reporters: Sequence[Reporter]) -> None:
    """Refuse a reporter that several simulations would have to share."""
    for reporter in reporters:
        if not reporter.shares_nothing:
            raise InputError(
                f"reporters: {reporter!r} writes to one place, and cannot serve several simulations at once; "
                "use `record`, or a reporter plugin, which writes into the folder of each"
            )


def check_files(reporters: Sequence[Reporter]) -> None:
    """Refuse names that would lead out of the stage's folder, or to a file that something else writes."""
    taken = {FINAL, SYSTEM, "final.pdb", "checkpoint.zip", "checkpoint-previous.zip"}
    for reporter in reporters:
        names = reporter.files()
        if not isinstance(names, list | tuple):
            raise InputError(f'{reporter.name}: files returned {names!r}; write it like `return ["own.csv"]`')
        for name in names:
            if Path(name).name != name:
                raise InputError(f"{reporter.name}: {name} is a path; give the name of a file alone")
            if name in taken:
                raise InputError(f"{reporter.name}: the stage writes {name} already; choose another name")
            taken.add(name)
