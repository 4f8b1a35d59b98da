"""Positions, velocities and box, from any of the usual files. Atoms stay in the order of the file.

A run is continued only from the very numbers that it began with, so no reader may round differently.
"""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil
from pathlib import Path

import numpy as np
import openmm
from openmm import unit
from openmm.app.internal.unitcell import computePeriodicBoxVectors
from scipy.io import netcdf_file

from mdfund.base import read_bytes, read_text, reading
from mdfund.contracts import InputError
from mdfund.model import SPEED
from mdfund.store import read_xml
from mdfund.units import Array, strip_units
from mdfund_plugins.formats.entries import first_locations, is_mmcif, parse_entry
from mdfund_plugins.formats.entry import Entry
from mdfund_plugins.formats.gro import parse_gro
from mdfund_plugins.formats.lattice import fills
from mdfund_plugins.formats.namd import binary_vectors, read_restart

AMBER_SPEED = 2.0455  # AMBER's unit of velocity, in nm/ps
_OPENMM_DEFAULT_BOX = 2 * np.eye(3)
# How some files begin that hold coordinates, and what to give in their place.
_REFUSED = {
    b"OpenMM Binary Checkpoint": "a binary OpenMM checkpoint, which only its own Context can read; "
    "load it there, and write a State with `Simulation.saveState`",
    b"\x89HDF": "in HDF5 or NetCDF 4; convert it to an AMBER restart, as cpptraj does",
    b"# NAMD extended": "NAMD's box alone; give the .coor file, beside which it is found",
}


@dataclass
class Coordinates:
    """In nm and nm/ps, with the box vectors as rows."""

    xyz: Array
    velocities: Array | None = None
    box: Array | None = None
    frames: int = 1
    names: Sequence[str] = ()
    """Those of the atoms, if the file has them."""
    notes: list[str] = field(default_factory=list)
    parameters: dict[str, float] = field(default_factory=dict)
    """The global parameters of an OpenMM State."""
    doubtful_box: Array | None = None
    """That of a State, if it may only be OpenMM's default for a System without one."""


def read_coordinates(path: Path) -> Coordinates:
    with reading(path, "coordinates"):
        content = read_bytes(path)
        if content.startswith(b"CDF"):
            return _netcdf(content)
        for start, problem in _REFUSED.items():
            if content.startswith(start):
                raise InputError(f"it is {problem}")
        if (vectors := binary_vectors(content)) is not None:
            notes: list[str] = []
            return Coordinates(*read_restart(path, vectors, notes), notes=notes)
        text = read_text(path)
        lines = text.rstrip().split("\n")
        if re.match(r"\s*(<\?xml|<State)", text):
            return _state(read_xml(path, "State"))
        if is_mmcif(text):
            return _mmcif(parse_entry(text))
        if is_structure(text):
            return _pdb(parse_entry(text))
        if re.match(r"\s*(\*.*\n\s*)*\d+ *(EXT *)?\n *1 +\d+ +\w", text):
            return _crd([line for line in lines if line.strip() and not line.lstrip().startswith("*")])
        if len(lines) > 2 and re.match(r"\s*\d+(\s|,|$)", lines[1]):
            return _restart(lines) if re.match(r"[ \d-]{4}\.", lines[2]) else _gro(lines)
        if text.startswith("REST"):
            raise InputError("it is a CHARMM restart file; write its coordinates as a CRD file")
        raise InputError(
            "it is no AMBER restart (text or NetCDF 3), gro, CHARMM CRD, NAMD coor, OpenMM State, PDB or "
            "mmCIF file; convert it to one of these"
        )


def is_structure(text: str) -> bool:
    """Whether a text is that of a PDB or mmCIF file."""
    return is_mmcif(text) or bool(re.search(r"^(ATOM  |HETATM).{24}[ \d-]{4}\.", text, re.MULTILINE))


def box_vectors(edges: Sequence[float] | Array, angles: Sequence[float] | Array) -> Array | None:
    """Return the box of three edges in nm and three angles in radians, unless it is a placeholder."""
    if max(edges) <= 0.1:
        return None
    if not 2 * max(angles) < sum(angles) < 2 * np.pi:
        raise InputError(f"no box has the angles {np.degrees(angles).round(2).tolist()}; correct them")
    return strip_units(computePeriodicBoxVectors(*map(float, edges), *map(float, angles)), unit.nanometer)


def _cell(numbers: Sequence[float] | Array) -> Array | None:
    """The box of edges in Å, and angles in degrees if there are any."""
    return box_vectors(np.array(numbers[:3]) / 10, np.radians([*numbers, 90, 90, 90][3:6]))


def _columns(line: str, start: int, width: int, count: int) -> list[float]:
    try:
        if len(line) < start + count * width:
            raise ValueError
        return [float(line[start + i * width : start + (i + 1) * width]) for i in range(count)]
    except ValueError:
        raise InputError(
            f"the line {line[:90]!r} lacks {count} numbers, each {width} wide, from column {start + 1}; "
            "is the file cut short or edited?"
        ) from None


def _netcdf(content: bytes) -> Coordinates:
    """ParmEd's reader passes over the units, and over the scale factors of all but the velocities."""
    with netcdf_file(io.BytesIO(content)) as file:
        if "frame" in file.dimensions:
            raise InputError("it is a trajectory; save one frame as a restart file")
        xyz = _variable(file, "coordinates", "angstrom")
        velocities = _variable(file, "velocities", "angstrom/picosecond")
        edges, angles = _variable(file, "cell_lengths", "angstrom"), _variable(file, "cell_angles", "degree")
    if xyz is None or (edges is None) != (angles is None):
        raise InputError("it lacks the coordinates, or half of its box; is it an AMBER restart?")
    box = None if edges is None or angles is None else _cell([*edges, *angles])
    return Coordinates(xyz / 10, None if velocities is None else velocities / 10, box)


