"""What real entries contain, made by editing the reference structures. Vacuum keeps these tests short."""

import gzip
from functools import cache
from pathlib import Path

import numpy as np
import openmm
import pytest
from openmm import app, unit

from mdfund import InputError, prepare
from mdfund.model import forcefields
from mdfund_protocols import Heat, Minimize, Protocol, Quench


class Line(dict):
    """An atom record, with lengths in Å."""

    __getattr__ = dict.__getitem__

    def but(self, **changes):
        return Line(self | changes)

    def moved(self, by, **changes):
        return self.but(xyz=self.xyz + by, **changes)

    def __str__(self):
        name = self.name if len(self.name) == 4 or len(self.element) == 2 else f" {self.name}"
        place = f"{self.residue:>3} {self.chain:1}{self.number:>4}{self.insertion:1}"
        xyz = "".join(f"{x:8.3f}" for x in self.xyz)
        return f"ATOM  {self.serial:>5} {name:4}{self.altloc:1}{place}   {xyz}  1.00  0.00{self.element:>12}"


def read(path, numbers):
    lines = path.read_text().split("ENDMDL")[0].splitlines()
    return [
        Line(
            serial=int(s[6:11]),
            name=s[12:16].strip(),
            altloc=s[16].strip(),
            residue=s[17:20].strip(),
            chain=s[21],
            number=int(s[22:26]),
            insertion="",
            xyz=np.array([float(s[i : i + 8]) for i in (30, 38, 46)]),
            element=s[76:78].strip(),
        )
        for s in lines
        if s.startswith("ATOM") and int(s[22:26]) in numbers
    ]


def atom(lines, number, name):
    return next(line for line in lines if (line.number, line.name) == (number, name))


def hetero(residue, number, name, element, xyz, **more):
    given = {"residue": residue, "number": number, "name": name, "element": element, "xyz": np.array(xyz)}
    return Line({"serial": 9000 + number, "altloc": "", "chain": "A", "insertion": ""} | given | more)


def beyond(lines, number, inner, outer, length):
    a, b = (atom(lines, number, name).xyz for name in (inner, outer))
    return b + length * (b - a) / np.linalg.norm(b - a)


def renamed(lines, number, residue, **atoms):
    return [
        a.but(residue=residue, name=atoms.get(a.name, a.name)) if a.number == number else a for a in lines
    ]


def as_mmcif(*models, more=""):
    keys = "id type_symbol label_atom_id label_alt_id label_comp_id auth_asym_id auth_seq_id"
    keys += " pdbx_PDB_ins_code Cartn_x Cartn_y Cartn_z pdbx_PDB_model_num"
    rows = [
        f'{a.serial} {a.element} "{a.name}" {a.altloc or "."} {a.residue} {a.chain} {a.number} '
        f"{a.insertion or '?'} {' '.join(f'{x:.3f}' for x in a.xyz)} {number}"
        for number, model in enumerate(models, 1)
        for a in model
    ]
    return [f"data_test\n{more}\nloop_", *(f"_atom_site.{key}" for key in keys.split()), *rows]


# Reading the force field would take most of the time of these tests.
load_once = cache(forcefields.load)


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.setattr(forcefields, "load", lambda files, texts: load_once(files, tuple(texts)))

    def make(lines, **settings):
        (tmp_path / "entry").write_text("\n".join(map(str, lines)) + "\n")
        return prepare(tmp_path / "entry", **{"solvent": "vacuum"} | settings)

    return make


@pytest.fixture(scope="module")
def ubq(data):
    """MQIFVK"""
    return read(data / "structures/1UBQ.pdb", range(1, 7))


@pytest.fixture(scope="module")
def tail(data):
    """ESTLHLV, from 64 to 70"""
    return read(data / "structures/1UBQ.pdb", range(64, 71))


@pytest.fixture(scope="module")
def crambin(data):
    """Two stretches with the bridges 3-40 and 4-32."""
    return read(data / "structures/1CRN.pdb", [2, 3, 4, 5, 31, 32, 33, 39, 40, 41])


@pytest.fixture(scope="module")
def dna(data):
    """GCGA, with a 5' phosphate"""
    return read(data / "structures/1BNA.pdb", range(2, 6))


def said(model, words):
    return any(words in note for note in model.notes)


def residues(model):
    return [f"{r.name}{r.id}{r.insertionCode}" for r in model.topology.residues()]


