"""Alternate locations, gaps and missing atoms, made by editing the reference structures."""

import numpy as np
import pytest

from entries import (
    as_mmcif,
    atom,
    atoms,
    charge,
    hand,
    hetero,
    largest_force,
    read,
    renamed,
    residues,
    said,
    same,
)
from mdfund import InputError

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
