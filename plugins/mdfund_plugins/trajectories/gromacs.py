"""GROMACS's XTC and TRR files, which the core reads since runs write them."""

from pathlib import Path

import mdtraj

from mdfund.analysis import IndexedReader
from mdfund.contracts import InputError, Model, Reader, TrajectoryFormat
from mdfund_plugins.trajectories.frame import require_unpacked


class Gromacs(TrajectoryFormat):
    """XTC files, and TRR files in single or double precision with their velocities, which mdtraj drops."""

    name = "gromacs"
    suffixes = (".xtc", ".trr")

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        require_unpacked(path)
        reader = IndexedReader(path, topology)
        if not len(reader.times) and not reader.notes and path.stat().st_size:
            raise InputError(f"{path} has only velocities or forces; save positions too, with nstxout")
        return reader
