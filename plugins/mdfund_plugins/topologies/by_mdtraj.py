"""Topology files, with those guesses of mdtraj's readers put right that would change a result."""

from collections import Counter
from pathlib import Path

import mdtraj
from mdtraj import element

from mdfund.contracts import FileTopology, TopologyFormat
from mdfund.model import guess_element
from mdfund_plugins.trajectories.by_mdtraj import unmarked


class ByMDTraj(TopologyFormat):
    """Topologies that mdtraj reads."""

    name = "mdtraj"
    suffixes = (
        *(".pdb", ".cif", ".mmcif", ".pdbx", ".gro", ".psf", ".prmtop", ".parm7", ".prm7", ".mol2"),
        *(".h5", ".hdf5", ".lh5", ".arc", ".gsd", ".hoomdxml"),
    )

    def read(self, path: Path) -> FileTopology:
        topology, notes = read_topology_file(path)
        return FileTopology(topology, notes=notes)


def read_topology_file(path: Path) -> tuple[mdtraj.Topology, list[str]]:
    """Return the topology, and a note of its elements if the format does not state them."""
    with unmarked(path) as name:
        topology, kind = mdtraj.load_topology(name), path.suffix.lower()
    if kind in (".prmtop", ".parm7", ".prm7"):
        for residue in topology.residues:
            residue.resSeq = residue.index + 1  # as AMBER counts; mdtraj starts at 0
    elif kind == ".gro":
        for atom in topology.atoms:
            atom.element = _by_name(atom)
    elif kind == ".psf":
        _undo_repartitioning(topology)
    if kind not in (".gro", ".psf"):
        return topology, []
    counts = Counter("massless" if a.element is element.virtual else a.element.symbol for a in topology.atoms)
    listed = ", ".join(f"{count:,} {symbol}" for symbol, count in counts.most_common())
    return topology, [f"{path.name} states no elements; they are taken to be {listed}."]


def _by_name(atom: mdtraj.core.topology.Atom) -> element.Element:
    """mdtraj goes by the first character, so that NA is nitrogen, CL carbon, and MG and 1HB have no mass."""
    residue, symbol = atom.residue, atom.element.symbol
    alone = residue.n_atoms == 1 and not residue.is_protein
    # It finds two letters only in a name such as Si or Cl1, which does state the element.
    stated = symbol if len(symbol) == 2 and atom.element is not element.virtual else ""
    guess = guess_element(atom.name, alone=alone, residue=residue.name, stated=stated)
    return element.get_by_symbol(guess.symbol) if guess else element.virtual


def _undo_repartitioning(topology: mdtraj.Topology) -> None:
    """mdtraj goes by mass, so that a heavy hydrogen is helium or deuterium, and its carbon boron."""
    heavy = {a.index for a in topology.atoms if a.name.startswith("H") and a.element.symbol in ("D", "He")}
    for bond in topology.bonds:
        has_heavy_hydrogen = bond[0].index in heavy or bond[1].index in heavy
        for atom in bond:
            if has_heavy_hydrogen and atom.name[0] in "HCNOS":
                atom.element = element.get_by_symbol(atom.name[0])
