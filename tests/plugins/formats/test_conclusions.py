"""What all parameter formats conclude about a force field, and what they say of their changes."""

import re

import openmm
import pytest

from mdfund import InputError, export, prepare
from mdfund.model import forces_of, nonbonded_force

UNSCALED = ("0.5 0.8333", "1 1")
UREY_BRADLEY = ("1 2 3 1 109.5 300", "1 2 3 5 109.5 300 0.218 18000")
CHARMM_WATER = ("A 0 0", "A 0.04 0.192")
CMAP = [
    ("[ bondtypes ]", f"[ cmaptypes ]\nHX CA CB CB CA 1 4 4 {' 1' * 16}\n[ bondtypes ]"),
    ("[ pairs ]", "[ cmap ]\n1 2 3 4 5 1\n[ pairs ]"),
]
NO_PAIRS = ("1 4 1\n2 5 1\n", "")
SWITCHED, PLAIN = (1.2, 1.0, False), (0.9, None, True)


def macro(name):
    return "[ defaults ]", f"#define {name}\n[ defaults ]"


def method(model):
    """The cutoff, the start of any switch, and whether there is a tail correction."""
    force = nonbonded_force(model.system)
    switch = round(force.getSwitchingDistance()._value, 9) if force.getUseSwitchingFunction() else None
    for custom in forces_of(model.system, openmm.CustomNonbondedForce):
        assert custom.getUseLongRangeCorrection() == force.getUseDispersionCorrection()
        assert custom.getUseSwitchingFunction() == force.getUseSwitchingFunction()
    return force.getCutoffDistance()._value, switch, force.getUseDispersionCorrection()


def said(model):
    return " ".join(model.notes)


@pytest.mark.parametrize(
    ("changes", "expected", "reason"),
    [
        ([UREY_BRADLEY], PLAIN, "scaled by 0.833 .* despite Urey-Bradley"),
        ([UREY_BRADLEY, NO_PAIRS], PLAIN, "scaled by 0.8333"),
        ([UREY_BRADLEY, CHARMM_WATER, *CMAP], PLAIN, "despite .*CMAP"),
        ([UNSCALED], PLAIN, "want of signs"),
        ([UNSCALED, UREY_BRADLEY, ("1 2 yes", "1 3 yes")], PLAIN, "geometric"),
        ([UNSCALED, UREY_BRADLEY, macro("_FF_GROMOS96")], PLAIN, "_FF_GROMOS96"),
        ([UNSCALED, UREY_BRADLEY], SWITCHED, "Urey-Bradley"),
        ([UNSCALED, *CMAP], SWITCHED, "CMAP"),
        ([UNSCALED, NO_PAIRS, CHARMM_WATER], SWITCHED, "water's hydrogens"),
        ([UNSCALED, NO_PAIRS, macro("_FF_CHARMM")], SWITCHED, "_FF_CHARMM"),
    ],
)
def test_the_family_follows_from_all_signs(gromacs, changes, expected, reason):
    model = prepare(**gromacs(*changes))
    assert method(model) == expected
    assert re.search(f"{reason}.*`switch` and `tail` overrule", said(model))


@pytest.mark.parametrize(
    ("changes", "keys", "expected"),
    [
        ([UNSCALED, UREY_BRADLEY], {"switch": "none"}, (1.2, None, True)),
        ([UNSCALED, UREY_BRADLEY], {"tail": True}, (1.2, 1.0, True)),
        ([("1 2 yes", "1 3 yes")], {"cutoff": "1.2 nm", "switch": "9 Å"}, (1.2, 0.9, False)),
        ([], {"tail": False}, (0.9, None, False)),
    ],
)
def test_keys_overrule_the_family(gromacs, changes, keys, expected):
    assert method(prepare(**gromacs(*changes), **keys)) == expected


def test_keys_that_cannot_apply_are_refused(gromacs):
    with pytest.raises(InputError, match=r"shorter than the cutoff of 0\.9 nm"):
        prepare(**gromacs(), switch="1 nm")
    with pytest.raises(InputError, match="tail cannot apply"):
        prepare(**gromacs(), tail=False, solvent="vacuum")


@pytest.mark.parametrize(
    ("changes", "expected"), [([UREY_BRADLEY], PLAIN), ([UNSCALED, CHARMM_WATER], SWITCHED)]
)
def test_the_family_survives_conversion_to_amber(gromacs, tmp_path, changes, expected):
    topology, coordinates = export(prepare(**gromacs(*changes)), tmp_path / "out", "amber").paths
    assert method(prepare(topology=topology, coordinates=coordinates)) == expected


