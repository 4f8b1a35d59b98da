"""The analyses of a solute's structure, against exact results."""

import mdtraj
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mdfund
from mdfund import analysis
from toys import TRICLINIC, chains, coil, trajectory, tumbled, wrapped

TOPOLOGY = chains(12, elements="CHOS")
MASSES = np.array([atom.element.mass for atom in TOPOLOGY.atoms])
SHAPE = coil(12) - MASSES @ coil(12) / MASSES.sum()
WAVE = np.sin(2 * np.pi * np.arange(40) / 40)[:, None, None]


def spread(weights):
    return np.sqrt(np.average(np.square(SHAPE - np.average(SHAPE, 0, weights)).sum(axis=1), 0, weights))


@pytest.fixture(scope="module")
def breathing():
    """Swelling needs no turn to fit, so its displacements are known, whatever else is done to it."""
    return trajectory(wrapped(tumbled(SHAPE * (1 + 0.1 * WAVE)), TRICLINIC), TOPOLOGY, TRICLINIC)


def test_the_fit_meets_eckarts_condition_and_never_mirrors():
    others = tumbled(np.array([SHAPE * [1, 1, -1], coil(12, seed=2)]))
    fitted = analysis.superpose(others, SHAPE, MASSES)
    np.testing.assert_allclose(MASSES @ np.cross(fitted, SHAPE), 0, atol=1e-12)
    np.testing.assert_allclose(
        np.linalg.det(fitted[:, 1:4] - fitted[:, :1]), np.linalg.det(others[:, 1:4] - others[:, :1])
    )
    _, least = Rotation.align_vectors(SHAPE, fitted[1], MASSES)
    assert MASSES @ np.square(fitted[1] - SHAPE).sum(axis=1) == pytest.approx(least**2)


@pytest.mark.parametrize("weighted", [True, False])
def test_rmsd_and_rg(breathing, weighted):
    size = spread(MASSES if weighted else None)
    rmsd = analysis.rmsd(breathing, "all", weighted=weighted)
    np.testing.assert_allclose(rmsd["rmsd_nm"], 0.1 * size * abs(WAVE.ravel()), atol=1e-6)
    rg = analysis.rg(breathing, weighted=weighted)
    np.testing.assert_allclose(rg["rg_nm"], size * (1 + 0.1 * WAVE.ravel()), atol=1e-6)
    assert rg["rms_rg_nm"].value == pytest.approx(size * np.sqrt(1.005), rel=1e-6)


def test_rmsd_of_one_domain_after_fitting_another():
    xyz = np.tile(SHAPE, (2, 1, 1))
    xyz[1, 8:] += [0.03, 0.04, 0]
    found = analysis.rmsd(trajectory(tumbled(xyz), TOPOLOGY), range(8, 12), fit=range(8))
    np.testing.assert_allclose(found["rmsd_nm"], [0, 0.05], atol=1e-6)


def test_rmsd_from_another_structure(breathing):
    found = analysis.rmsd(breathing, "all", reference=trajectory([2 * SHAPE], TOPOLOGY))
    assert found["rmsd_nm"][0] == pytest.approx(spread(MASSES), rel=1e-5)
    with pytest.raises(mdfund.InputError, match="same atoms"):
        analysis.rmsd(breathing, reference=trajectory([SHAPE], chains(12)))


def test_rmsf_of_a_sine_is_its_amplitude_over_root_two(breathing):
    exact = 0.1 * np.linalg.norm(SHAPE, axis=1) / np.sqrt(2)
    found = analysis.rmsf(breathing, "all")
    np.testing.assert_allclose(found["rmsf_nm"], exact, atol=1e-6)
    np.testing.assert_allclose(found["b_factor_A2"], 26.3189 * (10 * exact) ** 2, rtol=1e-4)
    by_residue = analysis.rmsf(breathing, "all", per="residue")["rmsf_nm"]
    np.testing.assert_allclose(by_residue, np.sqrt((exact**2).reshape(6, 2).mean(axis=1)), atol=1e-6)
    centres = (MASSES[:, None] * SHAPE).reshape(6, 2, 3).sum(axis=1) / MASSES.reshape(6, 2).sum(axis=1)[
        :, None
    ]
    by_centre = analysis.rmsf(breathing, "all", per="residue-centre")["rmsf_nm"]
    np.testing.assert_allclose(by_centre, 0.1 * np.linalg.norm(centres, axis=1) / np.sqrt(2), atol=1e-6)
    from_average = analysis.rmsd(breathing, "all", reference="average")["rmsd_nm"]
    assert np.mean(from_average**2) == pytest.approx(np.average(exact**2, weights=MASSES), rel=1e-4)


