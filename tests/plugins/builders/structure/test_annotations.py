"""What a file says beside its coordinates, and what it holds beside its solute, in PDB and in mmCIF."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from openmm import app

from entries import PROTEIN, as_mmcif, atom, charge, hetero, peptide, residues, said, same
from mdfund import prepare


@pytest.fixture
def make(make):
    return lambda lines, **settings: make(lines, **{"forcefield": PROTEIN} | settings)


def table(name, keys, *rows):
    return "\n".join(["loop_", *(f"_{name}.{key}" for key in keys.split()), *rows, ""])


def two_chains(sequence="GAG"):
    return peptide(sequence) + [a.moved([0, 0, 20], chain="B") for a in peptide(sequence)]


# Missing ends

SEQUENCE = ["GLY", "ALA", "SER", "GLY", "ALA", "SER", "THR", "LYS"]
MIDDLE = [a.but(number=a.number + 3) for a in peptide("GAS")]
SEQRES = f"SEQRES   1 A    8  {' '.join(SEQUENCE)}"
ABSENT = [1, 2, 3, 7, 8]
POLYMER = table("entity_poly", "entity_id pdbx_strand_id", "1 A,B")
POLYMER += table(
    "entity_poly_seq", "entity_id num mon_id", *(f"1 {n} {r}" for n, r in enumerate(SEQUENCE, 1))
)
UNOBSERVED = table("pdbx_unobs_or_zero_occ_residues", "auth_asym_id auth_seq_id", *(f"A {n}" for n in ABSENT))
TRUNCATED = {
    "SEQRES": [SEQRES, *MIDDLE],
    "REMARK 465": [*(f"REMARK 465     {SEQUENCE[n - 1]} A {n:5}" for n in ABSENT), *MIDDLE],
    "entity_poly_seq": as_mmcif(MIDDLE, more=POLYMER),
    "beside a slip": as_mmcif(MIDDLE, more=f"#\n_citation.title two words\n#\n{POLYMER}#"),
    "unobserved": as_mmcif(MIDDLE, more=UNOBSERVED),
}


@pytest.mark.parametrize("source", TRUNCATED)
def test_missing_ends_are_counted(make, source):
    model = make(TRUNCATED[source], gaps="cap")
    assert said(model, "3 before GLY A 4, 2 after SER A 6") and said(model, "ends = 'cap-truncated'")
    assert residues(model) == ["GLY4", "ALA5", "SER6"]


def test_missing_ends_are_counted_whatever_the_numbers(make):
    numbers = {1: 20, 2: 21, 3: 30, 4: 31}
    model = make([SEQRES, *(a.but(number=numbers[a.number]) for a in peptide("ASTK"))])
    assert said(model, "are not built: 4 before ALA A 20.")


def test_ends_can_be_capped(make):
    lines = [SEQRES, *(a.but(number=a.number + 5) for a in peptide("STK"))]
    assert residues(make(lines, ends="cap-truncated")) == ["ACE5", "SER6", "THR7", "LYS8"]
    model = make(lines, ends="cap")
    assert residues(model)[-1] == "NME9" and charge(model) == 1 and not said(model, "are charged")


# Copies


def remark_350(*assemblies):
    lines = []
    for number, chains in enumerate(assemblies, 1):
        lines += [f"REMARK 350 BIOMOLECULE: {number}", f"REMARK 350 APPLY THE FOLLOWING TO CHAINS: {chains}"]
        for row, values in enumerate(np.eye(3), 1):
            lines.append(f"REMARK 350   BIOMT{row}   1{''.join(f'{x:10.6f}' for x in values)}{0:15.5f}")
    return [*lines, *two_chains()]


def assembly_gen(*assemblies):
    rows = (f"{number} 1 '{chains}'" for number, chains in enumerate(assemblies, 1))
    keys = "assembly_id oper_expression asym_id_list"
    return as_mmcif(two_chains(), more=table("pdbx_struct_assembly_gen", keys, *rows))


@pytest.mark.parametrize("write", [remark_350, assembly_gen])
def test_a_second_copy_is_noted_but_a_dimer_is_not(make, write):
    assert said(make(write("A", "B")), "chains = ['A'] picks the first")
    assert not said(make(write("A, B")), "copies")


def test_identical_chains_are_noted_and_segments_can_be_chosen(make):
    assert said(make(two_chains()), "chains = ['A'] picks one of each")
    lines = [f"{str(a.but(chain=''))[:72]}PRO{a.chain}" for a in two_chains("GDG")]
    model = make(lines, protonation={"PROB:2": "ASH"})
    assert said(model, "chains = ['PROA']") and not said(model, "gap") and charge(model) == -1
    assert same(make(lines, chains="PROA"), make(peptide("GDG")))


# Other records


def test_symmetry_and_caveats_are_noted(make):
    lines = peptide("GCG")
    ssbond = "SSBOND   1 CYS A    2    CYS A    2                          1555   2555  2.03"
    mtrix = "MTRIX1   2 -1.000000  0.000000  0.000000        0.00000"
    keys = " ".join(
        f"ptnr{n}_{k}" for n in "12" for k in ("auth_asym_id", "auth_seq_id", "auth_atom_id", "symmetry")
    )
    tables = table("struct_conn", f"conn_type_id {keys}", "disulf A 2 SG 1_555 A 2 SG 2_555")
    tables += table("struct_ncs_oper", "code matrix[1][1]", "generate -1")
    tables += table("database_PDB_caveat", "text", "'WRONG HAND'")
    for file in ([ssbond, mtrix, "CAVEAT     1ABC    WRONG HAND", *lines], as_mmcif(lines, more=tables)):
        model = make(file)
        assert said(model, "symmetry copies are left open: SG of CYS A 2 to SG of CYS A 2")
        assert said(model, "non-crystallographic") and said(model, "caveat: WRONG HAND")
    assert not said(make([f"{mtrix:59}1", *lines]), "non-crystallographic")


def test_zero_occupancy_and_unused_charges_are_noted(make):
    lines = [*peptide("GHKG"), hetero("FE", 9, "FE", "FE", atom(peptide("G"), 1, "N").xyz - 3)]
    charges = {"ND1": "1+", "NZ": "1+", "FE": "2+"}
    pdb = [
        f"{a}{charges.get(a.name, '')}".replace("1.00  0", "0.00  0" if a.name == "NZ" else "1.00  0")
        for a in lines
    ]
    cif = as_mmcif(lines)
    head, rows = cif[: -len(lines)], cif[-len(lines) :]
    more = (f"{int(a.name != 'NZ')} {charges.get(a.name, '?')[0]}" for a in lines)
    cif = [*head, "_atom_site.occupancy", "_atom_site.pdbx_formal_charge", *map("{} {}".format, rows, more)]
    for model in map(make, (pdb, cif)):
        assert said(model, "1 atoms of zero occupancy, whose places were not observed, in LYS A 3")
        assert said(model, "not used: HIS A 2 has +0, not +1, FE A 9 has +3, not +2.")


def test_the_planes_of_a_membrane_are_dropped(make):
    dummies = [hetero("DUM", 50, name, "", [0, 0, z], chain="") for name, z in (("N", -15), ("O", 15))]
    model = make(peptide("GAG") + dummies)
    assert same(model, make(peptide("GAG"))) and said(model, "No membrane is built")


# A liquid without its cell


def waters(spacing, count, hydrogens=True):
    """A grid of waters around a short peptide."""
    solute, lines = np.array([a.xyz for a in peptide("GAG")]), []
    for number, cell in enumerate(product(range(count), repeat=3), 100):
        xyz = solute.mean(axis=0) + spacing * (np.array(cell) - (count - 1) / 2)
        if np.linalg.norm(solute - xyz, axis=1).min() > 3.6:
            arms = {"O": 0, "H1": [0.96, 0, 0], "H2": [-0.24, 0.93, 0]} if hydrogens else {"O": 0}
            lines += [hetero("HOH", number, name, name[0], xyz + arm) for name, arm in arms.items()]
    return lines


SALT = [hetero("K", 90, "K", "K", [25, 0, 0]), hetero("CL", 91, "CL", "CL", [0, 25, 0])]
PLACEHOLDER = "CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1           1"


@pytest.mark.slow
@pytest.mark.parametrize(
    "extra",
    [waters(3.1, 8) + SALT, [*waters(3.1, 8, hydrogens=False), PLACEHOLDER], waters(9, 2)[:3] + SALT],
    ids=["liquid", "placeholder", "salt"],
)
def test_bulk_solvent_is_not_solvated_again(make, extra):
    model = make(peptide("GAG") + extra, solvent="explicit")
    assert same(model, make(peptide("GAG"), solvent="explicit")) and said(model, "solvated box")


def test_bulk_solvent_can_be_kept(make):
    lines = peptide("GAG") + waters(9, 2)[:3] + SALT
    assert residues(make(lines, bulk_solvent="keep"))[-2:] == ["K90", "CL91"]
    assert len(residues(make(lines, keep_water=True))) == 6


def test_in_vacuum_the_warning_is_for_salt_and_names_the_key_that_keeps_it(make):
    assert not said(make(peptide("GAG") + waters(3.1, 8)), "Warning")
    assert said(make(peptide("GAG") + waters(9, 2)[:3] + SALT), "keep_water = true keeps them")


def test_the_waters_and_ions_of_a_crystal_are_no_liquid(make):
    model = make(["EXPDTA    NEUTRON DIFFRACTION", *peptide("GAG"), *waters(4.5, 6), *SALT])
    assert not said(model, "solvated") and residues(model)[-2:] == ["K90", "CL91"]


@pytest.mark.slow
def test_an_overlap_across_the_faces_of_a_solvated_box_is_named(tmp_path):
    lines = (Path(app.__file__).parent / "data" / "tip3p.pdb").read_text().splitlines()
    first = [line for line in lines if line.startswith(("ATOM", "HETATM"))][:3]
    image = [f"{line[:22]}9999{line[26:30]}{float(line[30:38]) + 30.9:8.3f}{line[38:]}" for line in first]
    cell = "CRYST1   30.000   30.000   30.000  90.00  90.00  90.00 P 1           1"
    (tmp_path / "box.pdb").write_text("\n".join([cell, *image, *lines]))
    assert said(prepare(tmp_path / "box.pdb", forcefield=PROTEIN), "O of HOH A 9999")