def _variable(file: netcdf_file, name: str, units: str) -> Array | None:
    if (variable := file.variables.get(name)) is None:
        return None
    given = getattr(variable, "units", units.encode()).decode(errors="replace")
    if given.lower().replace("s/", "/").removesuffix("s") != units:
        raise InputError(f"its {name} are in {given}, but AMBER's convention has {units}; convert them")
    if (abs(variable.data) > 1e36).any():  # NetCDF's filling
        raise InputError(f"its {name} were never written; did the run end early?")
    return np.array(variable.data * getattr(variable, "scale_factor", 1), float)


def _state(state: openmm.State) -> Coordinates:
    held = state.getDataTypes()
    if not held & openmm.State.Positions:
        raise InputError("the State has no positions; write it with `Simulation.saveState`")
    read = Coordinates(strip_units(state.getPositions(asNumpy=True), unit.nanometer))
    if held & openmm.State.Velocities:
        read.velocities = strip_units(state.getVelocities(asNumpy=True), SPEED)
    if held & openmm.State.Parameters:
        read.parameters = dict(state.getParameters())
    # Every State has a box, also that of a molecule in vacuum.
    box = strip_units(state.getPeriodicBoxVectors(asNumpy=True), unit.nanometer)
    if np.array_equal(box, _OPENMM_DEFAULT_BOX) and not fills(read.xyz, box):
        read.doubtful_box = box
    else:
        read.box = box
    return read


def _restart(lines: list[str]) -> Coordinates:
    """OpenMM's and ParmEd's readers accept a last number that is cut short, and no box without angles."""
    atoms = int(lines[1].split()[0])
    rows = [_columns(line, 0, 12, ceil(len(line.rstrip()) / 12)) for line in lines[2:]]
    block = (atoms + 1) // 2  # two atoms to a line
    # For one or two atoms, a line of velocities differs from a box only in that it has no angles.
    boxed = len(rows) in (block + 1, 2 * block + 1) and (len(rows) != 2 or min(rows[-1][3:] or [0]) > 20)
    notes = []
    if boxed and len(rows[-1]) not in (3, 6):
        raise InputError("its last line is no box of three edges and three angles; is it cut short?")
    if boxed and len(rows[-1]) == 3:
        notes.append(
            "The box of the coordinates has no angles, so they are 90°; `box_angles` overrules that."
        )
    box = _cell(rows.pop()) if boxed else None
    numbers = np.concatenate(rows)
    if len(numbers) not in (3 * atoms, 6 * atoms):
        raise InputError(f"its {len(numbers)} numbers do not fit its {atoms} atoms; is it cut short?")
    xyz, *velocities = numbers.reshape(-1, atoms, 3)
    return Coordinates(xyz / 10, velocities[0] * AMBER_SPEED if velocities else None, box, notes=notes)


def _gro(lines: list[str]) -> Coordinates:
    atoms = int(lines[1].replace(",", " ").split()[0])
    if len(lines) < atoms + 3:
        raise InputError(f"it ends before its {atoms} atoms and their box do; is it cut short?")
    xyz, box, velocities = parse_gro(lines, atoms)
    if velocities is None and lines[2][20:].count(".") >= 6:
        raise InputError("only some of its atoms have velocities; is it cut short or edited?")
    names, frames = [line[10:15].strip() for line in lines[2 : 2 + atoms]], len(lines) // (atoms + 3)
    return Coordinates(xyz, velocities, box if box.any() else None, frames, names)


def _crd(lines: list[str]) -> Coordinates:
    """OpenMM's and ParmEd's readers split at spaces, and fail where columns touch, as from -100 Å on."""
    start, width = (40, 20) if "EXT" in lines[0] or len(lines[1]) > 100 else (20, 10)
    xyz = np.array([_columns(line, start, width, 3) for line in lines[1:]])
    return Coordinates(_defined(xyz) / 10, names=[line[:start].split()[-1] for line in lines[1:]])


def _pdb(entry: Entry) -> Coordinates:
    xyz, cell, box = np.array([record.xyz for record in entry.models[0]]), entry.cells[0], None
    # A cell with symmetry is that of a crystal, not of a simulation.
    if cell and entry.space_group.replace(" ", "") in ("", "P1"):
        if np.isnan(cell).any():
            raise InputError("its CRYST1 line lacks three edges and three angles; is it cut short or edited?")
        box = _cell(cell)
    names = [record.name for record in entry.models[0]]
    return Coordinates(_defined(xyz) / 10, None, box, len(entry.models), names)


def _mmcif(entry: Entry) -> Coordinates:
    """The numbers are rounded as OpenMM's reader rounds them."""
    records, cell, box = first_locations(entry.models[0]), entry.cells[0], None
    if cell and not entry.is_experimental:  # else it is that of a crystal
        box = box_vectors(np.array(cell[:3]) * 0.1, np.array(cell[3:]) * np.pi / 180)
    xyz, names = np.array([record.xyz for record in records]), [record.name for record in records]
    return Coordinates(xyz * 0.1, None, box, len(entry.models), names)


def _defined(xyz: Array) -> Array:
    if (unset := (xyz == 9999).all(axis=1)).any():
        raise InputError(
            f"atom {unset.argmax() + 1} is at 9999, CHARMM's mark for no position; build it first"
        )
    return xyz
