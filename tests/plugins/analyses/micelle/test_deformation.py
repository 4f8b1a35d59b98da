"""Breathing and shape modes, on surfaces into which they were planted."""

import numpy as np
import pytest
from scipy.special import eval_legendre

from mdfund import InputError, analysis
from mdfund_plugins.analyses.micelle import deformation
from spheres import balanced, micelle, noted, uniform
from toys import TRICLINIC


def modes(directions, distances, box=None, **options):
    return analysis.shape_modes(micelle(directions * distances[..., None], box), "name C0", **options)


def test_breathing_and_modes_about_any_axis_are_found_exactly(monkeypatch):
    monkeypatch.setattr(deformation, "_BATCH", 30_000)  # six frames at a time, and two left over
    e, radius = balanced(20, 100), 2 + 0.1 * np.sin(2 * np.pi * np.arange(20) / 10)
    two, four = (eval_legendre(n, (e * uniform(20, 1, n)).sum(axis=2)) for n in (2, 4))
    found = modes(e, radius[:, None] + 0.2 * two + 0.06 * four, 2 * TRICLINIC)
    np.testing.assert_allclose(found["fitted_radius_nm"], radius, atol=1e-5)
    np.testing.assert_allclose(found["amplitude_2_nm"], 0.2 / 5**0.5, atol=1e-5)
    exact = {"radius": 2, "breathing": 0.1 / 2**0.5, "mode_1": 0, "mode_3": 0, "mode_4": 0.02, "roughness": 0}
    assert {name: found[f"{name}_nm"].value for name in exact} == pytest.approx(exact, abs=1e-5)


def test_an_ellipsoid_is_the_second_mode():
    """To first order, semi-axes R(1 + ε), R and R(1 − ε) make r = R(1 + ε(x² − z²)), of variance 4R²ε²/15."""
    found = analysis.shape_modes(micelle(balanced(1, 100) * [2.04, 2, 1.96]), "name C0")
    assert found["mode_2_nm"].value == pytest.approx(0.04 * (4 / 15) ** 0.5, rel=0.02)
    assert "breathing_nm" not in found.values


def test_roughness_alone_gives_the_floors():
    """A fixed atom marks the centre, which would otherwise move with the heads and hide the first mode."""
    e = uniform(400, 60)
    frames = micelle(e * np.random.default_rng(2).normal(2, 0.1, (400, 60, 1)), depths=(1, 0.9, 0))
    found = analysis.shape_modes(frames, "name C0", "name C2", max_degree=2)
    assert found["roughness_nm"].value == pytest.approx(0.1, abs=4 * found["roughness_nm"].error)
    for name in ("breathing", "mode_1", "mode_2"):
        mode = found[f"{name}_nm"]
        assert mode.value == pytest.approx(found[f"{name}_floor_nm"].value, abs=4 * mode.error)
    assert noted(found, "At n = 0, 1, 2, over half")


def test_too_few_heads_or_a_bare_side_are_refused():
    with pytest.raises(InputError, match="takes 50 heads, not 40; give max_degree = 3"):
        modes(balanced(2, 40), np.full((2, 40), 2.0))
    frames = micelle(2 * (e := balanced(1, 400)))
    with pytest.raises(InputError, match="bare"):
        analysis.shape_modes(frames, 3 * np.flatnonzero(e[0, :, 2] > 0.3), "all")
