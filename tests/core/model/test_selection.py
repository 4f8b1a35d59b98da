import mdtraj
import pytest
from openmm import app

from mdfund.model.names import standardise
from mdfund.model.selection import select, select_from


@pytest.fixture
def topology():
    made = app.Topology()
    chain = made.addChain()
    for name, atoms in (("LIG", ["C1", "O1"]), ("HOH", ["O", "H1", "H2"]), ("K", ["K"])):
        residue = made.addResidue(name, chain)
        for atom in atoms:
            made.addAtom(atom, app.Element.getBySymbol(atom[0]), residue)
    return made


def test_solute_and_solvent_combine_with_other_words(topology):
    assert select(topology, "solute") == select(topology, "not solvent") == [0, 1]
    assert select(topology, "solvent and not water or solute and element O") == [1, 5]


def test_segment_names_work_beside_them(topology):
    converted = mdtraj.Topology.from_openmm(topology)
    converted.residue(2).segment_id = "IONS"
    assert select_from(standardise(converted), "solvent and segname IONS") == [5]


def test_every_edit_of_a_topology_is_seen(topology):
    atoms, residues = list(topology.atoms()), list(topology.residues())
    for text, edit, expected in [
        ("name X", lambda: setattr(atoms[0], "name", "X"), [0]),
        ("element S", lambda: setattr(atoms[1], "element", app.element.sulfur), [1]),
        ("resname ION", lambda: setattr(residues[2], "name", "ION"), [5]),
        ("resSeq 77", lambda: setattr(residues[0], "id", "77"), [0, 1]),
        ("n_bonds 1", lambda: topology.addBond(atoms[2], atoms[3]), [2, 3]),
        ("index > 5", lambda: topology.addAtom("Y", None, residues[2]), [6]),
    ]:
        select(topology, "all")
        edit()
        assert select(topology, text) == expected
