"""Residues are known by their bonds and handedness, whatever their names, hydrogens and listed bonds."""

from importlib.resources import files

import numpy as np
import openmm
import pytest
from openmm import app, unit
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from entries import (
    PROTEIN,
    as_lines,
    as_mmcif,
    atom,
    atoms,
    beyond,
    hetero,
    peptide,
    renamed,
    residues,
    said,
    same,
)
from mdfund import InputError


@pytest.fixture
def make(make):
    return lambda lines, **settings: make(lines, **{"forcefield": PROTEIN} | settings)


def in_order(lines):
    return [a.but(serial=serial) for serial, a in enumerate(sorted(lines, key=lambda a: a.number), 1)]


def mirrored(lines):
    return [a.but(xyz=a.xyz * [-1, 1, 1]) for a in lines]


def branch(lines, number, centre, first, second, length):
    """The place of a third neighbour of a tetrahedral atom. The order of the two others sets its side."""
    middle, one, other = (atom(lines, number, name).xyz for name in (centre, first, second))
    out, side = 2 * middle - one - other, np.cross(one - middle, other - middle)
    return middle + length * (0.58 * out / np.linalg.norm(out) + 0.82 * side / np.linalg.norm(side))


def hydroxylated(lines, number):
    """With (4R)-hydroxyproline in the place of a proline."""
    oxygen = hetero("PRO", number, "OD1", "O", branch(lines, number, "CG", "CB", "CD", 1.42).round(3))
    return in_order(renamed([*lines, oxygen], number, "HYP"))


def strand(bases):
    """Nucleotides in PDBFixer's shapes, each turned away from those before it."""
    lines = []
    for number, name in enumerate(bases, 1):
        file = app.PDBFile(str(files("pdbfixer") / "templates" / f"{name}.pdb"))
        new = [a.but(number=number) for a in as_lines(file.topology, file.positions)]
        if lines:
            arms = np.array([a.xyz for a in new]) - atom(new, number, "P").xyz
            start = beyond(lines, number - 1, "C3'", "O3'", 1.6)
            poses = [start + turn.apply(arms) for turn in Rotation.random(300, 0)]
            others = [a.name != "P" for a in new]
            best = max(poses, key=lambda xyz: cdist(xyz[others], [a.xyz for a in lines]).min())
            new = [a.but(xyz=xyz.round(3)) for a, xyz in zip(new, best, strict=True)]
        lines += new
    return in_order(lines)


def conect(pairs):
    return [f"CONECT{a.serial:5}{b.serial:5}" for a, b in pairs]


def link(pairs):
    def named(a):
        return f" {a.name:3} {a.residue:>3} {a.chain}{a.number:4} "

    return [f"LINK{'':8}{named(a)}{'':15}{named(b)}" for a, b in pairs]


def struct_conn(pairs):
    keys = [f"ptnr{n}_auth_{what}" for n in (1, 2) for what in ("asym_id", "seq_id", "atom_id")]
    rows = [f'covale {a.chain} {a.number} "{a.name}" {b.chain} {b.number} "{b.name}"' for a, b in pairs]
    return "\n".join(["loop_", *(f"_struct_conn.{key}" for key in ["conn_type_id", *keys]), *rows])


def with_each_record(lines, pairs):
    return [lines + conect(pairs), link(pairs) + lines, as_mmcif(lines, more=struct_conn(pairs))]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in (1, 2))])
@pytest.mark.parametrize("kind", ["peptide", "hydroxyproline", "other name", "selenium", "RNA", "DNA"])
def test_neither_hydrogens_nor_listed_bonds_change_a_model(make, kind, seed):
    random = np.random.default_rng(seed)
    # A histidine is left out, since the file's hydrogens choose its tautomer.
    flanks = "".join(random.choice(list("ACDEFGIKLNQRSTVWY"), 3))
    settings, name, names = {}, None, {}
    if kind in ("RNA", "DNA"):
        lines = strand(random.choice(["A", "C", "G", "U"] if kind == "RNA" else ["DA", "DC", "DG", "DT"], 3))
        settings, name = {"forcefield": ["amber14/RNA.OL3.xml", "amber14/DNA.OL15.xml"]}, "XYZ"
    elif kind == "hydroxyproline":
        lines = hydroxylated(peptide(f"GP{flanks}"), 2)
    elif kind == "selenium":
        lines, name, names = peptide(f"GM{flanks}"), "MSE", {"SD": "SE"}
    else:
        lines, name = peptide(f"G{flanks}"), "XYZ" if kind == "other name" else None
    first = make(lines, **settings)
    assert not said(first, "Warning")

    whole = as_lines(first.topology, first.positions)
    pairs = [(a.index, b.index) for a, b in first.topology.bonds()]
    expected = make([a for a in whole if a.element != "H"], **settings)
    whole = renamed(whole, 2, name, **names) if name else whole
    whole = [a.but(element="SE") if a.name == "SE" else a for a in whole]
    for share in (0, 0.5, 1):
        kept = {a.serial for a in whole if a.element != "H" or random.random() < share}
        some = [a for a in whole if a.serial in kept]
        listed = [(whole[i], whole[j]) for i, j in pairs if {i + 1, j + 1} <= kept]
        between = [(a, b) for a, b in listed if a.number != b.number]
        with_records = [some + conect(listed), *with_each_record(some, between)[1:]]
        for file in (some, with_records[random.integers(3)]):
            assert same(make(file, **settings), expected)


