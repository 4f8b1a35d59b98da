import json

import mdtraj
import numpy as np
import openmm
import pytest
from openmm import app

from mdfund import Model
from mdfund.analysis import Frames, default_selection
from mdfund.model import guess_element
from mdfund.model.names import standardise
from mdfund.model.selection import select, select_from
from mdfund.store.model_files import read_model, write_model
from mdfund_plugins.formats.names import use_standard_names
from toys import trajectory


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


@pytest.fixture
def foreign():
    """Two amino acids, two nucleotides, water and ions, as CHARMM and GROMACS call them."""
    made = app.Topology()
    for label, name, atoms in [
        ("A", "HSD", "N HN CA C O"),  # 0-4
        ("A", "LYSH", "N CA C OC1 OC2 1HZ"),  # 5-10
        ("B", "ADE", "C4' C1' C2' C4 O3'"),  # 11-15
        ("B", "5MC", "P C5' C4' C3'"),  # 16-19
        ("W", "SOL", "OW HW1 HW2"),  # 20-22
        ("W", "TIP3", "OH2 H1 H2"),  # 23-25
        ("W", "CAL", "CAL"),
        ("W", "NA+", "NA+"),
    ]:
        if label not in [chain.id for chain in made.chains()]:
            chain = made.addChain(label)
        residue = made.addResidue(name, chain)
        for atom in atoms.split():
            made.addAtom(atom, guess_element(atom, alone=" " not in atoms), residue)
    made.addBond(*list(made.atoms())[15:17])
    return made


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name HN", [1]),
        ("name H", [1]),
        ("resname HSD and name N", [0]),
        ("resname HIS LYS and name N", [0, 5]),
        ("protein", range(11)),
        ("nucleic", range(11, 20)),
        ("backbone", [0, 2, 3, 4, 5, 6, 7, 8]),
        ("name N CA C O", [0, 2, 3, 4, 5, 6, 7, 8]),
        ("not resname SOL", [*range(20), *range(23, 28)]),
        ("resname != SOL", [*range(20), *range(23, 28)]),
        ("resname != HOH", [*range(20), 26, 27]),
        ("name OW", [20]),
        ("name H1 H2", [21, 22, 24, 25]),
        ("water and name O", [20, 23]),
        ("name O and resname HOH", [20, 23]),
        ("water and not name O", [21, 22, 24, 25]),
        ("water and name O H1", [20, 21, 23, 24]),
        ("name N O or (water and resid 4)", [0, 4, 5, 8, 20, 21, 22]),
        ("name =~ 'HW'", [21, 22]),
        ("ion", [26, 27]),
        ("solvent and not ions", range(20, 26)),
        ("resname CA NA", [26, 27]),
        ("resname NA+ 5MC or name 1HZ", [10, 16, 17, 18, 19, 27]),
        ("name C4' C1'", [11, 12, 18]),
        ('name "C4\'"', [11, 18]),
        ("resname DA and chainid B", range(11, 16)),
    ],
)
def test_either_spelling_matches(foreign, text, expected):
    assert select(foreign, text) == list(expected)


def test_a_model_answers_to_its_files_names_after_a_copy_and_from_its_folder(foreign, tmp_path):
    use_standard_names(foreign)
    assert [residue.name for residue in foreign.residues()][:2] == ["HIS", "LYS"]
    system = openmm.System()
    for _ in foreign.atoms():
        system.addParticle(1)
    model = Model(foreign, system, np.arange(84).reshape(-1, 3))
    write_model(model.copy(), tmp_path / "model")
    for each in (model, read_model(tmp_path / "model"), Frames(tmp_path / "model")):
        assert list(each.select("name HN OW or resname TIP3")) == [1, 20, 23, 24, 25]
        assert list(each.select("name O")) == [4, 8]


def test_the_note_says_what_was_taken_and_warns_of_solvent_that_was_not_asked_for(foreign):
    frames = Frames(trajectory(np.zeros((1, 28, 3)), mdtraj.Topology.from_openmm(foreign)))
    note = default_selection(frames, "element O")[1]
    assert "3 of protein, in 2 residues; 1 of nucleic acid, in 1 residue; 2 of water, in 2 residues." in note
    assert "Warning: that includes water;" in note
    assert "Warning: that includes ions;" in default_selection(frames, "not water")[1]
    for text in ("all", "protein or water", "protein or resname CAL", "name OW", None):
        assert "Warning" not in default_selection(frames, text)[1]


def test_a_run_from_before_the_table_keeps_the_atoms_that_it_selected(foreign, tmp_path):
    system = openmm.System()
    for _ in foreign.atoms():
        system.addParticle(1)
    write_model(Model(foreign, system, np.zeros((28, 3))), folder := tmp_path / "model")
    described = json.loads((folder / "topology.json").read_text())
    (folder / "topology.json").write_text(json.dumps({key: described[key] for key in ("chains", "bonds")}))
    assert read_model(folder).select("protein") == list(range(11))  # it is only prepared
    (tmp_path / "run.json").write_text("{}")
    former = mdtraj.Topology.from_openmm(foreign).select("protein").tolist()
    assert read_model(folder).copy().select("protein") == former != list(range(11))
