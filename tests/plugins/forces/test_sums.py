"""The plain sums, against NIST's reference configurations and exact results."""

import numpy as np
import pandas
import pytest

import mdfund
from charges import COULOMB, MADELUNG, ions, point_charges, rock_salt
from mdfund_plugins import Cutoff, ewald_sum, lennard_jones_sum
from support import KB

SKEWED = np.array([[1.5, 0.2, -0.1], [1.9, 1.4, 0.3], [-0.4, 0.8, 1.6]])  # in no reduced form


def configuration(path):
    lines = path.read_text().splitlines()
    return np.array([line.split()[1:4] for line in lines[2:] if line.strip()], float), np.array(
        lines[0].split(), float
    )


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_six_terms_of_nists_water(data, number):
    xyz, box = (0.1 * each for each in configuration(data / f"nist/spce_sample_config_periodic{number}.txt"))
    printed = pandas.read_csv(data / "nist/spce_reference.csv", dtype=str).iloc[number - 1]
    waters = len(xyz) // 3
    excluded = (3 * np.arange(waters)[:, None, None] + [[0, 1], [0, 2], [1, 2]]).reshape(-1, 2)
    charges, depths = np.tile([-0.8476, 0.4238, 0.4238], waters), np.tile([78.19743111 * KB, 0, 0], waters)
    coulomb = ewald_sum(charges, xyz, box, 5.6 / box[0], 1.0, np.sqrt(26), excluded).terms
    dispersion = lennard_jones_sum(0.316555789, depths, xyz, box, 1.0, excluded).terms
    # NIST has the constants of CODATA 2010, which moves one last digit.
    then = 1.602176565e-19**2 / (4 * np.pi * 8.854187817e-12 * 1.3806488e-23 * 1e-9) * KB / COULOMB
    coulomb = {name: then * value for name, value in coulomb.items()}
    found = {"dispersion": dispersion["pairs"], "tail": dispersion["tail"], "real": coulomb["real"]}
    found |= {"fourier": coulomb["reciprocal"], "self": coulomb["self"], "intra": coulomb["exclusion"]}
    assert {name: f"{value / KB:.5E}" for name, value in found.items()} == {
        name: printed[f"e_{name}"] for name in found
    }


@pytest.mark.parametrize("row", range(12))
def test_nists_lennard_jones_energies_and_tails(data, row):
    printed = pandas.read_csv(data / "nist/lj_reference.csv", dtype=str).iloc[row]
    xyz, box = configuration(data / f"nist/lj_sample_config_periodic{printed.config}.txt")
    plain, cutoff = printed.truncation == "plain", float(printed.cutoff)
    atoms = point_charges(np.zeros(len(xyz)), xyz, box, sigma=1, epsilon=1)
    terms = mdfund.energy(Cutoff(scheme="atom" if plain else "shifted", radius=cutoff).apply(atoms))
    assert f"{terms['lennard-jones']:.4E}" == printed.u_pair
    assert float(f"{terms.get('tail', 0):.4E}") == float(printed.u_tail)
    if plain:
        terms = lennard_jones_sum(1, 1, xyz, box, cutoff).terms
        assert [f"{terms[name]:.4E}" for name in ("pairs", "tail")] == [printed.u_pair, printed.u_tail]


def test_madelungs_constant_from_the_primitive_cell():
    cell = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
    for alpha in (1.0, 2.5):
        found = ewald_sum([1, -1], [[0, 0, 0], [1, 0, 0]], cell, alpha, 6 / alpha, 2.5 * alpha)
        assert -found.energy / COULOMB == pytest.approx(MADELUNG, rel=1e-9)
    crystal, unit = rock_salt(2)
    found = ewald_sum(
        (-1.0) ** np.rint(crystal.xyz.sum(axis=1) / 0.282), crystal.xyz, crystal.box._value, 5, 1.2, 6
    )
    assert found.energy / unit == pytest.approx(MADELUNG, rel=1e-9)


def test_one_charge_in_its_background_has_wigners_energy():
    for alpha in (1.5, 3):
        found = ewald_sum([2], [[0.1, 0.2, 0.3]], [2, 2, 2], alpha, 6 / alpha, 4 * alpha)
        assert found.energy == pytest.approx(-2.837297479 * 4 * COULOMB / (2 * 2), rel=1e-9)
    with pytest.raises(mdfund.InputError, match="depends on the origin"):
        ewald_sum([2], [[0, 0, 0]], [2, 2, 2], 3, 1, 3, dielectric=1)


def test_forces_are_the_gradient_of_all_terms():
    charges, model = ions(box=(1.5, 1.5, 1.5))
    direction = 1e-6 * np.random.default_rng(2).normal(size=model.xyz.shape)
    for total in (
        lambda xyz: ewald_sum(charges, xyz, SKEWED, 2, 2.5, 3, [(0, 1), (2, 5)], dielectric=3),
        lambda xyz: lennard_jones_sum(np.linspace(0.2, 0.3, 8), 1, xyz, SKEWED, 2.5, [(0, 1)]),
    ):
        change = total(model.xyz + direction).energy - total(model.xyz - direction).energy
        assert -2 * np.vdot(total(model.xyz).forces, direction) == pytest.approx(change, rel=1e-6)


def test_wrapping_changes_only_the_surface_term():
    charges, model = ions()
    moved = model.xyz + np.outer(np.arange(8) == 0, SKEWED[1])
    before, after = (
        ewald_sum(charges, xyz, SKEWED, 2, 2.5, 3, dielectric=1).terms for xyz in (model.xyz, moved)
    )
    assert [name for name in before if after[name] != pytest.approx(before[name])] == ["surface"]