def test_the_dna_of_a_hybrid_is_known_by_its_segment_alone(make):
    def segment(lines, name, shift):
        charmm = [
            a.moved([0, 0, shift], chain="", residue={"A": "ADE", "G": "GUA"}[a.residue[-1]]) for a in lines
        ]
        return [f"{str(a)[:72]}{name}" for a in charmm]

    lines = segment(strand(["A", "G"]), "RNAA", 0) + segment(strand(["DA", "DG"]), "DNAB", 40)
    model = make(lines, forcefield=["amber14/RNA.OL3.xml", "amber14/DNA.OL15.xml"])
    assert residues(model) == ["A1", "G2", "DA1", "DG2"]


# Modified residues


def test_hydroxyproline_is_kept_with_its_hydrogens_and_at_the_end(make):
    model = make(hydroxylated(hydroxylated(peptide("GPGP"), 2), 4))
    again = make(as_lines(model.topology, model.positions))
    assert residues(model) == residues(again) == ["GLY1", "HYP2", "GLY3", "HYP4"]
    assert "OXT" in atoms(model, 4) and not said(model, "Warning")


def test_a_template_is_matched_by_bonds(make):
    model = make(renamed(hydroxylated(peptide("GPG"), 2), 2, "HYP", OD1="OD"))
    assert residues(model)[1] == "HYP2" and "OD1" in atoms(model, 2)


def test_a_parent_must_agree_with_the_bonds(make):
    lines = peptide("GNG")
    assert same(make(renamed(lines, 2, "NLN")), make(lines))  # PDBFixer's table says LEU
    lines = peptide("GSG")
    lines = in_order([*lines, hetero("SER", 2, "P", "P", beyond(lines, 2, "CB", "OG", 1.6))])
    assert residues(make(["MODRES 1ABC SEP A    2  TYR", *renamed(lines, 2, "SEP")]))[1] == "SER2"
    with pytest.raises(InputError, match="ZZZ A 2"):
        make(["MODRES 1ABC ZZZ A    2  TYR", *renamed(lines, 2, "ZZZ")])


def test_a_side_chain_that_is_cut_short_keeps_its_parent(make):
    lines = [a for a in peptide("GMG") if a.name not in ("CG", "SD", "CE")]
    assert residues(make(renamed(lines, 2, "MSE")))[1] == "MET2"


# Handedness


