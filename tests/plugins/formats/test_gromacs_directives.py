"""Each line of a topology is honoured as grompp does, or refused by name."""

import numpy as np
import pytest

from mdfund import InputError, prepare

DIHEDRAL, TYPES, PAIRS, MOLECULE = "1 2 3 4 9", "[ bondtypes ]", "[ pairs ]", "[ moleculetype ]\nSOL"
PLAIN = -32.095065


def before(header, text):
    return header, f"{text}\n{header}"


def maps(*headers):
    """Flat maps, of 1 kJ/mol, 2 kJ/mol and so on."""
    lines = (f"{names} 1 4 4" + f" {number}" * 16 for number, names in enumerate(headers, 1))
    return before(TYPES, "[ cmaptypes ]\n" + "\n".join(lines))


# The energies are those of gmx_d 2022.5, without cutoff or constraints.
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([], PLAIN),
        ([(DIHEDRAL, "1 2 3 4 1 30 2 0")], -25.390291),
        ([(DIHEDRAL, "1 2 3 4 1 30 2 2 40 3 2")], -26.185967),
        ([before("CA CB CB CA 9 180", "HX CA CB CB 4 0 1 2")], PLAIN),
        ([before(TYPES, "[ pairtypes ]\nCB HX 2 0.29 0.11")], -34.019436),
        ([before(PAIRS, "[ constraints ]\n3 4 1 0.14")], PLAIN),
        ([before(PAIRS, "[ constraints ]\n1 5 2 0.41\n5 1 2 0.41")], PLAIN),
        ([("SINGLE 0.153 220000", "SINGLE LENGTH 220000\n#define LENGTH 0.153")], PLAIN),
        ([("1 4 1\n", "; the next line belongs to this comment \\\n1 4 1\n")], -0.023092),
        ([(PAIRS, "[ Pairs ] of both ends")], PLAIN),
        ([("0.5 0.8333", "0.5 0.8333 12")], PLAIN),
    ],
)
def test_energy_is_that_of_gromacs(gromacs, energy, changes, expected):
    model = prepare(**gromacs(*changes), solvent="vacuum", constraints="none")
    assert energy(model) == pytest.approx(expected, abs=2e-6)
    pairs = [
        frozenset(model.system.getConstraintParameters(i)[:2])
        for i in range(model.system.getNumConstraints())
    ]
    assert len(set(pairs)) == len(pairs)


@pytest.mark.parametrize(
    ("headers", "line", "chosen"),
    [
        (["HX CA CB CB CA", "HX CA CB CB CA"], "", 1),
        (["HX-* CA-ALA CB-ALA CB-ALA CA-*", "HX-* CA-MOL CB-MOL CB-MOL CA-*"], "", 2),
        (["HX-* CA-* CB-* CB-* CA-*", "HX-* CA-MOL CB-MOL CB-MOL CA-*"], "", 1),
        (["HX CA CB CB CA", "CA CA CA CA CA"], "2", 2),
    ],
)
def test_a_cmap_is_the_first_that_fits_or_the_one_of_its_number(gromacs, energy, headers, line, chosen):
    files = gromacs(maps(*headers), before(PAIRS, f"[ cmap ]\n1 2 3 4 5 1 {line}"))
    assert energy(prepare(**files, solvent="vacuum", constraints="none")) == pytest.approx(PLAIN + 2 * chosen)


def test_impropers_take_leaps_order_where_the_force_field_asks(gromacs, energy):
    types = before("X  CA CB X", "X X CB CA 4 180 40 2")

    def total(lines, *more):
        return energy(prepare(**gromacs(types, before(DIHEDRAL, lines), *more), solvent="vacuum"))

    macro = before("[ defaults ]", "#define _FF_AMBER_LEAP_ATOM_REORDERING")
    # The first of its kind stays. In the next, the two wildcards are sorted by the atoms' numbers.
    as_written, as_sorted = "4 1 3 2 4\n2 1 4 5 4", "4 1 3 2 4\n1 2 4 5 4"
    assert total(as_written, macro) == total(as_sorted) != pytest.approx(total(as_written), abs=0.1)


