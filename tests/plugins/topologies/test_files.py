"""Elements, masses, residues and bonds from each kind of topology."""

import bz2
import gzip
import sys

import MDAnalysis
import numpy as np
import pytest

from entries import peptide
from mdfund import InputError, analysis
from mdfund.analysis import Frames
from mdfund.analysis.formats import format_of
from mdfund.cli.analyze import analyze
from spellings import gro, pdb, psf
from toys import coil

LIPID = [(1, "DPPC", name, name[0]) for name in ["NC3", "PO4", "GL1", "GL2", "C1A", "C2A", "C1B", "C2B"]]


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def strand(sequence):
    atoms = peptide(sequence)
    return [(a.number, a.residue, a.name, a.element) for a in atoms], np.array([a.xyz for a in atoms]) / 10


def elements(frames):
    return [atom.element.symbol for atom in frames.topology.atoms]


def radius(xyz, masses):
    return np.sqrt(np.average(np.square(xyz - np.average(xyz, 0, masses)).sum(axis=1), weights=masses))


def said(frames, words):
    return any(words in note for note in frames.notes)


@pytest.mark.parametrize("aligned", [True, False])
def test_a_ligand_has_its_elements_from_names_and_distances(write, aligned):
    atoms = [("C", "C", 0), ("CL", "C", 0.15), ("CA", "C", 0.3), ("CL1", "Cl", 0.475), ("NE", "N", -0.14)]
    atoms += [("HG", "H", -0.24), ("ZN", "Zn", 0.8), *([("PT1", "Pt", 1.1)] if aligned else [])]
    rows, xyz = [(1, "LIG", *atom[:2]) for atom in atoms], [[atom[2], 0, 0] for atom in atoms]
    frames = Frames(write("ligand.pdb", pdb(rows, xyz, elements=False, aligned=aligned)))
    assert elements(frames) == [row[3] for row in rows]
    assert said(frames, "ligand.pdb states no elements; they are taken to be 3 C")


def test_a_wrong_element_column_is_overruled_and_a_right_one_draws_no_note(write):
    rows, xyz = strand("AR")
    assert not said(Frames(write("right.pdb", pdb(rows, xyz))), "states")
    wrong = [(*row[:3], row[2] if row[2] in ("CA", "CD", "NE") else row[3]) for row in rows]
    frames = Frames(write("wrong.pdb", pdb([*wrong, (3, "SOD", "SOD", "S")], [*xyz, [3, 3, 3]])))
    assert elements(frames) == [*(row[3] for row in rows), "Na"]
    assert said(frames, "a wrong one")


@pytest.mark.parametrize("name", ["beads.gro", "beads.pdb"])
@pytest.mark.parametrize("rows", [LIPID, [(1, "POL", f"C{i}", "C") for i in range(8)]], ids=["named", "far"])
def test_beads_have_equal_masses_and_no_radii(write, name, rows):
    rows, xyz = [*rows, (2, "ION", "NA+", "Na")], 3 * coil(9)
    text = gro(rows, xyz, 20) if name == "beads.gro" else pdb(rows, xyz, elements=rows[0][1] == "DPPC")
    frames = Frames(write(name, text))
    assert analysis.rg(frames)["rg_nm"] == pytest.approx(radius(xyz[:8], np.ones(8)), abs=1e-3)
    assert set(frames.masses) == {72} and said(frames, "Warning: by their names or distances")
    with pytest.raises(InputError, match="coarse-grained"):
        analysis.sasa(frames)


def test_a_few_atoms_of_each_molecule_are_no_beads(write):
    rows = [(1, "POPC", "N"), (1, "POPC", "P"), (2, "ALA", "CA"), (3, "MSE", "CA"), (4, "LYSH", "CA")]
    frames = Frames(write("few.gro", gro(rows, 3 * coil(5), 20)))
    assert elements(frames) == list("NPCCC") and not said(frames, "Warning")
    assert frames.select("protein").tolist() == [2, 3, 4]


