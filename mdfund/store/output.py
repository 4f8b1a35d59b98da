"""What dynamics writes: rows, frames and states. They go into a folder, or into a parcel for one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

import openmm
from openmm import app, unit

from mdfund.model.model import SPEED, Model
from mdfund.store import trr, xtc
from mdfund.store.model_files import pdb_text
from mdfund.units import plain

ENERGIES, TRAJECTORY, FINAL = "energies.csv", "trajectory.xtc", "final.xml"
VELOCITIES, SAVED_ATOMS, SERIES = "trajectory.trr", "trajectory.pdb", "series.csv"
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


class Output(ABC):
    """Turns a Context into the content of files."""

    _columns: Sequence[str] = COLUMNS

    @abstractmethod
    def write(self, name: str, content: bytes) -> None:
        """Replace a file in one go."""

    @abstractmethod
    def append(self, name: str, content: bytes) -> None:
        """Add to a file."""

    def begin(self, recorded: Sequence[str] = ()) -> None:
        """Start energies.csv, and series.csv if it has columns."""
        self.write(ENERGIES, _line(self._columns))
        if recorded:
            self.write(SERIES, _line([*COLUMNS[:2], *recorded]))

    def log(self, row: Mapping[str, float]) -> None:
        """Add a row to energies.csv."""
        self.append(ENERGIES, _line(f"{row[key]:.14g}" if key in row else "" for key in self._columns))

    def record(self, values: Iterable[float]) -> None:
        """Add a row to series.csv."""
        self.append(SERIES, _line(f"{value:.14g}" for value in values))

    def save_frame(
        self, context: openmm.Context, time: float, atoms: list[int] | None = None, velocities: bool = False
    ) -> None:
        """Add a frame to the trajectory, with whole molecules wrapped into the box."""
        state, box = _wrapped(context, velocities)
        step, chosen = state.getStepCount(), atoms or slice(None)
        xyz = plain(state.getPositions(asNumpy=True), unit.nanometer)[chosen]
        rows = None if box is None else plain(box, unit.nanometer)
        self.append(TRAJECTORY, xtc.encode(step, time, xyz, rows))
        if velocities:
            speeds = plain(state.getVelocities(asNumpy=True), SPEED)[chosen]
            self.append(VELOCITIES, trr.encode(step, time, xyz, rows, speeds))

    def save_topology(self, model: Model, atoms: list[int]) -> None:
        """Write the PDB file with which other programs open a trajectory of only these atoms."""
        part, kept = app.Modeller(model.topology, model.positions), set(atoms)
        part.delete([atom for atom in model.topology.atoms() if atom.index not in kept])
        self.write(
            SAVED_ATOMS, pdb_text(part.topology, model.xyz[atoms] * unit.nanometer, model.box).encode()
        )

    def save_final(self, context: openmm.Context, model: Model, velocities: bool = True) -> None:
        """Write the state that the next stage starts from."""
        self.save_state("final", context, model, velocities)

    def save_state(self, stem: str, context: openmm.Context, model: Model, velocities: bool = True) -> None:
        """Write a PDB file and an OpenMM State."""
        wrapped, box = _wrapped(context)
        self.write(f"{stem}.pdb", pdb_text(model.topology, wrapped.getPositions(asNumpy=True), box).encode())
        state = context.getState(positions=True, velocities=velocities)
        self.write(f"{stem}.xml", openmm.XmlSerializer.serialize(state).encode())


class Parcel(Output):
    """Output that is held in memory, so that another process can write it."""

    def __init__(self, extra_columns: Sequence[str] = ()) -> None:
        self._columns = (*COLUMNS, *extra_columns)
        self._written: dict[str, bytes] = {}
        self._appended: dict[str, list[bytes]] = {}

    def write(self, name: str, content: bytes) -> None:
        self._written[name] = content
        self._appended.pop(name, None)

    def append(self, name: str, content: bytes) -> None:
        self._appended.setdefault(name, []).append(content)

    def deliver(self, output: Output) -> None:
        for name, content in self._written.items():
            output.write(name, content)
        for name, pieces in self._appended.items():
            output.append(name, b"".join(pieces))


def _line(cells: Iterable[str]) -> bytes:
    return (",".join(cells) + "\n").encode()


def _wrapped(context: openmm.Context, velocities: bool = False) -> tuple[openmm.State, unit.Quantity | None]:
    periodic = context.getSystem().usesPeriodicBoundaryConditions()
    state = context.getState(positions=True, velocities=velocities, enforcePeriodicBox=periodic)
    return state, state.getPeriodicBoxVectors(asNumpy=True) if periodic else None
