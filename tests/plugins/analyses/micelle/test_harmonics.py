"""The static and dynamic structure factors, against sums over pairs and exact cases."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import eval_legendre

from mdfund import InputError, analysis
from mdfund.analysis import sphere_correlation, sphere_structure_factor
from mdfund_plugins.analyses.micelle import harmonics
from spheres import balanced, brownian, micelle, noted, tumbling, uniform, unit

GOLDEN = (1 + 5**0.5) / 2
ICOSAHEDRON = unit(
    np.array([np.roll([0, a, b * GOLDEN], k) for a in (-1, 1) for b in (-1, 1) for k in range(3)])
)


def pair_sum(first, second, degree):
    return eval_legendre(degree, (first @ second.mT).clip(-1, 1)).sum(axis=(1, 2)).mean() / first.shape[1]


def test_it_is_the_legendre_sum_over_pairs_up_to_high_degrees_and_at_the_poles(monkeypatch):
    monkeypatch.setattr(harmonics, "_BATCH", 20)  # two frames at a time, and one left over
    points = uniform(3, 9)
    points[0, :3] = [0, 0, 1], [0, 0, -1], [1e-9, 0, 1]
    exact = [pair_sum(points, points, n) for n in range(61)]
    np.testing.assert_allclose(sphere_structure_factor(points, 60), exact, atol=1e-10, rtol=0)


def test_the_icosahedron():
    exact = [12, 0, 0, 0, 0, 0, 5.28, 0, 0, 0, 1.5808, 0, 4.11264]
    np.testing.assert_allclose(sphere_structure_factor([ICOSAHEDRON], 12), exact, atol=1e-10, rtol=0)
    assert sphere_structure_factor(np.float32([ICOSAHEDRON]), 0).tolist() == [12]


def test_turning_each_frame_changes_nothing():
    points = uniform(4, 30)
    turned = points @ Rotation.random(4, 1).as_matrix()
    found, exact = sphere_structure_factor(turned, 40), sphere_structure_factor(points, 40)
    np.testing.assert_allclose(found, exact, atol=1e-10, rtol=0)


def test_uniform_points_give_one_in_little_memory():
    points, n = uniform(4000, 30), np.arange(1, 9)
    tracemalloc.start()
    found = sphere_structure_factor(points, 8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Each of the 435 pairs adds 2 P_n/30, and P_n has the variance 1/(2n + 1).
    assert (abs(found[1:] - 1) < 4.5 * np.sqrt(435 * 4 / 30**2 / (2 * n + 1) / 4000)).all()
    assert peak < 4 * points.nbytes  # all harmonics at once would take 27 times


@pytest.mark.parametrize("function", [sphere_structure_factor, sphere_correlation])
@pytest.mark.parametrize(
    ("directions", "degree", "words"),
    [
        (ICOSAHEDRON, 2, r"directions\[None\]"),
        (np.ones((2, 3, 1)), 2, "shape"),
        (np.ones((0, 3, 3)), 2, "not empty"),
        ([2 * ICOSAHEDRON], 2, "length 2;"),
        ([[[0, 0, 0]]], 2, "length 0;"),
        ([[[np.nan, 0, 1]]], 2, "not finite"),
        ([[[1j, 0, 1]]], 2, "real numbers"),
        ([[[0, 0, 1]], []], 2, "real numbers"),
        *[([ICOSAHEDRON], degree, "max_degree") for degree in (-1, 2.5, True, 1001)],
    ],
)
def test_bad_arrays_and_degrees_are_refused(function, directions, degree, words):
    with pytest.raises(InputError, match=words):
        function(directions, degree)


def test_the_correlations_are_legendre_sums_over_pairs_and_origins(monkeypatch):
    monkeypatch.setattr(harmonics, "_BATCH", 2)  # four points at a time, and one left over
    path = brownian(8, 5, 0.02)
    collective, own = sphere_correlation(path, 5)
    for lag, n in np.ndindex(8, 6):
        start, end = path[: 8 - lag], path[lag:]
        assert collective[lag, n] == pytest.approx(pair_sum(start, end, n), abs=1e-10)
        assert own[lag, n] == pytest.approx(eval_legendre(n, (start * end).sum(axis=2)).mean(), abs=1e-10)


def test_the_command_finds_the_peak_and_its_wavelength():
    frames = micelle(2 * ICOSAHEDRON @ Rotation.random(3, 1).as_matrix())
    found = analysis.surface_structure(frames, "name C0", max_degree=12)
    assert found["structure_factor"][found["degree"] == 10] == pytest.approx(1.5808, abs=1e-4)
    assert found["peak_degree"].value == 6
    assert found["peak_wavelength_nm"].value == pytest.approx(4 * np.pi / 42**0.5)
    cut_off = analysis.surface_structure(frames, "name C0", max_degree=6)
    assert noted(cut_off, "No peak") and "peak_degree" not in cut_off.values


def test_repeating_frames_does_not_shrink_the_error():
    heads = 2 * balanced(200, 20)
    once, often = (
        analysis.surface_structure(micelle(np.repeat(heads, times, axis=0)), "name C0", max_degree=2)
        for times in (1, 9)
    )
    assert 0.6 < often["error"][1] / once["error"][1] < 1.6  # and not 1/3


def test_the_command_gives_decay_times_with_and_without_tumbling():
    """A rigid body that spins by ω a frame about z has the self part (1 + 2 cos ωτ)/3 at n = 1."""
    spin = Rotation.from_rotvec(np.outer(0.05 * np.arange(60), [0, 0, 1])).as_matrix()
    frames = micelle(2 * ICOSAHEDRON @ spin, dt=2.0)
    found = analysis.surface_correlation(frames, "name C0", max_degree=1, max_lag="80 ps")
    assert found["self_time_1_ps"].value == pytest.approx(2 * np.arccos((3 / np.e - 1) / 2) / 0.05, rel=1e-3)
    still = micelle(2 * tumbling(np.array([ICOSAHEDRON] * 30), 0.1))
    found = analysis.surface_correlation(still, "name C0", max_degree=6, tumbling=False)
    np.testing.assert_allclose(found["collective_6"], 5.28, rtol=1e-5)
    assert np.isnan(found["self_time_1_ps"].value) and noted(found, "NaN")
    with pytest.raises(InputError, match="max_lag"):
        analysis.surface_correlation(still, "name C0", max_lag="30 ps")
