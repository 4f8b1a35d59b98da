import math

import numpy as np
import pytest

from mdfund import InputError, prepare
from random_molecules import KCAL, Molecules, amber_sections, energies, prmtop, write_topology

ROWS = "DIHEDRALS_WITHOUT_HYDROGEN"


@pytest.fixture
def molecules():
    return Molecules(3, "amber")


@pytest.fixture
def read(molecules, tmp_path):
    def with_sections(sections, **keys):
        files = write_topology(molecules, "prmtop", tmp_path)
        files["topology"].write_text(prmtop(sections))
        return prepare(**files, **keys)

    return with_sections


def terms(model):
    return energies(model.system, model.xyz)[0]


def expected(molecules):
    return pytest.approx(energies(molecules.system(), molecules.xyz / 10)[0], rel=1e-6, abs=1e-4)


def test_a_1_4_pair_may_end_at_the_first_atom(molecules, read):
    sections = amber_sections(molecules)
    rows = np.reshape(sections[ROWS], (-1, 5))
    turned = (rows[:, :2] == 0).any(axis=1) & (rows[:, 2] > 0)
    rows[turned, :4] = rows[turned, 3::-1]
    assert (rows[:, 2:4] == 0).any()
    assert terms(read(sections | {ROWS: rows.ravel().tolist()})) == expected(molecules)


def test_a_divisor_of_zero_drops_the_1_4_term(molecules, read):
    sections = amber_sections(molecules)
    sections["SCEE_SCALE_FACTOR"] = [0.0] * len(sections["SCEE_SCALE_FACTOR"])
    model = read(sections)
    molecules.coulomb_14 = 0
    assert terms(model) == expected(molecules)


def test_an_empty_10_12_term_leaves_only_the_charges(molecules, read):
    molecules.fixes = {("CA", "CB"): (0, 1, 0, 1)}
    sections = amber_sections(molecules) | {"HBOND_ACOEF": [0.0], "HBOND_BCOEF": [0.0]}
    sections["NONBONDED_PARM_INDEX"][1] = sections["NONBONDED_PARM_INDEX"][4] = -1
    assert terms(read(sections)) == expected(molecules)


def test_a_periodicity_of_zero_is_a_constant(molecules, read):
    sections = amber_sections(molecules)
    k, phase = sections["DIHEDRAL_FORCE_CONSTANT"][0], sections["DIHEDRAL_PHASE"][0]
    sections["DIHEDRAL_PERIODICITY"][0] = 0.0
    with_constant = terms(read(sections))["cosines"]
    sections["DIHEDRAL_PERIODICITY"][0], sections["DIHEDRAL_FORCE_CONSTANT"][0] = 1.0, 0.0
    assert with_constant - terms(read(sections))["cosines"] == pytest.approx(k * KCAL * (1 + math.cos(phase)))


def test_the_second_table_counts_under_any_title(read):
    molecules = Molecules(3, "charmm")
    sections = amber_sections(molecules)
    assert terms(read({"TITLE": sections.pop("CTITLE")} | sections)) == expected(molecules)


def test_one_angle_does_not_define_a_general_box(molecules, read):
    sections = amber_sections(molecules) | {"BOX_DIMENSIONS": [90.0, 30.0, 30.0, 40.0]}
    for kind, has_box in ((1, True), (3, False)):  # a hexagonal box has this angle too
        sections["POINTERS"][27] = kind
        assert (read(sections).box is not None) == has_box


def test_an_unknown_section_is_named(molecules, read):
    sections = amber_sections(molecules)
    assert "Passed over" not in " ".join(read(sections | {"RESIDUE_CHAINID": ["A", "B"]}).notes)
    assert "sections of the topology: NOVELTY" in " ".join(read(sections | {"NOVELTY": [1]}).notes)


@pytest.mark.parametrize(
    ("flag", "change", "message"),
    [
        ("POLARIZABILITY", lambda _: [1.0] * 16, "polarisable"),
        ("AMOEBA_FORCEFIELD", lambda _: [1], "AMOEBA_FORCEFIELD, for a polarisable"),
        ("LES_NTYP", lambda _: [1], "locally enhanced"),
        ("VIRTUAL_SITE_FRAMES", lambda _: [1], "frames of their own"),
        ("BOND_STIFFNESS_PULL_ADJ", lambda _: [1.0], "not harmonic"),
        ("HBOND_ACOEF", lambda _: [1.0], "10-12"),
        ("POINTERS", lambda old: [*old[:20], 1, *old[21:]], "IFPERT"),
        ("POINTERS", lambda old: [*old[:29], 1, 0], "IFCAP"),
        ("ANGLES_WITHOUT_HYDROGEN", lambda old: old[:-4], "ANGLES_WITHOUT_HYDROGEN has"),
        ("DIHEDRAL_PERIODICITY", lambda old: [2.5, *old[1:]], "periodicity 2.5"),
        ("DIHEDRAL_PERIODICITY", lambda old: [-2.0, *old[1:]], "periodicity -2"),
        ("EXCLUDED_ATOMS_LIST", lambda old: [0] * len(old), "would count twice"),
        (ROWS, lambda old: list(map(abs, old)), "would count twice"),
        ("LENNARD_JONES_BCOEF", lambda old: [0.0] * len(old), "only repels"),
        ("AMBER_ATOM_TYPE", lambda old: ["EP", *old[1:]], "extra point outside water"),
    ],
)
def test_refusals(molecules, read, flag, change, message):
    sections = amber_sections(molecules)
    with pytest.raises(InputError, match=message):
        read(sections | {flag: change(sections.get(flag))})
