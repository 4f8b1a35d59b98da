"""Diffusion, on paths whose answer is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mdfund import InputError, analysis
from mdfund.store import trr
from mdfund_plugins.analyses import centres_of_mass as paths
from toys import TRICLINIC, chains, trajectory, wrapped


def walk(frames, molecules, d=0.002, seed=1):
    """Brownian motion, with frames 1 ps apart."""
    return np.random.default_rng(seed).normal(0, np.sqrt(2 * d), (frames, molecules, 3)).cumsum(axis=0)


def atoms(xyz, box=None):
    return trajectory(xyz, chains(*[1] * xyz.shape[1]), box)


def direct(path):
    return [0] + [np.square(path[lag:] - path[:-lag]).sum(axis=2).mean() for lag in range(1, len(path))]


def noted(result, words):
    return any(words in note for note in result.notes)


def with_velocities(folder, velocities, dt, topology=None):
    xyz = dt * (velocities.cumsum(axis=0) - velocities / 2)
    data = (trr.encode(k, k * dt, xyz[k], None, velocities[k]) for k in range(len(xyz)))
    (folder / "v.trr").write_bytes(b"".join(data))
    return analysis.Frames(folder / "v.trr", topology or chains(*[1] * xyz.shape[1]))


def langevin(frames, molecules, dt, seed=1):
    """Velocities with C = 3 exp(−τ/ps) nm²/ps², and so D = 1 nm²/ps."""
    kicks, kept = np.random.default_rng(seed).normal(size=(frames, molecules, 3)), np.exp(-dt)
    kicks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], kicks, axis=0)


def test_msd_of_tumbling_broken_molecules_is_that_of_their_centres(monkeypatch):
    monkeypatch.setattr(paths, "_BATCH", 200)  # three molecules at a time, and one left over
    path, topology = walk(60, 7, d=0.02), chains(*[2] * 7, elements="CS")
    carbon, sulphur = (atom.element.mass for atom in topology.residue(0).atoms)
    bond = np.random.default_rng(2).uniform(-0.1, 0.1, path.shape) / (carbon + sulphur)
    xyz = np.stack([path + sulphur * bond, path - carbon * bond], axis=2).reshape(60, 14, 3)
    found = analysis.msd(trajectory(wrapped(xyz, TRICLINIC), topology, TRICLINIC, dt=0.5), None, 1.0, 4.0)
    assert list(found.table)[:2] == ["lag_ps", "msd_nm2"]
    np.testing.assert_allclose(found["msd_nm2"], direct(path), rtol=1e-5)
    slope = np.polyfit(0.5 * np.arange(2, 9), direct(path)[2:9], 1)[0]
    assert found["d_nm2_per_ps"].value == pytest.approx(slope / 6, rel=1e-5)
    assert found["d_cm2_per_s"].value == pytest.approx(slope / 6 * 1e-14 / 1e-12, rel=1e-5)


@pytest.mark.slow
def test_a_barostat_does_not_spoil_d():
    """The path of von Bülow, Bullerjahn and Hummer: the box scales the wrapped places, which also diffuse."""
    rng, d = np.random.default_rng(1), 0.001
    edges = 1 + 0.02 * np.sin(0.6 * np.arange(6000))[:, None, None]
    steps, xyz = rng.normal(0, np.sqrt(2 * d), (6000, 20, 3)), np.zeros((6000, 20, 3))
    for t in range(1, 6000):
        xyz[t] = (xyz[t - 1] * edges[t] / edges[t - 1] + steps[t]) % edges[t]
    found = analysis.msd(atoms(xyz, edges * np.eye(3)), fit_begin=1, fit_end=5)["d_nm2_per_ps"]
    by_crossings = analysis.msd(atoms(np.unwrap(xyz / edges, period=1, axis=0) * edges), None, 1, 5)
    assert by_crossings["d_nm2_per_ps"].value > 1.2 * d
    # The breathing of the box really moves the atoms, by up to this much of D.
    assert found.value == pytest.approx(d, abs=4 * found.error + 0.02**2 / 3 / 4)


@pytest.mark.parametrize(("molecules", "copies"), [(30, 1), (1, 1), (3, 10)])
def test_the_error_of_d_is_its_scatter_even_if_molecules_move_together(molecules, copies):
    found = [
        analysis.msd(atoms(np.tile(walk(300, molecules, seed=seed), (copies, 1))), fit_end=10)["d_nm2_per_ps"]
        for seed in range(50)
    ]
    values, errors = np.array([(d.value, d.error) for d in found]).T
    assert values.mean() == pytest.approx(0.002, abs=4 * values.std() / np.sqrt(50))
    assert errors.mean() / values.std(ddof=1) == pytest.approx(1, abs=4 / np.sqrt(2 * 50))


@pytest.mark.parametrize("selection", [None, range(100)])
def test_notes_on_drift_and_curvature(selection):
    path = walk(100, 300)
    calm = analysis.msd(atoms(wrapped(path, TRICLINIC), TRICLINIC), selection)
    assert not noted(calm, "drifts") and not noted(calm, "not linear") and noted(calm, "Yeh")
    path[:, :, 0] += 0.04 * np.arange(100)[:, None]
    moving = analysis.msd(atoms(wrapped(path, TRICLINIC), TRICLINIC), selection)
    assert noted(moving, "drifts") and noted(moving, "not linear")


def test_species_are_not_mixed_unasked():
    path, topology = walk(20, 5), chains(*[1] * 5, name="AR")
    topology.residue(0).name = "NE"
    found = analysis.msd(trajectory(path, topology))
    np.testing.assert_allclose(found["msd_nm2"], direct(path[:, 1:]), rtol=1e-5)
    assert noted(found, "left out are 1 × NE")
    assert noted(analysis.msd(trajectory(path, topology), "all"), "different kinds")


def test_the_autocorrelation_is_that_of_the_centres(tmp_path):
    topology, phase = chains(2, elements="CS"), 0.05 * np.arange(200)
    carbon, sulphur = (atom.element.mass for atom in topology.atoms)
    circling = np.column_stack([np.cos(phase), np.sin(phase), 0 * phase])
    inner = np.random.default_rng(1).normal(size=(200, 3))
    velocities = np.stack([circling + inner / carbon, circling - inner / sulphur], axis=1)
    found = analysis.green_kubo(with_velocities(tmp_path, velocities, 0.05, topology), None, 1.0, 2.0)
    np.testing.assert_allclose(found["vacf_nm2_per_ps2"], np.cos(found["lag_ps"]), atol=1e-6)
    np.testing.assert_allclose(found["integral_nm2_per_ps"], np.sin(found["lag_ps"]) / 3, atol=1e-4)
    assert found["d_nm2_per_ps"].value == pytest.approx(np.sin(phase[20:41]).mean() / 3, rel=1e-3)


def test_both_methods_give_d_of_langevin_dynamics(tmp_path):
    frames = with_velocities(tmp_path, langevin(1500, 150, 0.2), 0.2)
    found = analysis.diffusion(frames, fit_begin=6, fit_end=12)
    for d in (found["d_einstein_nm2_per_ps"], found["d_green_kubo_nm2_per_ps"]):
        assert d.value == pytest.approx(1, abs=4 * d.error)
        # Lags of 8 in 300 ps give each component the variance 4 × 8/300. The error may be cautious.
        assert 0.75 < d.error / np.sqrt(4 * 8 / 300 / (3 * 150)) < 2
    np.testing.assert_allclose(found["einstein_nm2_per_ps"], found["green_kubo_nm2_per_ps"], atol=0.02)
    assert noted(analysis.green_kubo(frames, fit_end=1), "not levelled off")


def test_sparse_velocities_give_no_d_and_none_give_einstein_alone(tmp_path):
    found = analysis.diffusion(with_velocities(tmp_path, langevin(100, 20, 2.0), 2.0))
    assert np.isnan(found["d_green_kubo_nm2_per_ps"].value) and noted(found, "cannot resolve")
    assert list(analysis.diffusion(atoms(walk(50, 3))).values) == [
        "d_einstein_nm2_per_ps",
        "d_einstein_cm2_per_s",
    ]


def test_refusals():
    frames = atoms(walk(20, 3))
    with pytest.raises(InputError, match="save_velocities"):
        analysis.green_kubo(frames)
    with pytest.raises(InputError, match="three frames"):
        analysis.msd(frames[:2])
    for window in [(5, 3), (1, 20), (19, None), (None, 0.1)]:
        with pytest.raises(InputError, match="between 1 and 19 ps"):
            analysis.msd(frames, None, *window)
