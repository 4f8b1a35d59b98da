"""Diffusion on a sphere, on paths whose D is known."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from mdfund import InputError, analysis
from mdfund.analysis import sphere_diffusion
from spheres import brownian, micelle, noted, tumbling, uniform, unit
from toys import TRICLINIC

RATE, D = 0.005, 0.005 * 2**2 / 10  # D/R² per frame, and D for frames 10 ps apart on a sphere of 2 nm
path = cache(brownian)


def agrees(found, exact):
    return abs(found.value - exact) < 4 * found.error


@pytest.mark.parametrize("degree", [1, 2])
def test_brownian_motion_gives_back_its_d(degree):
    found = sphere_diffusion(path(1500, 60, RATE), "10 ps", "2 nm", degree, "10 ps", "80 ps")
    for name in ("d_nm2_per_ps", "apparent_d_nm2_per_ps"):
        assert agrees(found[name], D) and 4 * found[name].error < 0.05 * D
    assert found["d_cm2_per_s"].value == pytest.approx(found["d_nm2_per_ps"].value * 1e-14 / 1e-12)
    assert not noted(found, "doubtful")


@pytest.mark.parametrize("degree", [1, 2])
def test_tumbling_adds_to_the_apparent_d_only(degree):
    still = path(1500, 60, RATE)[:, :20]
    plain, found = (sphere_diffusion(e, 10, 2, degree) for e in (still, tumbling(still, 2 * RATE)))
    assert found["d_nm2_per_ps"].value == pytest.approx(plain["d_nm2_per_ps"].value, rel=1e-9)
    assert agrees(found["d_nm2_per_ps"], D) and agrees(found["apparent_d_nm2_per_ps"], 3 * D)
    assert not agrees(found["apparent_d_nm2_per_ps"], D)


def test_the_diffusion_that_goes_with_the_rotation_is_put_back():
    found = sphere_diffusion(path(6000, 10, RATE), 10, 2, fit_begin=10, fit_end=40)
    curve = found["ln_without_tumbling"]
    assert agrees(found["d_nm2_per_ps"], D) and found["d_nm2_per_ps"].error < 0.015 * D
    assert (curve[1] - curve[4]) / (6 * RATE) == pytest.approx(0.85, abs=4 * found["d_nm2_per_ps"].error / D)


@pytest.mark.long
def test_the_error_is_the_scatter_of_independent_runs():
    """Tumbling moves all heads alike, so their scatter alone would give too small an error."""
    runs = [tumbling(piece, RATE, k) for k, piece in enumerate(np.split(path(6000, 10, RATE), 20))]
    found = [sphere_diffusion(run, 10, 2, 1, 10, 50)["apparent_d_nm2_per_ps"] for run in runs]
    ratio = np.std([d.value for d in found], ddof=1) / np.mean([d.error for d in found])
    assert ratio == pytest.approx(1, abs=3.5 / np.sqrt(2 * 19))


def test_heads_that_only_rattle_have_no_d_to_speak_of():
    rattling = unit(uniform(1, 40) + np.random.default_rng(2).normal(0, 0.05, (300, 40, 3)))
    found = sphere_diffusion(tumbling(rattling, RATE), 10, 2)
    assert abs(found["d_nm2_per_ps"].value) < 0.005 * D and noted(found, "way to its neighbour")


@pytest.mark.long
def test_the_fit_moves_past_the_swaying_of_heads():
    """Each head sways about its place, by 0.25 rad along each axis and with a memory of 3 frames."""
    kept = np.exp(-1 / 3)
    kicks = np.random.default_rng(3).normal(0, 0.25 * np.sqrt(1 - kept**2), (1500, 60, 3))
    swaying = unit(path(1500, 60, RATE) + lfilter([1], [1, -kept], kicks, axis=0))
    early = sphere_diffusion(swaying, 10, 2, fit_end=130)
    assert early["d_nm2_per_ps"].value > 1.25 * D and noted(early, "not straight")
    assert agrees(sphere_diffusion(swaying, 10, 2)["d_nm2_per_ps"], D)


def test_a_short_run_is_noted():
    assert noted(sphere_diffusion(path(1500, 60, RATE)[:40], 10, 2, fit_end=200), "few origins")
    assert noted(sphere_diffusion(path(1500, 60, RATE)[:150], 10, 2), "run is too short")
    assert not noted(sphere_diffusion(path(1500, 60, RATE)[:400], 10, 2), "run is too short")


def test_one_d_may_be_missing():
    found = sphere_diffusion(tumbling(path(1500, 60, RATE)[:300], 1.0), 10, 2)
    assert np.isnan(found["apparent_d_nm2_per_ps"].value) and noted(found, "no D with tumbling")
    assert agrees(found["d_nm2_per_ps"], D)
    assert noted(sphere_diffusion(path(6000, 10, RATE)[::20], 200, 2), "too far between frames")
    found = sphere_diffusion(path(1500, 60, RATE)[:, :3], 10, 2)
    assert np.isnan(found["d_nm2_per_ps"].value) and noted(found, "motion of 3 heads")
    assert agrees(found["apparent_d_nm2_per_ps"], D)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"directions": uniform(100, 20)}, "save frames more often"),
        ({"directions": uniform(30, 20)}, "at least 31 frames"),
        ({"interval": 0}, "interval: must be positive"),
        ({"radius": "2 ps"}, "radius: .* not a length"),
        ({"degree": 3}, "1 or 2"),
        ({"fit_begin": 50, "fit_end": 50}, "must rise"),
        ({"fit_begin": 1}, "must rise"),
        ({"fit_end": "1 ns"}, "half the duration"),
    ],
)
def test_what_gives_no_d_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        sphere_diffusion(**{"directions": path(1500, 60, RATE)[:100], "interval": 10, "radius": 2} | change)


def test_the_command_takes_times_and_radius_from_a_micelle_across_the_box():
    half = path(1500, 60, RATE)[:50, :40]
    both = np.hstack([half, -half])
    found = analysis.lateral_diffusion(micelle(2 * both, 2 * TRICLINIC, dt=10.0), "name C0", degree=2)
    for name, exact in sphere_diffusion(both, 10, 2, degree=2).values.items():
        assert found[name].value == pytest.approx(exact.value, rel=1e-4)