@pytest.fixture
def chain(tmp_path):
    """Makes two straight chains of four equal particles, as a PSF or as a GROMACS topology."""

    def make(format, mass=14.027, sigma=0.39, bond=0.154, kind="CX", charge=0.0, scale=1, name="own"):
        xyz = [(0.5 + 0.8 * bond * i, y + 0.6 * bond * (i % 2), 1.0) for y in (1, 2) for i in range(4)]
        rows = [f"    1MOL     C1{n:5d}{x:8.3f}{y:8.3f}{z:8.3f}\n" for n, (x, y, z) in enumerate(xyz, 1)]
        (tmp_path / "chain.gro").write_text(f"Chains\n8\n{''.join(rows)}4 4 4\n")
        charges = [charge, 0, 0, -charge]
        if format == "gromacs":
            atoms = "".join(f"{i} {kind} 1 MOL C1 1 {q}\n" for i, q in enumerate(charges, 1))
            bonds = "".join(f"{i} {i + 1} 1 {bond} 5000\n" for i in (1, 2, 3)) if bond < 0.6 else ""
            (tmp_path / f"{name}.itp").write_text(
                f"[ defaults ]\n1 2\n[ atomtypes ]\n{kind} {mass} 0 A {sigma} 0.5\n"
            )
            (tmp_path / "chain.top").write_text(
                f'#include "{name}.itp"\n[ moleculetype ]\nMOL 1\n[ atoms ]\n{atoms}[ bonds ]\n{bonds}'
                "[ system ]\nChains\n[ molecules ]\nMOL 2\n"
            )
            return {"topology": tmp_path / "chain.top", "coordinates": tmp_path / "chain.gro"}
        atoms = "".join(
            f"{i + 1:8d} A {i // 4 + 1} MOL C{i % 4} {kind} {charges[i % 4]} {mass} 0\n" for i in range(8)
        )
        (tmp_path / "chain.psf").write_text(
            f"PSF\n\n 1 !NTITLE\n* Chains\n\n 8 !NATOM\n{atoms}\n 6 !NBOND\n1 2 2 3 3 4 5 6\n6 7 7 8\n\n"
            " 4 !NTHETA\n1 2 3 2 3 4 5 6 7\n6 7 8\n\n 2 !NPHI\n1 2 3 4 5 6 7 8\n\n 0 !NIMPHI\n\n\n"
            " 0 !NDON\n\n\n 0 !NACC\n\n\n 0 !NNB\n\n0 0 0 0 0 0 0 0\n\n 1 0 !NGRP\n0 0 0\n\n"
        )
        (tmp_path / f"{name}.prm").write_text(
            f"ATOMS\nMASS 1 {kind} {mass}\nBONDS\n{kind} {kind} 10 {10 * bond}\n"
            f"ANGLES\n{kind} {kind} {kind} 10 110\nDIHEDRALS\nX {kind} {kind} X 0.1 3 0\n"
            f"NONBONDED NBXMOD 5 E14FAC {scale}\n{kind} 0 -0.1 {5 * 2 ** (1 / 6) * sigma}\nEND\n"
        )
        files = {"topology": tmp_path / "chain.psf", "coordinates": tmp_path / "chain.gro"}
        return files | {"parameters": [tmp_path / f"{name}.prm"]}

    return make


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, SWITCHED), ({"scale": 0.5}, PLAIN), ({"scale": 0.8333}, PLAIN), ({"name": "par_trappe"}, PLAIN)],
)
def test_a_psf_may_hold_another_family(chain, settings, expected):
    assert method(prepare(**chain("charmm", charge=0.2, **settings))) == expected


UNBONDED = 0.7
MARTINI = {"mass": 72, "sigma": 0.47, "bond": 0.47, "kind": "Qd"}
SIRAH = {"mass": 50, "sigma": 0.42, "bond": 0.45, "kind": "WT", "charge": 0.41}


@pytest.mark.parametrize(
    ("format", "settings"),
    [
        ("gromacs", MARTINI),
        ("charmm", MARTINI),
        ("gromacs", SIRAH),
        ("charmm", SIRAH),
        ("gromacs", {"mass": 24, "sigma": 0.47, "bond": 0.14}),
        ("gromacs", {"mass": 36, "sigma": 0.32, "bond": UNBONDED, "kind": "TW"}),
        ("gromacs", {"mass": 54.05, "sigma": 0.437, "bond": UNBONDED}),
        ("gromacs", {"mass": 42.08, "sigma": 0.38, "bond": 0.29}),
        ("gromacs", {"mass": 12.011, "sigma": 0.38, "bond": 0.38}),
        ("gromacs", {"mass": 61, "sigma": 0.38, "bond": UNBONDED, "name": "martini_v3"}),
    ],
)
def test_beads_are_refused(chain, format, settings):
    with pytest.raises(InputError, match="coarse-grained, by"):
        prepare(**chain(format, **settings))


