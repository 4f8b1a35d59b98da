"""The folder of one stage. Output is only appended, so a checkpoint need only know how long each file was."""

import io
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import openmm
from openmm import app, unit

from mdfund.errors import InputError
from mdfund.model.model import SPEED, Model
from mdfund.store import atomic, trr, xtc
from mdfund.store.checkpoint import Checkpoint
from mdfund.store.model_files import pdb_text, read_xml
from mdfund.units import plain

if TYPE_CHECKING:
    import pandas

ENERGIES, TRAJECTORY, FINAL = "energies.csv", "trajectory.xtc", "final.xml"
VELOCITIES, SAVED_ATOMS = "trajectory.trr", "trajectory.pdb"
_APPENDED = (ENERGIES, TRAJECTORY, VELOCITIES)
COLUMNS = (
    "step",
    "time_ps",
    "temperature_K",
    "potential_kJ_mol",
    "kinetic_kJ_mol",
    "total_kJ_mol",
    "conserved_kJ_mol",
    "volume_nm3",
    "density_g_ml",
    "pressure_bar",
)


class StageFolder:
    """Writes and reads the files of one stage."""

    def __init__(self, path: Path, run_id: str) -> None:
        self.path = path
        self._owner = f"{run_id}/{path.name}"
        self._checkpoints = path / "checkpoint.zip", path / "checkpoint-previous.zip"
        self._columns: Sequence[str] = COLUMNS

    def open(self, warn: Callable[[str], None], extra_columns: Sequence[str] = ()) -> Checkpoint | None:
        """Cut the output back to the newest sound checkpoint and return that, or else start afresh."""
        self._columns = (*COLUMNS, *extra_columns)
        checkpoint, faults = self.newest_checkpoint()
        self.path.mkdir(exist_ok=True)
        if checkpoint is None:
            atomic.write(self.path / ENERGIES, ",".join(self._columns) + "\n")
            return None
        for unsound, fault in faults.items():
            warn(f"{fault}; going back to the checkpoint before it, at step {checkpoint.step}")
            unsound.unlink()  # or it would become the previous one
        for name in (FINAL, "final.pdb"):
            (self.path / name).unlink(missing_ok=True)
        for name in _APPENDED:
            self._cut(name, checkpoint.sizes.get(name, 0))
        return checkpoint

    def newest_checkpoint(self, required: bool = False) -> tuple[Checkpoint | None, dict[Path, str]]:
        """Return the newest sound checkpoint and the faults of newer ones. Refuse to lose saved work."""
        faults: dict[Path, str] = {}
        for path in filter(Path.exists, self._checkpoints):
            if not (fault := self._fault(checkpoint := Checkpoint.unpack(path))):
                return checkpoint, faults
            faults[path] = f"{path.name} {fault}"
        if faults or (self.path / TRAJECTORY).exists() or (required and self.path.exists()):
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
        for name in _APPENDED:
            if self._size(name) < checkpoint.sizes.get(name, 0):
                return f"needs more of {name} than is left"
        return ""

    def _cut(self, name: str, size: int) -> None:
        if size:
            os.truncate(self.path / name, size)
        else:
            (self.path / name).unlink(missing_ok=True)

    def _append(self, name: str, content: bytes) -> None:
        with (self.path / name).open("ab") as file:
            file.write(content)

    def log(self, row: Mapping[str, float]) -> None:
        """Add a row to energies.csv."""
        cells = (f"{row[column]:.14g}" if column in row else "" for column in self._columns)
        self._append(ENERGIES, (",".join(cells) + "\n").encode())

    def save_frame(
        self, context: openmm.Context, time: float, atoms: list[int] | None = None, velocities: bool = False
    ) -> None:
        """Add a frame to the trajectory, with whole molecules wrapped into the box."""
        state, box = _wrapped(context, velocities)
        step, chosen = state.getStepCount(), atoms or slice(None)
        xyz = plain(state.getPositions(asNumpy=True), unit.nanometer)[chosen]
        rows = None if box is None else plain(box, unit.nanometer)
        self._append(TRAJECTORY, xtc.encode(step, time, xyz, rows))
        if velocities:
            speeds = plain(state.getVelocities(asNumpy=True), SPEED)[chosen]
            self._append(VELOCITIES, trr.encode(step, time, xyz, rows, speeds))

    def save_topology(self, model: Model, atoms: list[int]) -> None:
        """Write the PDB file with which other programs open a trajectory of only these atoms."""
        part, kept = app.Modeller(model.topology, model.positions), set(atoms)
        part.delete([atom for atom in model.topology.atoms() if atom.index not in kept])
        atomic.write(
            self.path / SAVED_ATOMS, pdb_text(part.topology, model.xyz[atoms] * unit.nanometer, model.box)
        )

    def save_checkpoint(self, step: int, engine: str, binary: bytes, portable: str) -> None:
        outputs = (name for name in _APPENDED if (self.path / name).exists())
        sizes = {name: atomic.sync(self.path / name) for name in outputs}
        saved = Checkpoint(
            owner=self._owner, step=step, sizes=sizes, engine=engine, binary=binary, portable=portable
        )
        atomic.write(self._checkpoints[0], saved.pack(), previous=self._checkpoints[1])

    def save_final(self, context: openmm.Context, model: Model, velocities: bool = True) -> None:
        """Write the state that the next stage starts from."""
        atomic.sync(self.path / ENERGIES)
        self.save_state("final", context, model, velocities)

    def save_state(self, stem: str, context: openmm.Context, model: Model, velocities: bool = True) -> Path:
        """Write an OpenMM State and a PDB file, and return the path of the latter."""
        wrapped, box = _wrapped(context)
        pdb = self.path / f"{stem}.pdb"
        atomic.write(pdb, pdb_text(model.topology, wrapped.getPositions(asNumpy=True), box))
        state = context.getState(positions=True, velocities=velocities)
        atomic.write(pdb.with_suffix(".xml"), openmm.XmlSerializer.serialize(state))
        return pdb

    def missing(self) -> list[str]:
        """Return the files that have gone, or grown shorter, since this stage finished."""
        saved = Checkpoint.unpack(self._checkpoints[0]) if self._checkpoints[0].exists() else None
        sizes = {FINAL: 1, ENERGIES: 1} | (saved.sizes if saved else {})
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
        """Return the whole rows of energies.csv; a running or killed stage may have begun one more."""
        import pandas

        text = (self.path / ENERGIES).read_bytes()
        types = dict.fromkeys(COLUMNS, float) | {"step": int}
        return pandas.read_csv(io.BytesIO(text[: text.rfind(b"\n") + 1]), dtype=types)


def _wrapped(context: openmm.Context, velocities: bool = False) -> tuple[openmm.State, unit.Quantity | None]:
    periodic = context.getSystem().usesPeriodicBoundaryConditions()
    state = context.getState(positions=True, velocities=velocities, enforcePeriodicBox=periodic)
    return state, state.getPeriodicBoxVectors(asNumpy=True) if periodic else None
