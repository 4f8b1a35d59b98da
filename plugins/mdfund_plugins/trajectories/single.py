"""Files of one frame: AMBER's restarts, CHARMM's coordinates and OpenMM's States."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self
from xml.etree import ElementTree

import mdtraj
import numpy as np

from mdfund.analysis import check_atoms
from mdfund.base import read_text
from mdfund.contracts import InputError, Model, Reader, TrajectoryFormat
from mdfund.model import POLYMER
from mdfund.units import Array
from mdfund_plugins.formats.coordinates import read_coordinates
from mdfund_plugins.trajectories.frame import Frame, FrameReader


class SingleReader(FrameReader):
    def __init__(self, path: Path, topology: mdtraj.Topology, frame: Frame, time: float = np.nan) -> None:
        super().__init__(path)
        check_atoms(len(frame.xyz), topology)
        self._frame, self.times = frame, np.array([time])

    @classmethod
    def of_coordinates(cls, path: Path, topology: mdtraj.Topology) -> Self:
        found = read_coordinates(path)
        return cls(path, topology, Frame(found.xyz, found.box, found.velocities))

    def frames(self, numbers: range) -> Iterator[Frame]:
        yield self._frame


class Restart(TrajectoryFormat):
    """AMBER's restarts, in text or NetCDF, and CHARMM's coordinates, read as they are for a run."""

    name = "restart"
    suffixes = (".inpcrd", ".rst7", ".rst", ".restrt", ".cor")

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        return SingleReader.of_coordinates(path, topology)


class State(TrajectoryFormat):
    """An OpenMM State in XML, with the time and the velocities that mdtraj drops.

    A State always has a box, which for a system that is not periodic is a cube of 2 nm.
    """

    name = "state"
    suffixes = (".xml",)

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        state = ElementTree.fromstring(read_text(path).strip())
        if state.tag != "State":
            raise InputError(f"{path} is a {state.tag}; give a State, as Simulation.saveState writes it")
        if (xyz := _vectors(state, "Positions")) is None:
            raise InputError(f"{path} has no positions; save a State of getState(positions=True)")
        box = _vectors(state, "PeriodicBoxVectors")
        is_default = box is not None and np.array_equal(box, 2 * np.eye(3))
        if isinstance(top, Model):
            periodic = top.box is not None
        else:  # a liquid or a crystal may well have such a box
            periodic = not is_default or (topology.n_residues > 1 and not _is_dry_polymer(topology))
        frame = Frame(xyz, box if periodic else None, _vectors(state, "Velocities"))
        reader = SingleReader(path, topology, frame, float(state.get("time", "nan")))
        if is_default and not isinstance(top, Model):
            reader.note(
                f"{path.name} has OpenMM's default box, a cube of 2 nm, which is taken to be "
                f"{'real' if periodic else 'no box'}; a prepared folder as top would settle it."
            )
        return reader


def _is_dry_polymer(topology: mdtraj.Topology) -> bool:
    residues = list(topology.residues)
    return any(each.name in POLYMER for each in residues) and not any(each.is_water for each in residues)


def _vectors(state: ElementTree.Element, tag: str) -> Array | None:
    found = state.find(tag)
    return (
        None if found is None else np.array([[each.attrib[axis] for axis in "xyz"] for each in found], float)
    )