def atoms(model, number):
    """The positions in Å of one residue's atoms."""
    found = (a for a in model.topology.atoms() if a.residue.id + a.residue.insertionCode == str(number))
    return {a.name: 10 * model.xyz[a.index] for a in found}


def charge(model):
    return round(forcefields.net_charge(model.system), 3)


def same(one, other):
    systems = (openmm.XmlSerializer.serialize(model.system) for model in (one, other))
    return np.array_equal(one.xyz, other.xyz) and len(set(systems)) == 1


def largest_force(model):
    context = openmm.Context(
        model.system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform("Reference")
    )
    context.setPositions(model.positions)
    forces = context.getState(forces=True).getForces(asNumpy=True)
    return np.linalg.norm(forces / (unit.kilojoule_per_mole / unit.nanometer), axis=1).max()


def hand(xyz, centre, *arms):
    return np.sign(np.linalg.det([xyz[arm] - xyz[centre] for arm in arms]))


# One conformation


def test_models_may_differ_in_size(make, ubq):
    short = [a.moved(1) for a in ubq if a.number < 4]
    pdb = ["MODEL        1", *ubq, "ENDMDL", "MODEL        2", *short, "ENDMDL"]
    assert len(residues(make(pdb))) == 6
    second = make(pdb, model=2)
    assert same(second, make(short)) and same(second, make(as_mmcif(ubq, short), model=2))
    assert said(second, "Used model 2 of 2")
    with pytest.raises(InputError, match="no model 3; the file has 2"):
        make(pdb, model=3)


def test_a_residue_never_mixes_its_locations(make, ubq):
    """B comes first for one atom, and alone has another: taking each atom's first would mix them."""
    side = [a for a in ubq if a.number == 6 and a.name in ("CD", "CE", "NZ")]
    first, second = [a.but(altloc="A") for a in side[:2]], [a.moved(0.4, altloc="B") for a in side]
    water = hetero("HOH", 90, "O", "O", [0, 0, 0], altloc="B")
    lines = [*ubq[:-3], second[0], *first, *second[1:], water]
    a, b = make(lines, keep_water=True), make(as_mmcif(lines), altloc="B", keep_water=True)
    assert all(np.allclose(atoms(a, 6)[line.name], line.xyz) for line in first)
    assert all(np.allclose(atoms(b, 6)[line.name], line.xyz) for line in second)
    assert said(a, "NZ OXT to LYS A 6") and said(a, "another location has them: HOH A 90")
    assert "HOH90" in residues(b)
    with pytest.raises(InputError, match="unknown alternate location 'C'"):
        make(lines, altloc="C")


def test_a_water_with_a_residues_number_is_no_location_of_it(make, ubq):
    lines = [a.but(altloc="A") if a.name == "NZ" else a for a in ubq]
    model = make([*lines, hetero("HOH", 6, "O", "O", [0, 0, 0], altloc="A")], keep_water=True)
    assert residues(model)[-2:] == ["LYS6", "HOH6"]


@pytest.mark.parametrize(("altloc", "name"), [(None, "VAL5"), ("B", "ALA5")])
def test_microheterogeneity(make, ubq, altloc, name):
    other = [a.but(altloc="B", residue="ALA") for a in ubq if a.number == 5 and "G" not in a.name]
    lines = [a.but(altloc="A") if a.number == 5 else a for a in ubq]
    model = make(sorted(lines + other, key=lambda a: a.number), altloc=altloc)
    assert residues(model)[3:] == ["PHE4", name, "LYS6"] and model.topology.getNumChains() == 1


def test_insertion_codes_and_odd_numbers_are_no_gaps(make, ubq):
    places = {1: (-1, ""), 2: (52, ""), 3: (52, "A"), 4: (52, "B"), 5: (9999, ""), 6: ("A000", "")}
    lines = [a.but(number=places[a.number][0], insertion=places[a.number][1], serial="A00ZZ") for a in ubq]
    model = make(lines, protonation={"A:10000": "LYS"})
    assert residues(model) == ["MET-1", "GLN52", "ILE52A", "PHE52B", "VAL9999", "LYS10000"]
    assert same(model, make(ubq))


def test_chains_of_an_mmcif_file(make, ubq):
    lines = as_mmcif([a.but(chain="AAA") for a in ubq] + [a.moved(30, chain="B2") for a in ubq])
    assert [chain.id for chain in make(lines).topology.chains()] == ["AAA", "B2"]
    model = make(lines, chains="AAA")
    assert same(model, make(ubq)) and said(model, "Dropped chains B2")
    with pytest.raises(InputError, match="did you mean 'AAA'"):
        make(lines, chains=["AA"])


