"""Files of one frame: AMBER's restarts, CHARMM's coordinates and OpenMM's States."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self

import mdtraj
import numpy as np
from openmm import unit

from mdfund.analysis import check_atoms
from mdfund.base import read_text
from mdfund.contracts import InputError, Model, Reader, TrajectoryFormat
from mdfund.model import POLYMER
from mdfund.store import read_xml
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
        if "<System" in read_text(path)[:200]:
            raise InputError(f"{path} is a System; give a State, as Simulation.saveState writes it")
        time = read_xml(path, "State").getTime().value_in_unit(unit.picosecond)
        found = read_coordinates(path)
        is_default = found.doubtful_box is not None
        box = found.doubtful_box if is_default else found.box
        if isinstance(top, Model):
            periodic = top.box is not None
        else:  # a liquid or a crystal may well have such a box
            periodic = not is_default or (topology.n_residues > 1 and not _is_dry_polymer(topology))
        frame = Frame(found.xyz, box if periodic else None, found.velocities)
        reader = SingleReader(path, topology, frame, time)
        if is_default and not isinstance(top, Model):
            reader.note(
                f"{path.name} has OpenMM's default box, a cube of 2 nm, which is taken to be "
                f"{'real' if periodic else 'no box'}; a prepared folder as top would settle it."
            )
        return reader


def _is_dry_polymer(topology: mdtraj.Topology) -> bool:
    residues = list(topology.residues)
    return any(each.name in POLYMER for each in residues) and not any(each.is_water for each in residues)
