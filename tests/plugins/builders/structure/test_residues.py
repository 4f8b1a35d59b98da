"""Unusual residues, disulfides, metals and ligands, made by editing the reference structures."""

import numpy as np
import pytest

from entries import (
    as_mmcif,
    atom,
    atoms,
    beyond,
    charge,
    hetero,
    read,
    renamed,
    residues,
    said,
    same,
)
from mdfund import InputError

# Nucleic acids


def test_a_5_prime_phosphate_is_removed(make, dna):
    model = make(dna)
    assert said(model, "5' phosphate of DG A 2") and charge(model) == -3 and "HO5'" in atoms(model, 2)


def with_ribose(dna):
    lines = []
    for a in dna:
        lines.append(a.but(residue=a.residue[1]))
        if a.name == "C2'":
            one, other = (atom(dna, a.number, name).xyz - a.xyz for name in ("C1'", "C3'"))
            side, out = np.cross(other, one), -(one + other)
            arm = 1.15 * side / np.linalg.norm(side) + 0.8 * out / np.linalg.norm(out)
            lines.append(a.moved(arm, residue=a.residue[1], name="O2'", element="O"))
    return lines


def test_rna_with_a_modified_base_and_old_names(make, dna):
    lines = with_ribose(dna)
    lines.append(hetero("C", 3, "CM5", "C", beyond(lines, 3, "C2", "C5", 1.5)))
    lines = sorted(renamed(lines, 3, "5MC"), key=lambda a: a.number)
    model = make([a.but(name=a.name.replace("'", "*").replace("OP1", "O1P")) for a in lines])
    assert residues(model) == ["G2", "C3", "G4", "A5"] and charge(model) == -3
    assert said(model, "5MC A 3 by C (without CM5)") and "HO2'" in atoms(model, 3)


def test_dna_under_the_names_of_rna_stays_dna(make, dna):
    assert same(make([a.but(residue=a.residue[1]) for a in dna]), make(dna))


# Modified residues


def test_selenomethionine(make, ubq):
    lines = [a.but(element="SE") if a.name == "SE" else a for a in renamed(ubq, 1, "MSE", SD="SE")]
    model = make(lines)
    assert same(model, make(ubq)) and said(model, "MSE A 1 by MET.")
    with pytest.raises(InputError, match=r"MSE A 1 \(C5 N O Se\): it is part of a chain"):
        make(lines, modified_residues="keep", drop_ligands=True)


def test_the_file_names_the_parent(make, tail):
    lines = renamed([*tail, hetero("SER", 65, "P", "P", beyond(tail, 65, "CB", "OG", 1.6))], 65, "ZZZ")
    lines.sort(key=lambda a: a.number)
    with pytest.raises(InputError, match="ZZZ A 65"):
        make(lines)
    table = "_pdbx_struct_mod_residue.label_comp_id ZZZ\n_pdbx_struct_mod_residue.parent_comp_id SER"
    for file in (["MODRES 1UBQ ZZZ A   65  SER", *lines], as_mmcif(lines, more=table)):
        model = make(file)
        assert said(model, "ZZZ A 65 by SER (without P)") and same(model, make(tail))


def test_unknown_residues_become_alanine_but_a_d_amino_acid_does_not(make, ubq):
    lines = [a for a in ubq if a.number != 5 or "G" not in a.name]
    assert said(make(renamed(lines, 5, "UNK")), "UNK A 5 by ALA")
    with pytest.raises(InputError, match="DAL A 5"):
        make([a.but(xyz=-a.xyz) for a in renamed(lines, 5, "DAL")])


def test_hydroxyproline_has_parameters_of_its_own(make, data):
    lines = read(data / "structures/1UBQ.pdb", range(18, 21))
    cb, cg, cd = (atom(lines, 19, name).xyz for name in ("CB", "CG", "CD"))
    out = 2 * cg - cb - cd + np.cross(cb - cg, cd - cg)
    lines.append(hetero("PRO", 19, "OD1", "O", cg + 1.42 * out / np.linalg.norm(out)))
    model = make(sorted(renamed(lines, 19, "HYP"), key=lambda a: a.number))
    assert residues(model)[1] == "HYP19" and len(atoms(model, 19)) == 15


# Disulfides, protons and metals


def test_disulfides_can_be_changed(make, crambin):
    assert said(make(crambin), "Disulfides: CYS A 3 to CYS A 40, CYS A 4 to CYS A 32.")
    model = make(crambin, disulfides=[["A:4", 32]])
    assert "HG" in atoms(model, 3) and "HG" not in atoms(model, 4)
    assert said(model, "left open as asked: CYS A 3 to CYS A 40")
    assert len(make(crambin, disulfides="none").molecules) == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"disulfides": [[3, 32]]}, "nm apart"),
        ({"disulfides": [[2, 40]]}, "THR A 2 is not a cysteine"),
        ({"disulfides": [[3, 40], [40, 3]]}, "only one partner"),
        ({"protonation": {"B:3": "CYM"}}, "'B:3' names no amino acid"),
        ({"protonation": {"3": "CYM"}}, "CYS A 3 cannot be CYM"),
        ({"protonation": {"2": "HIP"}}, "THR A 2 cannot be HIP"),
    ],
)
def test_impossible_choices(make, crambin, settings, message):
    with pytest.raises(InputError, match=message):
        make(crambin, **settings)


def test_protonation(make, tail):
    assert charge(make(tail)) == -1
    assert charge(make(tail, protonation={"A:68": "hip"})) == charge(make(renamed(tail, 68, "HSP"))) == 0
    acid = make(tail, ph=2)
    assert charge(acid) == 0 and said(acid, "GLU A 64 is not GLH") and said(acid, "HIS A 68 as HIP")


