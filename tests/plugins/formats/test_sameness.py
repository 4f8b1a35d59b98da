"""One system gives the same energy through each format that can hold it."""

import pytest

from mdfund import prepare
from mdfund.model import nonbonded_force
from random_molecules import Molecules, energies, write_topology

SCHEMES = ["amber", "opls", "charmm"]
SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]


def assert_same(model, system):
    (terms, forces), (expected, expected_forces) = (
        energies(each, model.xyz) for each in (model.system, system)
    )
    # A prmtop has nine digits, and OpenMM's harmonic torsion seven of π.
    assert terms == pytest.approx(expected, rel=1e-6, abs=1e-4)
    assert forces == pytest.approx(expected_forces, rel=1e-6, abs=1e-2)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_format_gives_the_terms_of_the_system(seed, scheme, tmp_path):
    molecules = Molecules(seed, scheme)
    for format in ("psf", "prmtop", "top", "xml"):
        model = prepare(**write_topology(molecules, format, tmp_path))
        assert model.xyz == pytest.approx(molecules.xyz / 10)
        assert model.masses == pytest.approx([molecules.mass(atom) for atom in range(molecules.size)])
        assert [atom.element.symbol for atom in model.topology.atoms()] == [
            name[0] for name in molecules.types
        ]
        assert model.topology.getNumBonds() == len(molecules.bonds)
        assert_same(model, molecules.system())


@pytest.mark.parametrize("seed", SEEDS[1:5])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_in_a_box_the_force_field_decides_the_switch_and_not_the_format(seed, scheme, tmp_path):
    molecules = Molecules(seed, scheme)
    first, *others = (
        prepare(**write_topology(molecules, format, tmp_path), box=[2.5, 2.6, 2.7])
        for format in ("psf", "prmtop", "top")
    )
    force = nonbonded_force(first.system)
    assert force.getUseSwitchingFunction() == (scheme == "charmm") != force.getUseDispersionCorrection()
    for model in others:
        # The tail correction of a table is integrated numerically, and counts the pairs another way.
        assert energies(model.system, model.xyz)[0] == pytest.approx(
            energies(first.system, first.xyz)[0], rel=1e-6, abs=1e-3
        )