@pytest.mark.parametrize(
    "tie",
    [
        "[ constraints ]\n4 5 2 0.15",
        "[ bonds ]\n4 5 6 0.15 1000",
        "[ angles ]\n3 4 5 1",
        "[ exclusions ]\n4 5",
    ],
)
def test_molecules_are_joined_along_every_term(gromacs, energy, tie):
    loose = [(f"\n{line}\n", "\n") for line in ("4 5 1", "2 5 1", "3 4 5 1", "2 3 4 5 9")]
    changes = [*loose, before(PAIRS, tie)]
    whole = prepare(**gromacs(*changes))
    cut = prepare(**gromacs(*changes, ("0.560   0.230", "3.160   0.230")))
    assert np.allclose(cut.xyz, whole.xyz) and energy(cut) == pytest.approx(energy(whole))


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ([("13.003", "13.003 CB 0 12")], "state A of chain"),
        ([("0.109 280000", "0.109 280000 0.12 280000")], "state A of chain"),
        ([("0.151 250000", "0.151 250000\nCB CA 1 0.14 200000")], "bonded.itp, line 3"),
        ([before("OW 8", "CA 6 12.011 0 A 0.3 0.4")], "forcefield.itp, line 9"),
        ([("CA 6 12.011", "CA 14.027")], "CA for C"),
        ([("CA 6 12.011", "CA 7 14.027"), (" 13.003", "")], "CA for C"),
        ([("13.003", "0\n[ virtual_sites3 ]\n5 4 3 2 3 110 0.14")], "-normvsbds"),
    ],
)
def test_what_is_chosen_or_left_out_is_noted(gromacs, changes, note):
    assert note in " ".join(prepare(**gromacs(*changes)).notes)


def test_repeats_that_change_nothing_are_not_noted(gromacs):
    repeats = [
        ("13.003", "13.003 CA 0.2 13.003"),
        ("0.109 280000", "0.109 280000 0.109 280000"),
        ("0.151 250000", "0.151 250000\nCB CA 1 0.151 250000\nOW OW 1 1 1\nOW OW 1 2 2"),
    ]
    assert prepare(**gromacs(*repeats)).notes == prepare(**gromacs()).notes


def test_heavy_water_without_atomic_numbers_is_water(gromacs):
    model = prepare(**gromacs(("HW 1  1.008", "HW 2.014"), ("SOL HW", "SOL DW"), ("1 SOL", "1 D2O")))
    assert model.select("water") == list(range(10, 16))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([("0.5 0.8333", "0.5 0.8333 9")], "repulsion power 9"),
        ([before(TYPES, "[ defaults ]\n1 3 yes 0.5 0.5")], r"\[ defaults \] differ"),
        ([before(TYPES, "[ nonbond_params ]\nCA CA 2 0.3 0.2 1")], "nonbond_params"),
        ([before("X  CA CB X", "CA CB CB CA 9 0 5 1")], "CA CB CB CA has other terms"),
        ([before(MOLECULE, "[ atomtypes ]\nCA 6 12.011 0 A 0.3 0.4")], "other values for the atom type CA"),
        ([("1.008 0.0 A 0.25", "1.008 0.0 S 0.25")], "H1 is a shell"),
        ([("H1 1  0.2", "H1 1 0.2 80 degrees")], "no valid line"),
        ([("H1 1  0.2", "H1 0.2")], "column missing"),
        ([("2 3 1\n", "2 3 3 0.15 300 20\n")], r"function 3 of \[ bonds \] \(Morse\)"),
        ([(DIHEDRAL, "1 2 3 4 2 10 40 0")], "takes 2 or 4 parameters, not 3"),
        ([(DIHEDRAL, "1 2 2 4 1 0 1 2")], "appears twice"),
        ([("1 4 1", "1 4 2")], "all 5 parameters"),
        ([("13.003", "0\n[ virtual_sites3 ]\n5 4 3 2 3")], "without -vsite"),
        ([before(PAIRS, "[ pairs_nb ]\n1 5 1 0.1 0.1 0.3 0.1")], "pairs_nb"),
        ([before(PAIRS, "[ polarization ]\n1 2 1 0.001")], "polarization.*fixed charges"),
        ([before(PAIRS, "[ constraints ]\n1 5 2 0.4\n1 5 2 0.5")], "two lengths"),
        (
            [maps("HX-* CA-ALA CB-ALA CB-ALA CA-*"), before(PAIRS, "[ cmap ]\n1 2 3 4 5 1")],
            "residues MOL MOL",
        ),
        ([("[ system ]", "[ systems ]")], r"no section \[ systems \]"),
        ([("#ifdef POSRES", "#ifndef SINGLE ; never")], "remove the comment"),
        ([("SOL   2", "SOL 2\nchain -1")], "no valid line"),
    ],
)
def test_refusals(gromacs, changes, message):
    with pytest.raises(InputError, match=message):
        prepare(**gromacs(*changes))