@pytest.mark.parametrize(
    "settings",
    [
        {"mass": 13.019, "sigma": 0.468, "kind": "C1"},  # TraPPE's CH
        {"mass": 15, "sigma": 0.375, "kind": "C3"},
        {"mass": 39.948, "sigma": 0.34, "bond": UNBONDED},
        {"mass": 36, "sigma": 0.34, "bond": UNBONDED},  # an isotope of argon
        {"mass": 131.3, "sigma": 0.41, "bond": UNBONDED},
        {"mass": 146.05, "sigma": 0.47, "bond": UNBONDED},  # SF₆
        {"mass": 1, "sigma": 1, "bond": UNBONDED},
        {"mass": 196.97, "sigma": 0.26, "bond": 0.288},
    ],
)
def test_atoms_and_spheres_are_not_beads(chain, settings):
    assert "coarse" not in said(prepare(**chain("gromacs", **settings)))


def test_repartitioned_masses_are_not_beads(gromacs):
    heavy = [("1.008 0.0 A 0.25", "4.032 0.0 A 0.25"), ("CA 6 12.011 0.0 A 0.34", "CA 6 8.987 0.0 A 0.45")]
    assert "coarse" not in said(prepare(**gromacs(*heavy)))


def test_a_key_allows_beads_but_not_martinis_charges(chain, tmp_path):
    model = prepare(**chain("gromacs", **SIRAH), allow_beads=True, cutoff="1.2 nm")
    assert "8 beads" in said(model) and not any(atom.element for atom in model.topology.atoms())
    assert method(prepare(**chain("gromacs", **MARTINI), allow_beads=True, tail=False)) == (0.9, None, False)
    with pytest.raises(InputError, match="relative permittivity above 1"):
        prepare(**chain("gromacs", **MARTINI, charge=1), allow_beads=True)


def test_beads_are_named_before_their_unsupported_terms(chain):
    top = (files := chain("gromacs", **MARTINI))["topology"]
    top.write_text(top.read_text().replace("[ system ]", "[ angles ]\n1 2 3 10 120 25\n[ system ]"))
    with pytest.raises(InputError, match="coarse-grained"):
        prepare(**files)
    with pytest.raises(InputError, match="restricted"):
        prepare(**files, allow_beads=True)


def test_changes_are_noted_with_the_keys_that_undo_them(gromacs):
    files = gromacs(macro("FLEXIBLE"))
    notes = said(prepare(**files))
    assert 'Constrained 2 bonds to hydrogen; constraints = "none"' in notes
    assert "Made 2 waters rigid; rigid_water = false" in notes
    assert re.search("SOL to HOH.* OW to O.*standard_names = false", notes)
    model = prepare(**files, constraints="none", rigid_water=False, standard_names=False)
    assert not model.system.getNumConstraints() and not re.search("Constrained|rigid|Renamed", said(model))
    assert [(atom.residue.name, atom.name) for atom in model.topology.atoms()][-1] == ("SOL", "HW2")


def test_the_files_own_constraints_are_no_change(gromacs):
    files = gromacs(("1 2 1 0.109 280000\n", ""), ("[ pairs ]", "[ constraints ]\n1 2 1 0.109\n[ pairs ]"))
    model = prepare(**files)
    assert model.system.getNumConstraints() == 8 and not re.search("Constrained|rigid", said(model))


def test_water_held_by_constraints_cannot_be_flexible(gromacs):
    held = "[ constraints ]\n1 2 1 0.09572\n1 3 1 0.09572\n2 3 1 0.15139"
    files = gromacs(("FLEXIBLE", "SOFT"), ("[ settles ]\n1 1 0.09572 0.15139", held))
    with pytest.raises(InputError, match="no flexible form"):
        prepare(**files, constraints="none", rigid_water=False)


def test_rigid_water_with_unequal_bonds_keeps_its_angle(gromacs):
    model = prepare(**gromacs(macro("FLEXIBLE"), ("1 3 1 0.09572", "1 3 1 0.12"), ("104.52", "90")))
    longest = max(model.system.getConstraintParameters(i)[2]._value for i in range(8))
    assert longest == pytest.approx((0.09572**2 + 0.12**2) ** 0.5)