def test_deuterium_and_partial_hydrogens(make, data):
    lines = read(data / "structures/1PLW.pdb", range(1, 6))
    heavy_water = [hetero("DOD", 9, "O", "O", [20, 0, 0]), hetero("DOD", 9, "D1", "D", [21, 0, 0])]
    some = [a.but(name="D", element="D") if a.name == "H" else a for a in lines if "HB" not in a.name]
    model = make(some + heavy_water, keep_water=True)
    assert len(model.xyz) == 75 + 3 and said(model, "deuterium") and residues(model)[-1] == "HOH9"


# Chains


@pytest.mark.parametrize("between", [[], ["TER"]])
def test_a_gap_is_never_bridged(make, ubq, between):
    lines = [*(a for a in ubq if a.number < 3), *between, *(a for a in ubq if a.number > 3)]
    model = make(lines)
    assert said(model, "gap between GLN A 2 and PHE A 4") and len(model.molecules) == 2
    assert "OXT" in atoms(model, 2) and "H3" in atoms(model, 4)
    with pytest.raises(InputError, match="gap between GLN A 2 and PHE A 4; model"):
        make(lines, gaps="refuse")


def test_a_gap_can_be_capped(make, ubq):
    model = make([a for a in ubq if a.number not in (3, 4)], gaps="cap")
    assert residues(model) == ["MET1", "GLN2", "NME3", "ACE4", "VAL5", "LYS6"]
    assert len(model.molecules) == 2 and largest_force(model) < 1e4


def test_a_bond_across_ter_and_out_of_order_is_kept(make, ubq):
    lines = [*(a for a in ubq if a.number != 3), "TER", *(a for a in ubq if a.number == 3)]
    assert same(make(lines), make(ubq))


def test_fragments_are_dropped_and_a_trace_is_refused(make, ubq):
    model = make([a for a in ubq if a.number < 6 or a.name == "N"])
    assert residues(model)[-1] == "VAL5" and said(model, "lack of backbone atoms: LYS A 6")
    with pytest.raises(InputError, match="trace of CA"):
        make([a for a in ubq if a.name == "CA"])


@pytest.mark.parametrize(("cap", "kept"), [("NME", {"N": "N", "CA": "CH3"}), ("NH2", {"N": "N"})])
def test_caps(make, ubq, cap, kept):
    first = [a for a in renamed(ubq, 1, "ACE", CA="CH3") if a.number == 1 and a.name in ("CH3", "C", "O")]
    last = [a.but(residue=cap, name=kept[a.name]) for a in ubq if a.number == 6 and a.name in kept]
    model = make([*first, *(a for a in ubq if 1 < a.number < 6), "TER", *last])
    assert charge(model) == 0 and len(model.molecules) == 1 and not said(model, "heavy atoms")


def test_a_cyclic_peptide_has_no_ends(make):
    lines = []
    for number in range(6):
        for name, third, radius, z in (
            ("N", 0, 3.7, 0),
            ("CA", 1, 4.3, 0),
            ("C", 2, 3.8, 0),
            ("O", 2, 3.6, 1.2),
        ):
            turn = (number + third / 3) * np.pi / 3
            lines.append(
                hetero("GLY", number, name, name[0], [radius * np.cos(turn), radius * np.sin(turn), z])
            )
    model = make(lines)
    assert len(model.xyz) == 6 * 7 and charge(model) == 0


def test_atoms_on_top_of_each_other_are_refused(make, ubq):
    with pytest.raises(InputError, match="on top of each other: N of MET A 1 and N of MET B 1"):
        make(ubq + [a.but(chain="B") for a in ubq])


# Missing atoms


def test_side_chains_are_built_with_the_right_hand_and_without_clashes(make, data):
    whole = read(data / "structures/1L2Y.pdb", range(1, 21)) + [
        a.moved(40, number=a.number + 100, chain="B")
        for a in read(data / "structures/1UBQ.pdb", range(3, 10))
    ]
    model = make([a for a in whole if a.name in ("N", "CA", "C")])
    branches = {"ILE": ("CB", "CA", "CG1", "CG2"), "THR": ("CB", "CA", "OG1", "CG2")}
    for number, name in {a.number: a.residue for a in whole if a.residue != "GLY"}.items():
        ours, theirs = atoms(model, number), {a.name: a.xyz for a in whole if a.number == number}
        assert np.allclose(ours["CA"], theirs["CA"])
        assert np.linalg.norm(ours["CB"] - theirs["CB"]) < 0.4
        for centre in ("CA", "N", "C", "CB"), branches.get(name, ("CA", "N", "C", "CB")):
            assert hand(ours, *centre) == hand(theirs, *centre)
    assert largest_force(model) < 1e4


