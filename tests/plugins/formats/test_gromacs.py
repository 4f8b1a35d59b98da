import math

import numpy as np
import pytest
from openmm import app

from mdfund import InputError, prepare
from mdfund.model.builder import make_builder
from support import context, positions

RULE_1 = [
    ("1 2 yes", "1 1 yes"),
    *[("0.25 0.06", "6e-5 1.5e-8"), ("0.34 0.45", "3e-3 4e-6"), ("0.38 0.30", "4e-3 1e-5")],
    ("0.315 0.636", "2.5e-3 2.4e-6"),
]
RULE_3 = [("1 2 yes", "1 3 yes")]
PAIR_TYPES = [("[ bondtypes ]", "[ pairtypes ]\nCB HX 1 0.29 0.11\n[ bondtypes ]")]
NBFIX = [("[ bondtypes ]", "[ nonbond_params ]\nOW CA 1 0.36 0.9\n[ bondtypes ]")]
GROMOS = [("3 4 1 SINGLE", "3 4 2 0.153 7e6"), ("1 2 3 1 109.5 300", "1 2 3 2 109.5 450")]
TORSIONS = [
    ("1 2 3 4 9", "1 2 3 4 3 1 -2 3 0.5 0.2 0.1\n1 2 3 4 5 1 2 3 4\n1 3 2 4 2 200 40\n1 3 2 4 4 180 4 2")
]
GRID = " ".join(f"{math.sin(i * i):.3f}" for i in range(36))
CMAP = [
    ("[ bondtypes ]", f"[ cmaptypes ]\nHX CA CB CB CA 1 6 6\\\n{GRID}\n[ bondtypes ]"),
    ("[ pairs ]", "[ cmap ]\n1 2 3 4 5 1\n[ pairs ]"),
]


def openmm_system(files, **options):
    box = app.GromacsGroFile(str(files["coordinates"])).getPeriodicBoxVectors()
    top = app.GromacsTopFile(str(files["topology"]), periodicBoxVectors=box)
    return top.createSystem(app.PME, **{"nonbondedCutoff": 0.9, "constraints": app.HBonds} | options)


@pytest.mark.slow
def test_reference_energy(ionic, energy):
    model = prepare(**ionic)
    assert energy(model) == pytest.approx(3146.51, abs=0.01)
    assert model.system.getNumConstraints() == 1400
    assert model.velocities._value[0] == pytest.approx([-0.3186, -0.0044, -0.3413])


@pytest.mark.parametrize(
    "changes",
    [[], RULE_1, RULE_3, PAIR_TYPES, RULE_3 + PAIR_TYPES, NBFIX, RULE_3 + NBFIX, GROMOS, TORSIONS, CMAP],
)
def test_energy_equals_openmms(gromacs, energy, changes):
    model = prepare(**(files := gromacs(*changes)))
    assert energy(model) == pytest.approx(energy(model, openmm_system(files)), abs=1e-6)


def test_constraints_and_flexible_water(gromacs, energy):
    files = gromacs()
    counts = [prepare(**files, constraints=c).system.getNumConstraints() for c in ("none", "all-bonds")]
    assert counts == [6, 14]
    model = prepare(**files, constraints="none", rigid_water=False)
    assert not model.system.getNumConstraints()
    theirs = openmm_system(files, constraints=None, rigidWater=False)
    assert energy(model) == pytest.approx(energy(model, theirs), abs=1e-6)


def test_settled_water_has_bonds_and_is_found(gromacs):
    model = prepare(**gromacs())
    assert model.topology.getNumBonds() == 12 and model.select("water") == list(range(10, 16))


def test_urey_bradley_terms_mean_charmms_switch(gromacs, energy):
    files = gromacs(("109.5 300", "109.5 300 0.218 18000"), ("1 2 3 1 ", "1 2 3 5 "), ("0.5 0.8333", "1 1"))
    model = prepare(**files)
    theirs = openmm_system(files, nonbondedCutoff=1.2, switchDistance=1.0, useDispersionCorrection=False)
    assert energy(model) == pytest.approx(energy(model, theirs), abs=1e-6)
    assert "switched from 1 nm, no tail correction" in model.notes[-1]


@pytest.mark.parametrize("rule", [[], RULE_3])
def test_only_listed_pairs_interact_and_they_follow_nonbond_params(gromacs, energy, rule):
    changes = [*rule, ("[ bondtypes ]", "[ nonbond_params ]\nCA CA 1 0.3 0.2\n[ bondtypes ]")]
    whole, fewer = (prepare(**gromacs(*changes, *more), solvent="vacuum") for more in ([], [("2 5 1\n", "")]))
    r = np.linalg.norm(whole.xyz[1] - whole.xyz[4])
    pair = 0.8333 * 138.935458 * -0.3 * 0.2 / r + 0.5 * 4 * 0.2 * ((0.3 / r) ** 12 - (0.3 / r) ** 6)
    assert energy(whole) - energy(fewer) == pytest.approx(2 * pair)


