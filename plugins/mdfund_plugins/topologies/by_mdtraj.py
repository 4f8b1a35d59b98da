"""The rarer kinds of topology, which mdtraj reads."""

from pathlib import Path

import mdtraj

from mdfund.contracts import FileTopology, TopologyFormat


class ByMDTraj(TopologyFormat):
    """Topologies that mdtraj reads, with the elements that it finds."""

    name = "mdtraj"
    suffixes = (".mol2", ".h5", ".hdf5", ".lh5", ".arc", ".gsd", ".hoomdxml")

    def read(self, path: Path) -> FileTopology:
        topology = mdtraj.load_topology(str(path))
        unknown = sum(atom.element is mdtraj.element.virtual for atom in topology.atoms)
        note = f"{unknown:,} particles of {path.name} have no element, and no mass unless given (--mass)."
        return FileTopology(topology, notes=[note] if unknown else [])
