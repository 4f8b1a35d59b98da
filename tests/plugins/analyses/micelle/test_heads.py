"""Finding the head groups of a micelle, wherever it lies and whatever else is there."""

import mdtraj
import numpy as np
import pytest

from mdfund import InputError, analysis
from mdfund.analysis import head_directions
from spheres import balanced, micelle, noted, unit
from toys import TRICLINIC, chains, trajectory

CUBE = 4.5 * np.eye(3)
DODECAHEDRON = 4.5 * np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5**0.5]])


@pytest.mark.parametrize("box", [None, CUBE, DODECAHEDRON, 1.5 * TRICLINIC])
def test_a_micelle_that_nearly_fills_the_box_is_made_whole_anywhere(box):
    exact = balanced(20, 60)
    centres = np.random.default_rng(2).uniform(-5, 5, (20, 1, 3))
    centres[0] = 0  # on a corner
    np.testing.assert_allclose(head_directions(micelle(2 * exact, box, centres), "name C0"), exact, atol=1e-5)


@pytest.mark.parametrize("box", [CUBE, DODECAHEDRON])
def test_heads_saved_without_their_tails_will_do(box):
    exact = balanced(20, 60)
    np.testing.assert_allclose(
        head_directions(micelle(1.6 * exact, box, depths=[1]), "all"), exact, atol=1e-5
    )


def test_heads_and_micelle_are_centres_of_mass():
    topology = chains(*[3] * 30, elements="SOC", per_residue=3)
    xyz = 2 * balanced(2, 30)[:, :, None] + np.random.default_rng(2).normal(0, 0.1, (2, 30, 3, 3))
    masses = np.array([atom.element.mass for atom in topology.atoms][:3])
    frames, heads = trajectory(xyz.reshape(2, 90, 3), topology), masses[:2] @ xyz[:, :, :2] / masses[:2].sum()
    for atoms, places in ((None, masses @ xyz / masses.sum()), ("element C", xyz[:, :, 2])):
        exact = unit(heads - places.mean(axis=1, keepdims=True))
        np.testing.assert_allclose(head_directions(frames, "element S O", atoms), exact, atol=1e-5)


@pytest.mark.parametrize("box", [None, 2 * CUBE])
def test_molecules_that_leave_are_named_and_do_not_pull_the_centre(box):
    exact = balanced(6, 40)
    frames = micelle(2 * np.hstack([exact[:, :1], exact]), box)
    frames.xyz[:, :3] = [[3, 3, 2.8], [3, 3, 2.9], [3, 3, 3]]
    with pytest.warns(UserWarning, match=r"outside the micelle: LIG1\. "):
        np.testing.assert_allclose(head_directions(frames, "name C0"), exact, atol=1e-5)
    found = analysis.surface_structure(frames, "name C0", max_degree=1)
    assert found["heads"].value == 40 and noted(found, "Left out")


def test_a_micelle_that_dissolves_is_refused_with_the_time():
    heads = 2 * balanced(6, 40)
    heads[4:, :5] *= 3
    with pytest.raises(InputError, match=r"5 of the 40 .* by 8 ps"):
        head_directions(micelle(heads, dt=2.0), "name C0")


@pytest.mark.parametrize(("second", "apart"), [(60, 4.5), (60, 8), (20, 5)])
def test_two_micelles_are_refused_until_one_is_chosen(second, apart):
    exact, centres = balanced(3, 60), np.zeros((3 * (60 + second), 3))
    centres[180:, 0] = apart
    frames = micelle(2 * np.hstack([exact, balanced(3, second, 2)]), 4 * CUBE, centres)
    with pytest.raises(InputError, match=r"just one micelle|not one round micelle"):
        head_directions(frames, "name C0")
    with pytest.warns(UserWarning, match=rf"other molecules \({second}\)"):
        np.testing.assert_allclose(head_directions(frames, "name C0 and resid < 60"), exact, atol=1e-5)


def test_a_shape_far_from_a_sphere_is_noted_and_then_refused():
    with pytest.warns(UserWarning, match="not quite a sphere"):
        head_directions(micelle(balanced(5, 200) * [2, 2, 1.2]), "name C0")
    with pytest.raises(InputError, match="longest axis"):
        head_directions(micelle(balanced(5, 200) * [2, 2, 0.7]), "name C0")
    filled = balanced(5, 200) * np.tile([0.7, 2], 100)[:, None]
    with pytest.raises(InputError, match="scatter"):
        head_directions(micelle(filled), "name C0")


def test_beads_without_mass_are_noted():
    frames = micelle(2 * balanced(1, 20))
    for atom in frames.topology.atoms_by_name("C2"):
        atom.element = mdtraj.element.virtual
    with pytest.warns(UserWarning, match="20 of these atoms have no mass"):
        head_directions(frames, "name C0")


def test_selections_that_make_no_micelle_are_refused():
    frames = micelle(2 * balanced(1, 20))
    with pytest.raises(InputError, match=r"heads: .* only 3"):
        head_directions(frames, "resid < 3")
    with pytest.raises(InputError, match=r"atoms: .* matches no atom"):
        head_directions(frames, "name C0", "name X")