def energy(model, xyz):
    platform = openmm.Platform.getPlatform("Reference")
    context = openmm.Context(model.system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(xyz)
    return context.getState(energy=True).getPotentialEnergy() / unit.kilojoule_per_mole


@pytest.mark.parametrize(
    "forcefield", ["amber19/protein.ff19SB.xml", pytest.param("charmm36", marks=pytest.mark.long)]
)
def test_a_mirror_image_has_the_same_energy(make, forcefield):
    lines = peptide("ALTIA")
    left, right = make(lines, forcefield=forcefield), make(mirrored(lines), forcefield=forcefield)
    assert energy(right, left.xyz * [-1, 1, 1]) == pytest.approx(energy(left, left.xyz), abs=1e-4)
    assert said(right, "D-amino acids: ALA A 1, LEU A 2, THR A 3") and said(right, "(CMAP) mirrored")
    assert not said(right, "centres") and not said(left, "Warning")


def test_a_d_amino_acid_is_refused_or_kept_alike_with_and_without_hydrogens(make):
    model = make(mirrored(peptide("GLG")))
    whole = renamed(as_lines(model.topology, model.positions), 2, "DLE")
    files = whole, [a for a in whole if a.element != "H"]
    for lines in files:
        with pytest.raises(InputError, match=r"D-amino acids DLE A 2; set modified_residues = 'keep'"):
            make(lines)
    kept = [make(lines, modified_residues="keep") for lines in files]
    assert same(*kept) and said(kept[0], "D-amino acids: LEU A 2")
    with pytest.raises(InputError, match="DLE A 2"):
        make([a for a in whole if a.name in ("N", "CA", "C", "O")])


def test_other_inverted_centres_are_named(make):
    lines = renamed(peptide("GTG"), 2, "THR", OG1="CG2", CG2="OG1")
    assert said(make(lines), "nature does not: CB of THR A 2.")
    lines = strand("AU")
    arabinose = branch(lines, 2, "C2'", "C1'", "C3'", 1.42)
    lines = [a.but(xyz=arabinose) if (a.number, a.name) == (2, "O2'") else a for a in lines]
    assert said(make(lines, forcefield="amber14/RNA.OL3.xml"), "nature does not: C2' of U A 2.")


# Cross-links and clashes


def meeting(first, tip, second, other_tip, length):
    """Two tripeptides whose middle side chains point at each other. A tip is an atom and its neighbour."""
    one, other = peptide(f"G{first}G"), peptide(f"G{second}G")
    end, start = beyond(one, 2, *tip, length), atom(other, 2, other_tip[1]).xyz
    along = atom(one, 2, tip[1]).xyz - end
    turn, _ = Rotation.align_vectors([along], [beyond(other, 2, *other_tip, 1) - start])
    tilt = np.cross(along, [0, 0, 1])
    turn = Rotation.from_rotvec(0.3 * tilt / np.linalg.norm(tilt)) * turn
    other = [a.but(xyz=end + turn.apply(a.xyz - start), chain="B", number=a.number + 10) for a in other]
    return in_order(one + other)


def isopeptide():
    """The NZ of a lysine in the place of an asparagine's ND2."""
    asparagine, lysine = peptide("GNG"), peptide("GKG")
    place, tip = atom(asparagine, 2, "ND2").xyz, atom(lysine, 2, "NZ").xyz
    towards = branch(lysine, 2, "NZ", "CE", "CD", 1) - tip + 0.5 * (tip - atom(lysine, 2, "CE").xyz)
    bond = atom(asparagine, 2, "CG").xyz - place
    outwards = tip - atom(lysine, 2, "CE").xyz
    turn, _ = Rotation.align_vectors([bond], [outwards / 1.48 + np.cross(outwards, towards) / 1.48])
    lysine = [a.but(xyz=place + turn.apply(a.xyz - tip), chain="B", number=a.number + 10) for a in lysine]
    return in_order([a for a in asparagine if a.name != "ND2"] + lysine)


def test_a_cross_link_is_refused_with_or_without_records(make):
    lines = isopeptide()
    for file in (lines, *with_each_record(lines, [(atom(lines, 2, "CG"), atom(lines, 12, "NZ"))])):
        with pytest.raises(InputError, match=r"CG of ASN A 2 is bonded to NZ of LYS B 12.*cross_links"):
            make(file)


def test_a_cross_link_can_be_cut(make):
    model = make(isopeptide(), cross_links="cut")
    assert len(model.molecules) == 2 and said(model, "left open as asked: CG of ASN A 2 to NZ of LYS B 12")


def test_a_residue_of_odd_names_is_part_of_its_chain_without_records(make):
    with pytest.raises(InputError, match=r"CRO A 3 .* part of a chain"):
        make(renamed(peptide("GGYGG"), 3, "CRO", N="N1", CA="CA1", C="C3"), drop_ligands=True)


def test_a_glycan_is_bonded_without_records(make):
    lines = isopeptide()
    sugar = [
        a.but(residue="XYZ", name=f"X{a.name}") for a in lines if a.number == 2 and a.name in ("CB", "CG")
    ]
    model = make(sugar + [a for a in lines if a.chain == "B"], drop_ligands=True)
    assert said(model, "cut the bonds to NZ of LYS B 12")


@pytest.mark.parametrize("length", [1.2, 1.5, 1.9])
def test_a_clash_is_named_but_is_no_bond(make, length):
    model = make(meeting("K", ("CE", "NZ"), "M", ("SD", "CE"), length))
    assert said(model, f"not bonded: NZ of LYS A 2 and CE of MET B 12 ({length / 10:.3f} nm)")
    assert len(model.molecules) == 2


def at_a_sulfur(second, other_tip):
    """The tip of a side chain where a bond to a cysteine would have a fair length and fair angles."""
    lines = meeting("C", ("CB", "SG"), second, other_tip, 1.7)
    sulfur, tip = atom(lines, 2, "SG").xyz, atom(lines, 12, other_tip[1]).xyz
    aside = np.cross(tip - sulfur, [0, 0, 1])
    shift = 1.35 * aside / np.linalg.norm(aside) - 0.4 * (tip - sulfur)
    return [a.moved(shift) if a.chain == "B" else a for a in lines]


def test_a_cysteine_forms_a_thioether_but_only_clashes_with_an_oxygen(make):
    with pytest.raises(InputError, match="SG of CYS A 2 is bonded to CB of ALA B 12"):
        make(at_a_sulfur("A", ("CA", "CB")))
    model = make(at_a_sulfur("S", ("CB", "OG")))
    assert said(model, "not bonded: SG of CYS A 2 and OG of SER B 12") and len(model.molecules) == 2


def test_a_clash_that_defeats_the_minimiser_is_named(make, monkeypatch):
    def fail(*arguments):
        raise openmm.OpenMMException("Particle coordinate is NaN")

    monkeypatch.setattr("mdfund_plugins.builders.structure.protonation.minimised", fail)
    with pytest.raises(InputError, match="atoms clash: NZ of LYS A 2 and CE of MET B 12"):
        make(meeting("K", ("CE", "NZ"), "M", ("SD", "CE"), 0.9))
