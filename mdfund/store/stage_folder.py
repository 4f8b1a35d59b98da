"""The folder of one stage. Output is only appended, so a checkpoint need only know how long each file was."""

import io
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import openmm

from mdfund.base.errors import InputError
from mdfund.base.units import Array
from mdfund.model.model import Model
from mdfund.store import atomic
from mdfund.store.atomic import write_atomically
from mdfund.store.checkpoint import Checkpoint
from mdfund.store.lock import check_locks
from mdfund.store.manifest import STATE_PREFIX, state_name
from mdfund.store.model_files import read_xml
from mdfund.store.output import COLUMNS, ENERGIES, FINAL, SERIES, TRAJECTORY, VELOCITIES, Output, csv_line

if TYPE_CHECKING:
    import pandas

_APPENDED = (ENERGIES, TRAJECTORY, VELOCITIES, SERIES)


class StageFolder(Output):
    """Writes and reads the files of one stage. With several states, each has a sub-folder for its output."""

    def __init__(self, path: Path, run_id: str, appended: Sequence[str] = ()) -> None:
        self.path, self._run_id = path, run_id
        self._appended = tuple(dict.fromkeys([*_APPENDED, *appended]))
        self._columns: Sequence[str] = COLUMNS
        self._owner = f"{run_id}/{path.name}"
        self._checkpoints = path / "checkpoint.zip", path / "checkpoint-previous.zip"

    def state(self, number: int) -> "StageFolder":
        return StageFolder(self.path / state_name(number), self._run_id, self._appended)

    @property
    def first(self) -> "StageFolder":
        """Where the output is that stands for the stage: here, or in the first of its states."""
        return self.state(0) if self.state(0).path.exists() else self

    def open(self, warn: Callable[[str], None], extra_columns: Sequence[str] = ()) -> Checkpoint | None:
        """Rewind, or else begin energies.csv; for a stage that calls `log` itself."""
        self._columns = (*COLUMNS, *extra_columns)
        checkpoint = self.rewind(warn)
        if not checkpoint:
            self.write(ENERGIES, csv_line(self._columns))
        return checkpoint

    def log(self, row: Mapping[str, float]) -> None:
        """Add a row to energies.csv."""
        self.append_row(ENERGIES, [row.get(column, "") for column in self._columns])

    def rewind(self, warn: Callable[[str], None]) -> Checkpoint | None:
        """Cut the output back to the newest sound checkpoint and return that, if there is one."""
        checkpoint, faults = self.newest_checkpoint()
        if checkpoint is None:
            for name in self._present(*self._appended):  # left by a kill before the first checkpoint
                self._cut(name, None)
            return None
        for unsound, fault in faults.items():
            warn(f"{fault}; going back to the checkpoint before it, at step {checkpoint.step}")
            atomic.remove(unsound)  # or it would become the previous one
        for name in self._present(FINAL, "final.pdb"):
            atomic.remove(self.path / name)
        for name in self._present(*self._appended):
            self._cut(name, checkpoint.sizes.get(name))
        return checkpoint

    def _present(self, *names: str) -> list[str]:
        paths = (
            folder / name
            for folder in (self.path, *sorted(self.path.glob(f"{STATE_PREFIX}*")))
            for name in names
        )
        return [path.relative_to(self.path).as_posix() for path in paths if path.exists()]

    def newest_checkpoint(self, required: bool = False) -> tuple[Checkpoint | None, dict[Path, str]]:
        """Return the newest sound checkpoint and the faults of newer ones. Refuse to lose saved work."""
        faults: dict[Path, str] = {}
        for path in filter(Path.exists, self._checkpoints):
            if not (fault := self._fault(checkpoint := Checkpoint.unpack(path))):
                return checkpoint, faults
            faults[path] = f"{path.name} {fault}"
        if faults or self._present(TRAJECTORY) or (required and self.path.exists()):
            raise InputError(
                f"cannot continue {self.path}: {' and '.join(faults.values()) or 'it has no checkpoint'}. "
                "Restore the folder from a backup, or move it away to run this stage again from its start"
            )
        return None, faults

    def _fault(self, checkpoint: Checkpoint | None) -> str:
        if checkpoint is None:
            return "is damaged"
        if checkpoint.owner != self._owner:
            return "belongs to another run or stage"
        for name, size in checkpoint.sizes.items():
            if self._size(name) < size:
                return f"needs more of {name} than is left"
        return ""

    def _cut(self, name: str, size: int | None) -> None:
        if size is not None:
            check_locks()
            os.truncate(self.path / name, size)
        else:
            atomic.remove(self.path / name)

    def write(self, name: str, content: bytes) -> None:
        self.path.mkdir(exist_ok=True)
        write_atomically(self.path / name, content)

    def append(self, name: str, content: bytes) -> None:
        check_locks()
        self.path.mkdir(exist_ok=True)
        with (self.path / name).open("ab") as file:
            file.write(content)

    def save_checkpoint(
        self, step: int, engine: str, binary: bytes, portable: str, variables: dict[str, Array] | None = None
    ) -> None:
        sizes = {name: atomic.sync(self.path / name) for name in self._present(*self._appended)}
        saved = Checkpoint(
            owner=self._owner, step=step, sizes=sizes, engine=engine, binary=binary, portable=portable
        )
        saved.variables = variables or {}
        write_atomically(self._checkpoints[0], saved.pack(), previous=self._checkpoints[1])

    def save_final(self, context: openmm.Context, model: Model, velocities: bool = True) -> None:
        if not (self.path / ENERGIES).exists():  # a stage need not log, but each has the table
            self.write(ENERGIES, csv_line(COLUMNS))
        atomic.sync(self.path / ENERGIES)
        super().save_final(context, model, velocities)

    def missing(self) -> list[str]:
        """Return the files that have gone, or grown shorter, since this stage finished."""
        saved = Checkpoint.unpack(self._checkpoints[0]) if self._checkpoints[0].exists() else None
        sizes = {FINAL: 1} | (saved.sizes if saved else {ENERGIES: 1})
        return [name for name, size in sizes.items() if self._size(name) < size]

    def _size(self, name: str) -> int:
        return (self.path / name).stat().st_size if (self.path / name).exists() else 0

    def final(self, model: Model) -> Model:
        """Return `model` with the positions, velocities and box at the end of the stage."""
        state = read_xml(self.path / FINAL, "State")
        moving = state.getDataTypes() & openmm.State.Velocities
        return model.replace(
            positions=state.getPositions(asNumpy=True),
            velocities=state.getVelocities(asNumpy=True) if moving else None,
            box=None if model.box is None else state.getPeriodicBoxVectors(asNumpy=True),
        )

    def energies(self) -> "pandas.DataFrame":
        """Return energies.csv as far as it has been written."""
        return self.table(ENERGIES)

    def table(self, name: str, last_rows: int | None = None) -> "pandas.DataFrame":
        """Return the whole rows of a file, or its last few; a running stage may have begun one more."""
        import pandas

        text = (self.path / name).read_bytes()
        text = text[: text.rfind(b"\n") + 1]
        if last_rows:
            header, _, rows = text.partition(b"\n")
            text = b"\n".join([header, *rows.rsplit(b"\n", last_rows + 1)[-last_rows - 1 :]])
        types = dict.fromkeys(COLUMNS, float) | {"step": int}
        return pandas.read_csv(io.BytesIO(text), dtype=types)