def test_the_most_specific_wildcard_wins_wherever_it_stands(gromacs, energy):
    expected = energy(prepare(**gromacs()))
    vague = "X X CB X 9 0 9.9 1\n"
    for change in [("X  CA CB X", vague + "X  CA CB X"), ("CA CB CB CA 9   0", vague + "CA CB CB CA 9   0")]:
        assert energy(prepare(**gromacs(change))) == expected


@pytest.mark.parametrize(
    ("line", "place"),
    [
        ("2 ]\n5 3 4 1 1.5", lambda i, j, k: j + 1.5 * (k - j)),
        ("2 ]\n5 3 4 2 0.2", lambda i, j, k: j + 0.2 * (k - j) / np.linalg.norm(k - j)),
        ("3 ]\n5 2 3 4 1 0.3 0.4", lambda i, j, k: 0.3 * i + 0.3 * j + 0.4 * k),
        ("3 ]\n5 2 3 4 2 0.5 0.1", lambda i, j, k: i + 0.1 * (d := (j + k) / 2 - i) / np.linalg.norm(d)),
        ("3 ]\n5 2 3 4 4 0 0 5", lambda i, j, k: i + 5 * np.cross(j - i, k - i)),
    ],
)
def test_virtual_sites(gromacs, line, place):
    model = prepare(**gromacs(("13.003", f"0\n[ virtual_sites{line}")))
    xyz = positions(context(model))
    assert xyz[4] == pytest.approx(place(*xyz[1:4])) and list(model.topology.atoms())[4].element is None


def test_molecules_across_the_box_are_joined(gromacs, energy):
    expected = energy(prepare(**gromacs()))
    model = prepare(**gromacs(("0.340   0.240", "2.940   0.240"), ("0.896   0.500", "0.896  -2.200")))
    assert energy(model) == pytest.approx(expected) and "Joined" in " ".join(model.notes)


def test_triclinic_box(gromacs, energy):
    files = gromacs(("2.6 2.7 2.8", "3 3 2.12132 0 0 0 0 1.5 1.5"))
    model = prepare(**files)
    assert energy(model) == pytest.approx(energy(model, openmm_system(files)), abs=1e-6)


def test_includes_and_defines(gromacs, energy, tmp_path):
    expected = energy(prepare(**gromacs()))
    files = gromacs(('"ff/water.itp"', "<water.itp>"), ("#define SINGLE 0.153 220000", ""))
    with pytest.raises(InputError, match=f"line 32: the included file water.itp is not in {tmp_path}, "):
        prepare(**files)
    files |= {"includes": [tmp_path / "ff"], "defines": ["SINGLE=0.153 220000"]}
    assert energy(prepare(**files)) == expected
    names = {path.name for path in make_builder(files).files()}
    assert names == {"system.top", "system.gro", "forcefield.itp", "bonded.itp", "water.itp"}


def test_elements_without_atomic_numbers(gromacs):
    model = prepare(**gromacs(("HX 1  1.008", "HX 1.008"), ("CA 6 12.011", "CA 14.027"), ("H1 1", "1HG 1")))
    assert [atom.element.symbol for atom in model.topology.atoms()][:3] == ["H", "C", "C"]


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ([], {"defines": ["POSRES"]}, r"position_restraints \] \(.*line 29\) is not supported"),
        ([], {"defines": ["POSRE"]}, "never uses the macro POSRE"),
        ([], {"defines": ["FLEXIBLE"]}, "set rigid_water = false"),
        ([], {"solvent": "implicit"}, "has 2 waters"),
        ([], {"cutoff": "1.4 nm"}, "longest that fits is 1.3 nm"),
        ([("FLEXIBLE", "SOFT")], {"constraints": "none", "rigid_water": False}, "no flexible form"),
        ([("SOL   2", "SOL 2000000000")], {}, "has 6000000010 atoms, but .* has 16"),
        ([("SOL   2", "WAT 2")], {}, "molecule WAT is not defined"),
        ([("1 HX 1", "1 HY 1")], {}, "line 7: the atom type HY is not defined"),
        ([("CA CB 1 0.151 250000", "")], {}, "line 14: there are no parameters .* CA CB"),
        ([("0.151", "0,151")], {}, "bonded.itp, line 2: .* decimal points"),
        ([("yes", "no")], {}, "no parameters for this pair of HX and CB"),
        ([("chain 3", "chain 2")], {}, "would count twice"),
        ([("1 2 3 1 109.5", "1 2 3 10 109.5")], {}, r"function 10 of \[ angles \]"),
        ([("13.003", "0")], {}, "atom 5 .* has no mass"),
        ([("SOL   2", "SOL 2\n[ intermolecular_interactions ]")], {}, "distance-restraint"),
        ([('"bonded.itp"', '"forcefield.itp"')], {}, "include itself"),
        ([("#ifdef POSRES", "#if 0")], {}, "cannot follow '#if 0'"),
        ([("   2.6 2.7 2.8\n", "")], {}, "cut short"),
        ([("2.6 2.7 2.8", "0 0 0")], {}, "solvated, but .* has no box"),
        ([("0.340   0.240", "0.940   0.240")], {}, "order of the topology"),
    ],
)
def test_refusals(gromacs, changes, settings, message):
    with pytest.raises(InputError, match=message):
        prepare(**gromacs(*changes), **settings)