def test_cross_correlation_is_the_cosine_between_motions(breathing):
    directions = SHAPE[::2] / np.linalg.norm(SHAPE[::2], axis=1)[:, None]
    found = analysis.dccm(breathing, range(0, 12, 2), fit="all")
    np.testing.assert_allclose(found["correlation"], directions @ directions.T, atol=1e-4)
    assert list(found.table.columns) == ["residue", *(f"LIG{number}" for number in range(1, 7))]


def test_pair_distribution_of_a_uniform_ball():
    rng, count = np.random.default_rng(1), 1500
    ball = rng.normal(size=(count, 3))
    ball *= (rng.random(count) ** (1 / 3) / np.linalg.norm(ball, axis=1))[:, None]
    made = trajectory([ball], chains(count))
    found, rg = analysis.pair_distribution(made, width="0.2 A"), analysis.rg(made)["rg_nm"][0]
    r, p = found["r_nm"], found["p_per_nm"]
    assert 0.02 * p.sum() == pytest.approx(1)
    assert 0.02 * p @ r**2 == pytest.approx(2 * count / (count - 1) * rg**2, rel=1e-4)
    # R² has a standard deviation of 0.26 in the ball, and the curve rises by 0.8 over a length of 1.
    assert rg**2 == pytest.approx(3 / 5, abs=4 * 0.26 / np.sqrt(count))
    np.testing.assert_allclose(p, 3 * r**2 * (1 - 0.75 * r + r**3 / 16), atol=0.06)


def test_contact_map():
    line = np.outer(np.arange(8), [0.125, 0, 0])
    made = trajectory(wrapped(tumbled(np.array([line, 2 * line])), 2 * TRICLINIC), chains(8), 2 * TRICLINIC)
    steps = abs(np.subtract.outer(range(4), range(4)))
    np.testing.assert_allclose(analysis.contacts(made)["distance_nm"], 0.375 * steps, atol=1e-5)
    found = analysis.contacts(made, show="frequency")
    np.testing.assert_array_equal(found["frequency"], np.array([1, 1, 0.5, 0])[steps])


def test_surface_of_two_spheres_is_that_of_the_cap_formula():
    a, b, apart = 0.17 + 0.14, 0.152 + 0.14, np.array([0.15, 0.3, 0.7])
    made = trajectory(tumbled(apart[:, None, None] * [[0, 0, 0], [1, 0, 0]]), chains(2, elements="CO"))
    plane = (apart**2 + a**2 - b**2) / (2 * apart)
    exact = 2 * np.pi * (a * (a + plane.clip(None, a)) + b * (b + (apart - plane).clip(None, b)))
    np.testing.assert_allclose(analysis.sasa(made, points=5000)["sasa_nm2"], exact, rtol=2e-3)


def test_surface_with_the_radii_of_the_force_field():
    crystal = mdfund.systems.lj_liquid(4, density=0.001, cutoff=1)
    found = analysis.sasa(crystal, radii="force-field", probe=0, per="residue")["sasa_nm2"]
    np.testing.assert_allclose(found, np.pi * (2 ** (1 / 6) * 0.3405) ** 2, rtol=1e-6)


def test_a_dihedral_has_iupacs_sign_and_a_circular_mean():
    angles = np.radians([170, -170, 160, -160, 60])
    # Seen along the middle bond, here z, the far bond is turned clockwise from the near one by the angle.
    xyz = [0.15 * np.array([[1, 0, 0], [0, 0, 0], [0, 0, 1], [np.cos(a), np.sin(a), 1]]) for a in angles]
    made = trajectory(wrapped(tumbled(np.array(xyz)), TRICLINIC), chains(4), TRICLINIC)
    np.testing.assert_allclose(
        analysis.dihedrals(made, (0, 1, 2, 3))["dihedral_deg"], np.degrees(angles), atol=0.01
    )
    assert abs(analysis.dihedrals(made[:4], (0, 1, 2, 3))["mean_dihedral_deg"].value) == pytest.approx(
        180, abs=0.01
    )


def test_ramachandran_angles_are_those_that_a_helix_was_built_with():
    helix = mdfund.prepare(sequence="AAAAAA", phi=["-60 deg"], psi=["-45 deg"], solvent="vacuum")
    found = analysis.ramachandran(helix)
    np.testing.assert_allclose(found.table[["phi_deg", "psi_deg"]], [[-60, -45]] * 4, atol=0.1)
    np.testing.assert_allclose(abs(analysis.dihedrals(helix, "omega").table.iloc[0, 1:]), 180, atol=0.1)
    broken = helix.xyz + 2.0 * np.array([[atom.residue.index > 2] for atom in helix.topology.atoms()])
    found = analysis.ramachandran(trajectory([broken], mdtraj.Topology.from_openmm(helix.topology)))
    assert list(found["residue"]) == ["ALA2", "ALA5"]