@pytest.mark.parametrize(("bound", "far", "proton"), [("NE2", "CG", "HD1"), ("ND1", "CD2", "HE2")])
def test_a_metal_takes_the_place_of_a_proton(make, tail, bound, far, proton):
    lines = renamed(tail, 65, "CYS", OG="SG")
    ions = [
        hetero("ZN", 101, "ZN", "ZN", beyond(lines, 68, far, bound, 2.1)),
        hetero("FE2", 102, "FE", "FE", beyond(lines, 65, "CB", "SG", 2.3)),
    ]
    model = make([*lines, *ions, f"CONECT 9101{atom(lines, 68, bound).serial:5}"], ph=6)
    assert {"HD1", "HE2"} & atoms(model, 68).keys() == {proton} and "HG" not in atoms(model, 65)
    assert charge(model) == 2 and said(model, "ZN A 101 (+2), FE2 A 102 (+2)")


def test_an_ion_never_gets_the_wrong_charge(make, ubq):
    assert said(make([*ubq, hetero("FE", 9, "FE", "FE", [0, 0, 0])]), "FE A 9 (+3)")
    copper = [*ubq, hetero("CU1", 9, "CU", "CU", [0, 0, 0])]
    assert said(make(copper, forcefield="amber19"), "CU1 A 9 (+1)")
    with pytest.raises(InputError, match="CU1 A 9"):
        make(copper)  # amber14 has only Cu²⁺


# Ligands


def test_additives_and_glycans_are_refused_together_or_dropped(make, ubq):
    sugar = hetero("NAG", 50, "C1", "C", beyond(ubq, 2, "CD", "NE2", 1.45))
    others = [hetero("NHE", 51, "N", "N", [0, 0, 0]), hetero("NHE", 51, "S", "S", [0, 0, 3])]
    lines = [*ubq, sugar, *others, hetero("UNX", 52, "UNK", "X", [5, 0, 0])]
    lines.append(f"CONECT 9050{atom(ubq, 2, 'NE2').serial:5}")
    with pytest.raises(InputError, match=r"NAG A 50 \(C; C1 is bonded to NE2.*NHE A 51.*UNX A 52.*drop_lig"):
        make(lines)
    model = make(lines, drop_ligands=True)
    assert same(model, make(ubq)) and said(model, "cut the bonds to NE2 of GLN A 2")


def test_a_chromophore_is_not_dropped_as_a_ligand(make, ubq):
    lines = renamed(ubq, 3, "CRO", N="N1", CA="CA1", C="C3")
    links = [f"CONECT{atom(ubq, n, 'C').serial:5}{atom(ubq, n + 1, 'N').serial:5}" for n in (2, 3)]
    with pytest.raises(InputError, match=r"CRO A 3 .* part of a chain"):
        make(lines + links, drop_ligands=True)


def test_a_ligand_takes_its_parameters_from_its_amber_topology(make, ubq, data):
    prmtop = data / "freesolv" / "mobley_2310185.prmtop"  # ethanol
    places = {"C1": [0, 0, 0], "C2": [1.52, 0, 0], "O": [2, 1.34, 0]}
    ethanol = [hetero("EOH", 50, name, name[0], xyz) for name, xyz in places.items()]
    model = make([*ubq, *ethanol, hetero("XYZ", 51, "S", "S", [9, 0, 0])], ligands=prmtop, drop_ligands=True)
    assert residues(model)[-1] == "EOH50" and len(atoms(model, 50)) == 9


HYPOCHLOROUS_ACID = """<?xml version="1.0" encoding="UTF-16"?><ForceField>
<AtomTypes><Type name="o" class="o" element="O" mass="16"/><Type name="h" class="h" element="H" mass="1"/>
<Type name="c" class="c" element="Cl" mass="35"/></AtomTypes>
<Residues><Residue name="HCL"><Atom name="O" type="o" charge="-0.4"/><Atom name="H" type="h" charge="0.4"/>
<Atom name="CL" type="c" charge="0"/><Bond from="0" to="1"/><Bond from="0" to="2"/></Residue></Residues>
<HarmonicBondForce><Bond type1="o" type2="h" length="0.1" k="4e5"/>
<Bond type1="o" type2="c" length="0.17" k="2e5"/></HarmonicBondForce>
<HarmonicAngleForce><Angle type1="h" type2="o" type3="c" angle="1.8" k="400"/></HarmonicAngleForce>
<NonbondedForce coulomb14scale="0.833333" lj14scale="0.5"><UseAttributeFromResidue name="charge"/>
<Atom type="o" sigma="0.3" epsilon="0.5"/><Atom type="h" sigma="0.1" epsilon="0"/>
<Atom type="c" sigma="0.35" epsilon="1"/></NonbondedForce></ForceField>"""


def test_a_ligand_takes_its_hydrogens_from_its_xml_file(make, ubq, tmp_path):
    (xml := tmp_path / "ligand.XML").write_text(HYPOCHLOROUS_ACID, "utf-16")
    lines = [*ubq, hetero("HCL", 50, "O", "O", [0, 0, 0]), hetero("HCL", 50, "CL", "", [1.7, 0, 0])]
    ligand = atoms(make(lines, ligands=xml, drop_ligands=True), 50)
    assert np.linalg.norm(ligand["H"] - ligand["O"]) == pytest.approx(1, abs=0.02)


def test_a_force_field_file_runs_no_code(make, ubq, tmp_path):
    (tmp_path / "inner.xml").write_text("<ForceField><Script>raise SystemExit</Script></ForceField>")
    (tmp_path / "outer.xml").write_text('<ForceField><Include file="inner.xml"/></ForceField>')
    with pytest.raises(InputError, match=r"inner\.xml holds a script"):
        make(ubq, ligands=[tmp_path / "outer.xml"])
