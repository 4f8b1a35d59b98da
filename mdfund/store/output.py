"""What dynamics writes: rows, frames and states. They go into a folder, or into a buffer for one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import openmm
from openmm import app, unit

from mdfund.base.errors import InputError
from mdfund.base.units import strip_units
from mdfund.model.model import SPEED, Model
from mdfund.store import trr, xtc
from mdfund.store.model_files import pdb_text

ENERGIES, TRAJECTORY, FINAL = "energies.csv", "trajectory.xtc", "final.xml"
VELOCITIES, SERIES, SYSTEM = "trajectory.trr", "series.csv", "system.xml"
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

    @abstractmethod
    def write(self, name: str, content: bytes) -> None:
        """Replace a file in one go."""

    @abstractmethod
    def append(self, name: str, content: bytes) -> None:
        """Add to a file."""

    def append_row(self, name: str, cells: Iterable[str | float]) -> None:
        """Add a line to a CSV file: names of columns, or numbers, which get 14 digits."""
        self.append(name, csv_line(cells))

    def save_frame(
        self,
        context: openmm.Context,
        time: float,
        atoms: list[int] | None = None,
        velocities: bool = False,
        stem: str = "trajectory",
    ) -> None:
        """Add a frame of whole, wrapped molecules to STEM.xtc, and with velocities to STEM.trr too."""
        state, box = _wrapped(context, velocities)
        step, saved = state.getStepCount(), atoms or slice(None)
        xyz = strip_units(state.getPositions(asNumpy=True), unit.nanometer)[saved]
        rows = None if box is None else strip_units(box, unit.nanometer)
        self.append(f"{stem}.xtc", xtc.encode(step, time, xyz, rows))
        if velocities:
            speeds = strip_units(state.getVelocities(asNumpy=True), SPEED)[saved]
            self.append(f"{stem}.trr", trr.encode(step, time, xyz, rows, speeds))

    def save_topology(self, model: Model, atoms: list[int], stem: str = "trajectory") -> None:
        """Write STEM.pdb, with which other programs open a trajectory of only these atoms."""
        part, kept = app.Modeller(model.topology, model.positions), set(atoms)
        part.delete([atom for atom in model.topology.atoms() if atom.index not in kept])
        text = pdb_text(part.topology, model.xyz[atoms] * unit.nanometer, model.box)
        self.write(f"{stem}.pdb", text.encode())

    def save_final(self, context: openmm.Context, model: Model, velocities: bool = True) -> None:
        """Write the state that the next stage starts from."""
        self.save_state("final", context, model, velocities)

    def save_state(self, stem: str, context: openmm.Context, model: Model, velocities: bool = True) -> None:
        """Write a PDB file and an OpenMM State."""
        wrapped, box = _wrapped(context)
        self.write(f"{stem}.pdb", pdb_text(model.topology, wrapped.getPositions(asNumpy=True), box).encode())
        state = context.getState(positions=True, velocities=velocities)
        self.write(f"{stem}.xml", openmm.XmlSerializer.serialize(state).encode())


class BufferedOutput(Output):
    """Output that is held in memory, so that another process can write it."""

    def __init__(self) -> None:
        self._written: dict[str, bytes] = {}
        self._appended: dict[str, list[bytes]] = {}

    def write(self, name: str, content: bytes) -> None:
        self._written[name] = content
        self._appended.pop(name, None)

    def append(self, name: str, content: bytes) -> None:
        self._appended.setdefault(name, []).append(content)

    def flush_to(self, output: Output) -> None:
        for name, content in self._written.items():
            output.write(name, content)
        for name, pieces in self._appended.items():
            output.append(name, b"".join(pieces))


def csv_line(cells: Iterable[str | float]) -> bytes:
    try:
        return (",".join(cell if isinstance(cell, str) else f"{cell:.14g}" for cell in cells) + "\n").encode()
    except TypeError:
        raise InputError(f"a row takes single numbers without units, not {cells!r:.200}") from None


def _wrapped(context: openmm.Context, velocities: bool = False) -> tuple[openmm.State, unit.Quantity | None]:
    periodic = context.getSystem().usesPeriodicBoundaryConditions()
    state = context.getState(positions=True, velocities=velocities, enforcePeriodicBox=periodic)
    return state, state.getPeriodicBoxVectors(asNumpy=True) if periodic else None