def test_a_martini_protein_is_one_molecule_with_a_trace(write):
    rows = [
        (n, residue, name) for n, residue in enumerate(["ALA", "HSD", "LYS"], 1) for name in ("BB", "SC1")
    ]
    xyz = [[0.36 * (i // 2), 0.3 * (i % 2), 0] for i in range(6)]
    frames = Frames(write("protein.gro", gro([*rows, (4, "W", "W")], [*xyz, [2, 2, 2]], 9)))
    assert frames.molecule_of.tolist() == [0] * 6 + [1]
    assert analysis.default_selection(frames, None, "trace")[0].tolist() == [0, 2, 4]
    assert frames.select("water").tolist() == [6]


def test_the_masses_and_long_bonds_of_a_psf_file_count(write):
    rows, masses, xyz = [(i, *row[1:]) for i, row in enumerate(LIPID)], [72, 54, 36, 72] * 2, 3 * coil(8)
    top = write("beads.psf", psf(rows, masses, [(i, i + 1) for i in range(7)]))
    frames = Frames(write("beads.gro", gro(rows, xyz, 20)), top)
    assert analysis.rg(frames, "all")["rg_nm"] == pytest.approx(radius(xyz, masses), abs=1e-3)
    assert not frames.molecule_of.any() and set(elements(frames)) == {"VS"}
    with pytest.raises(InputError, match="cut short"):
        Frames(write("beads.gro", gro(rows, xyz, 20)), write("cut.psf", top.read_text()[:-40]))


def test_the_user_overrules_masses_and_elements(write, tmp_path):
    path, xyz = write("beads.gro", gro(LIPID, 3 * coil(8), 20)), 3 * coil(8)
    found = analysis.rg(path, masses={"name GL1 GL2": "54 Da"}, elements={"name NC3": "N"})
    expected = radius(xyz, [14.007, 72, 54, 54, 72, 72, 72, 72])
    assert found["rg_nm"] == pytest.approx(expected, abs=1e-3)
    assert analysis.sasa(path, elements={"all": "C"})["sasa_nm2"] > 0
    analyze("rg", [path], tmp_path, mass=["name GL1 GL2=54 Da"], element=["name == NC3 = N"])
    assert float((tmp_path / "rg.csv").read_text().split(",")[-1]) == pytest.approx(expected, abs=1e-3)
    for keys in (
        {"masses": {"all": -1}},
        {"elements": {"all": "Q"}},
        {"masses": 72},
        {"masses": {"name X": 1}},
    ):
        with pytest.raises(InputError, match=next(iter(keys))):
            Frames(path, **keys)


@pytest.mark.parametrize("name", ["A.PDB", "a.ent", "a.pdb.gz", "a.pdb.bz2", "structure", "a.txt", "A.GRO"])
@pytest.mark.parametrize("encoding", ["latin-1", "utf-16"])
def test_any_spelling_compression_and_encoding(write, name, encoding):
    rows, xyz = strand("GA")
    text = gro(rows, xyz, 9).replace("title", "2 Å") if name == "A.GRO" else "REMARK 2 Å\n" + pdb(rows, xyz)
    if name.endswith("bz2") and encoding == "utf-16":
        encoding = "utf-8-sig"
    pack = {".gz": gzip.compress, "bz2": bz2.compress}.get(name[-3:], bytes)
    path = write(name, pack(text.replace("\n", "\r\n").encode(encoding)))
    masses = [{"C": 12.011, "N": 14.007, "O": 15.999}[row[3]] for row in rows]
    assert analysis.rg(path)["rg_nm"] == pytest.approx(radius(xyz, masses), abs=3e-4)


def test_insertion_codes_stay_in_tables_and_can_be_selected(write):
    rows, xyz = strand("AGSA")
    rows = [(["52 ", "52A", "52B", "53 "][row[0] - 1], *row[1:]) for row in rows]
    frames = Frames(write("loop.pdb", pdb(rows, [xyz, 1.01 * xyz])))
    names = ["ALA52", "GLY52A", "SER52B", "ALA53"]
    assert list(analysis.rmsf(frames, per="residue")["name"]) == names
    assert list(analysis.rmsf(frames)["name"]) == [f"{name} CA" for name in names]
    assert list(analysis.contacts(frames)["residue"]) == names
    assert list(analysis.ramachandran(frames)["residue"]) == names[1:3] * 2
    assert set(frames.residue_of[frames.select("resSeq 52A 53")]) == {1, 3}


def test_a_modified_residue_is_protein_where_it_is_joined_to_the_chain(write):
    rows, xyz = strand("ASAS")
    rows = [(n, "XYZ" if residue == "SER" else residue, *rest) for n, residue, *rest in rows]
    free = np.array([row[0] == 4 for row in rows])
    frames = Frames(write("modified.gro", gro(rows, xyz + free[:, None], 9)))
    assert frames.select("protein").tolist() == np.flatnonzero(~free).tolist()
    assert list(analysis.ramachandran(frames)["residue"]) == ["XYZ2"]


def test_the_caps_inside_charmms_ends_give_them_both_angles(write):
    rows, xyz = strand("GAG")
    patches = {(1, "CA"): "CAY", (1, "C"): "CY", (1, "O"): "OY", (3, "N"): "NT", (3, "CA"): "CAT"}
    kept = [i for i, row in enumerate(rows) if row[0] == 2 or (row[0], row[2]) in patches]
    patched = [(1, "ALA", patches.get((rows[i][0], rows[i][2]), rows[i][2]), rows[i][3]) for i in kept]
    found = analysis.ramachandran(write("patched.pdb", pdb(patched, xyz[kept])))
    assert np.radians([*found["phi_deg"], *found["psi_deg"]]) == pytest.approx([-2.1, 2.3], abs=0.01)


def test_the_numbers_of_a_gro_file_run_on_and_waters_may_share_one(write):
    rows = [(number, "SOL", name) for number in (99999, 0, 1, 1) for name in ("OW", "HW1", "HW2")]
    frames = Frames(write("wrap.gro", gro(rows, coil(12), 9)))
    assert [residue.resSeq for residue in frames.topology.residues] == [99999, 100000, 100001, 100001]


TOP = """[ defaults ]
1 2
[ atomtypes ]
CH3 6 15.035 0 A 0.3 0.1
OA 8 15.999 0 A 0.3 0.1
[ moleculetype ]
Ether 3
[ atoms ]
1 CH3 1 DME C1 1
2 OA 1 DME O 1
3 CH3 1 DME C2 1 0 16.5
[ bonds ]
1 2 1 0.14 1000
2 3 1 0.14 1000
[ molecules ]
Ether 2
"""


def test_a_top_file_is_told_by_its_content(write):
    rows = [(number, "DME", name) for number in (1, 2) for name in ("C1", "O", "C2")]
    frames = Frames(write("ether.gro", gro(rows, coil(6), 9)), write("ether.top", TOP))
    assert frames.masses.tolist() == [15.035, 15.999, 16.5] * 2
    assert frames.molecule_of.tolist() == [0, 0, 0, 1, 1, 1]
    assert format_of("topology", write("amber.top", "%VERSION\n%FLAG TITLE\n")).name == "prmtop"


def test_a_tpr_file_without_mdanalysis_says_what_to_install(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "MDAnalysis.topology.TPRParser", None)
    with pytest.raises(InputError, match="pip install MDAnalysis"):
        Frames(write("a.gro", gro(LIPID, coil(8), 9)), write("a.tpr", "VERSION"))


LARGE = ["adk_oplsaa.tpr", "adk_oplsaa.gro", "YiiP_lipids.gro.gz"]
SMALL = [
    "adk.psf",
    "watdyn.psf",
    "ache.prmtop",
    "posfor.top",
    "ace_tip3p.parm7",
    "residwrap.gro",
    "huge_box.gro",
]
SMALL += ["sample_velocity_file.gro", "two_water_gro_multiframe.gro"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*SMALL, *(pytest.param(name, marks=pytest.mark.slow) for name in LARGE)])
def test_masses_residues_and_bonds_are_those_that_mdanalysis_reads(data, name):
    path = data / "trajectories" / name
    found, universe = format_of("topology", path).read(path), MDAnalysis.Universe(str(path))
    atoms = list(found.topology.atoms)
    assert [atom.name for atom in atoms] == list(universe.atoms.names)
    assert [(r.name, r.resSeq) for r in found.topology.residues] == [
        (r.resname, r.resid) for r in universe.residues
    ]
    if ".gro" in name:
        # MDAnalysis takes the zinc ZND for nitrogen, and guesses masses for the dummy atoms around it.
        sure = np.array([atom.residue.name != "ZNM" for atom in atoms])
        masses = np.array([atom.element.mass for atom in atoms])
        np.testing.assert_allclose(masses[sure], universe.atoms.masses[sure], rtol=1e-3)
    else:
        np.testing.assert_allclose(found.masses, universe.atoms.masses, rtol=1e-7)
        bonds = {(a.index, b.index) for a, b in found.topology.bonds}
        assert bonds == {tuple(sorted(pair)) for pair in universe.bonds.indices.tolist()}


@pytest.mark.parametrize(("gap", "molecules"), [(0, 1), (0.25, 30)])
def test_like_residues_form_a_chain_if_they_touch(write, gap, molecules):
    xyz = np.array([[0.126 * i + gap * (i // 2), 0.087 * (i % 2), 0.5] for i in range(60)])
    lines = [
        f"{i // 2 + 1:5}PE      C{i % 2 + 1}{i + 1:5}{x % 4:8.3f}{y:8.3f}{z:8.3f}\n"
        for i, (x, y, z) in enumerate(xyz)
    ]
    frames = Frames(write("chain.gro", f"longer than its box\n60\n{''.join(lines)}4 4 4\n"))
    assert frames.molecule_of.max() + 1 == molecules
    if molecules == 1:
        assert analysis.rg(frames)["mean_rg_nm"].value == pytest.approx(radius(xyz, np.ones(60)), abs=1e-3)


@pytest.mark.parametrize("shift", [0, 30])
def test_a_molecule_that_is_broken_in_frames_without_a_box_draws_a_warning(write, shift):
    atoms = "    1ETH     C1    1   0.000   0.000   0.000\n    1ETH     C2    2   0.150   0.000   0.000\n"
    top = write("a.gro", f"ethane\n2\n{atoms}3 3 3\n")
    path = write("a.xyz", "".join(f"2\n\nC {x} 0 0\nC 1.5 0 0\n" for x in (0, 0, shift)))
    assert said(analysis.rg(path, top=top), "seem broken") == bool(shift)


@pytest.mark.parametrize(("hydrogens", "is_united"), [([], False), (["H"], True), (["H", "HA1"], False)])
def test_united_atoms_without_masses_get_a_note(write, hydrogens, is_united):
    rows = [(1, "GLY", name) for name in ["N", "CA", "C", "O", *hydrogens]]
    xyz = [[0.14 * index, 0, 0] for index in range(len(rows))]
    assert said(Frames(write("a.gro", gro(rows, xyz, 3))), "united atoms") == is_united


def test_the_prefixes_of_gromos_cofactors_are_no_elements(tmp_path):
    names = ["AP", "AO1P", "AC4", "AN9", "AH61", "O3P", "NP", "NO7", "NC4", "NN1"]
    lines = [f"    1NADH {name:>5}{i + 1:5}{0.15 * i:8.3f}{0:8.3f}{0:8.3f}" for i, name in enumerate(names)]
    (path := tmp_path / "nadh.gro").write_text("\n".join(["NADH", "10", *lines, "5 5 5", ""]))
    assert "".join(atom.element.symbol for atom in Frames(path).topology.atoms) == "POCNHOPOCN"