def test_a_base_and_half_a_phosphate_are_built(make, dna):
    model = make([a for a in dna if a.number != 4 or "'" in a.name or a.name in ("P", "OP1")])
    assert np.linalg.norm(atoms(model, 4)["OP2"] - atom(dna, 4, "OP2").xyz) < 0.4
    assert np.linalg.norm(atoms(model, 4)["N9"] - atom(dna, 4, "N9").xyz) < 0.4


def test_extra_atoms_are_named_all_at_once(make, ubq):
    extra = [atom(ubq, n, "CB").moved([0, 0, 20], name="CX") for n in (2, 5)]
    with pytest.raises(InputError, match=r"GLN A 2 \(has extra CX\), VAL A 5 \(has extra CX\): correct"):
        make(sorted(ubq + extra, key=lambda a: a.number))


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


# Files as people save them


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("crlf.PDB", lambda text: text.replace("\n", "\r\n").encode()),
        ("構造 ファイル.pdb", lambda text: text.encode("utf-8-sig")),
        ("wide.pdb", lambda text: text.encode("utf-16")),
        ("latin.ent", lambda text: f"REMARK   1 1.8 Å, Müller\n{text}".encode("latin-1")),
        ("packed.pdb.gz", lambda text: gzip.compress(text.encode())),
        ("trimmed.pdb", lambda text: "\n".join(line[:54] for line in text.splitlines()).encode()),
    ],
)
def test_saved_forms(make, ubq, tmp_path, name, save):
    lines = [*ubq[:17], hetero("CA", 50, "CA", "CA", [0, 0, 0]), hetero("CL", 51, "CL", "CL", [9, 0, 0])]
    (tmp_path / name).write_bytes(save("\n".join(map(str, lines))))
    assert same(prepare(tmp_path / name, solvent="vacuum"), make(lines))


def test_a_file_that_is_cut_short_is_refused(make, ubq):
    with pytest.raises(InputError, match="line 10 is cut short"):
        make([*ubq[:9], str(ubq[9])[:51]])
    with pytest.raises(InputError, match="atom_site is cut short"):
        make([*as_mmcif(ubq), "99 C CA . GLY A 7"])


def test_an_id_is_fetched(make, ubq, tmp_path, monkeypatch):
    monkeypatch.setenv("MDFUND_CACHE", str(tmp_path))
    monkeypatch.setenv("MDFUND_PDB_URL", (tmp_path / "mirror").as_uri())
    (tmp_path / "mirror").mkdir()
    (tmp_path / "mirror/9XYZ.cif").write_text("\n".join([*as_mmcif(ubq), "#\n"]).replace("test", "9XYZ"))
    assert same(prepare("9xyz", solvent="vacuum"), make(ubq))


def test_a_solvated_structure_can_be_stripped():
    model = prepare(Path(app.__file__).parent / "data" / "test.pdb", solvent="vacuum")
    assert not {r.name for r in model.topology.residues()} & {"HOH", "Cl", "CL"}
    assert model.box is None and charge(model) == 2


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["1UBQ.pdb", "1UBQ.cif", "1L2Y.pdb", "1PLW.pdb", "1UAO.pdb", "1CRN.pdb", "1BNA.pdb", "3O5R.pdb"]
)
def test_every_reference_structure_survives_heating(data, tmp_path, name):
    path, has_ligand = data / "structures" / name, name == "3O5R.pdb"
    if has_ligand:
        with pytest.raises(InputError, match=r"FK5 A 1001 .*--drop-ligands"):
            prepare(path)
    model = prepare(path, padding="0.5 nm", drop_ligands=has_ligand)
    stages = [Minimize(steps=50), Quench(), Heat(temperature="300 K", duration="0.4 ps", log_every="0.1 ps")]
    run = Protocol(stages, seed=1, platform="CPU").run(model, tmp_path / "run", quiet=True)
    assert 50 < run.energies("heat").temperature_K.iloc[-1] < 400
