import numpy as np
import pytest

import mdfund
from mdfund import analysis
from mdfund.analysis import Frames, readers
from mdfund.analysis.periodic import assembled, unwrapped, whole
from toys import TRICLINIC, chains, coil, trajectory, tumbled, wrapped


@pytest.fixture(autouse=True)
def _many_chunks(monkeypatch):
    monkeypatch.setattr(readers, "_CHUNK", 200)


def read(stream, made, atoms=None):
    atoms = np.arange(made.n_atoms) if atoms is None else np.array(atoms)
    return np.concatenate([chunk.xyz for chunk in stream(Frames(made), atoms)])


def test_a_molecule_longer_than_the_box_is_made_whole_through_atoms_that_are_not_selected():
    rod = tumbled(np.tile(np.outer(np.arange(40), [0.15, 0, 0]), (9, 1, 1)))
    ends = read(whole, trajectory(wrapped(rod, TRICLINIC), chains(40), TRICLINIC), [0, 39])
    np.testing.assert_allclose(ends[:, 1] - ends[:, 0], rod[:, 39] - rod[:, 0], atol=1e-5)


@pytest.mark.parametrize("box", [np.eye(3) * 3, TRICLINIC])
def test_a_dimer_whose_chains_wrap_separately_shows_no_jump(box):
    # End to end, so that the centres of the chains are further apart than half the box.
    line = np.outer(np.arange(28), [0.15, 0, 0]) + 0.1 * np.sin(np.arange(84).reshape(28, 3) // 2)
    line[14:, 0] += 0.2
    dimer = tumbled(np.tile(line, (30, 1, 1)))
    saved = dimer.copy()
    for chain in (slice(0, 14), slice(14, 28)):
        middle = dimer[:, chain].mean(axis=1, keepdims=True)
        saved[:, chain] += wrapped(middle, 2 * box) - middle
    assert analysis.rmsd(trajectory(saved, chains(14, 14)))["rmsd_nm"].max() > 1  # what it would be
    assert analysis.rmsd(trajectory(saved, chains(14, 14), 2 * box))["rmsd_nm"].max() < 1e-5
    assert (
        analysis.rmsd(trajectory(wrapped(dimer, 1.9 * box), chains(14, 14), 1.9 * box))["rmsd_nm"].max()
        < 1e-5
    )


def test_chains_that_a_file_joins_by_mistake_are_told_apart():
    dimer = np.vstack([np.outer(np.arange(14), [0.15, 0, 0])] * 2) + np.repeat(
        [[0, 0, 0], [0, 0.4, 0]], 14, axis=0
    )
    found = read(assembled, trajectory(wrapped(dimer, 3 * np.eye(3))[None], chains(28), 3 * np.eye(3)))[0]
    np.testing.assert_allclose(found - found[0], dimer, atol=1e-5)


def test_a_ligand_that_moves_along_its_host_stays_with_it():
    host = np.outer(np.arange(20), [0.15, 0, 0])
    xyz = np.array([[*host, [x, 0.4, 0], [x, 0.55, 0]] for x in np.linspace(0, 2.85, 12)])
    found = read(assembled, trajectory(wrapped(xyz, box := 4 * np.eye(3)), chains(20, 2), box))
    np.testing.assert_allclose(found - found[:, :1], xyz, atol=1e-5)


def test_a_bound_ion_is_put_next_to_the_solute():
    topology = chains(10).join(chains(1, name="NA"))
    xyz = tumbled(np.tile(np.vstack([coil(10), coil(10)[-1] + 0.15]), (20, 1, 1)))
    assert (
        analysis.rmsd(trajectory(wrapped(xyz, TRICLINIC), topology, TRICLINIC), "all")["rmsd_nm"].max() < 1e-5
    )


def test_unwrapping_returns_the_path():
    rng = np.random.default_rng(1)
    path = np.cumsum(rng.normal(0, 0.2, (300, 1, 3)), axis=0) + coil(6)
    found = read(unwrapped, trajectory(wrapped(path, TRICLINIC), chains(6), TRICLINIC))
    np.testing.assert_allclose(found - found[0, 0], path - path[0, 0], atol=1e-4)


@pytest.mark.parametrize("saved_wrapped", [True, False])
def test_a_barostat_adds_no_noise_far_from_the_origin(saved_wrapped):
    edges = 2 * (1 + 0.01 * np.random.default_rng(1).normal(size=(500, 1, 1)))
    fraction = 0.1 * np.arange(500)[:, None, None] * np.ones(3) + 0.05  # through fifty boxes
    saved = (fraction % 1 if saved_wrapped else fraction) * edges
    steps = np.diff(read(unwrapped, trajectory(saved, chains(1), edges * np.eye(3))), axis=0)
    assert np.diff(fraction * edges, axis=0).std() > 0.5  # counting the crossings
    assert steps.std() < 0.025 and steps.mean() == pytest.approx(0.2, abs=0.005)


def test_frames_too_far_apart_to_unwrap_are_refused():
    scattered = 3 * np.random.default_rng(1).random((20, 5, 3))
    with pytest.raises(mdfund.InputError, match="more often"):
        read(unwrapped, trajectory(scattered, chains(*[1] * 5), 3 * np.eye(3)))
