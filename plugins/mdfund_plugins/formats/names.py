"""The names of a prepared system's residues and atoms."""

from openmm import app

from mdfund.model import identify_residue, keep_file_names


def use_standard_names(topology: app.Topology) -> None:
    """Give polymers and water the PDB's names, in place. Selections still match those of the file."""
    keep_file_names(topology, [r.name for r in topology.residues()], [atom.name for atom in topology.atoms()])
    for residue in topology.residues():
        given = tuple(atom.name for atom in residue.atoms())
        identity = identify_residue(residue.name, given)
        if identity.kind not in ("ion", "other"):
            residue.name = identity.name
            for atom, name in zip(residue.atoms(), identity.atoms, strict=True):
                if given.count(atom.name) == 1:  # a name that atoms share does not tell which is which
                    atom.name = name
