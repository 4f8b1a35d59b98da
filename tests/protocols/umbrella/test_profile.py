"""Windows on a sloping line, A = F q, in which the samples are exactly Gaussian."""

import numpy as np
import pytest
from openmm import unit

from mdfund import InputError
from mdfund.analysis import Profile
from support import KB

KT, K, SLOPE = KB * 300, 2000, 50


def profile(seed=1, centres=(0, 0.05, 0.1, 0.15, 0.2), repeats=1, count=2000, drift=0, **options):
    noise = np.random.default_rng(seed).normal(size=(len(centres), count)).repeat(repeats, axis=1)
    samples = np.array(centres)[:, None] - SLOPE / (2 * K) + noise * (KT / (2 * K)) ** 0.5
    return Profile(samples + np.linspace(0, drift, count * repeats), centres, K, 300, **options)


def test_the_barrier_and_the_rate_of_a_slope():
    found = profile(centres=(0.1, 0, 0.2, 0.05, 0.15), bins=np.linspace(-0.02, 0.2, 23))
    barrier, rate = found.barrier("0 nm", "1.6 A"), found.rate((0, 0.15), 0.15, "16 Da")
    assert barrier.value == pytest.approx(SLOPE * 0.15, abs=4 * barrier.error) and barrier.error < 0.5
    exact = (KT / (2 * np.pi * 16)) ** 0.5 * SLOPE / KT / np.expm1(SLOPE * 0.15 / KT)
    assert rate.value == pytest.approx(exact, abs=4 * rate.error) and rate.error < 0.2 * exact
    assert not found.warnings
    with pytest.raises(InputError, match="the profile runs from"):
        found.barrier(0, 2)


def test_quantities_keep_their_units():
    samples = np.random.default_rng(1).normal([[0], [0.03]], 0.02, (2, 50))
    plain = Profile(samples, [0, 0.05], 4184, 300)
    given = Profile(
        list(10 * samples * unit.angstrom), np.array([0, 0.5]) * unit.angstrom, "10 kcal/mol/A^2", "300 K"
    )
    assert given.barrier(-0.01, 0.04).value == pytest.approx(plain.barrier(-0.01, 0.04).value)


@pytest.mark.long
def test_the_error_is_the_scatter_of_repeats_when_samples_are_correlated():
    bins = np.linspace(-0.02, 0.1, 4)
    found = [profile(seed, (0, 0.05, 0.1), repeats=10, count=200, bins=bins).barrier() for seed in range(25)]
    ratio = np.std([each.value for each in found], ddof=1) / np.mean([each.error for each in found])
    assert ratio == pytest.approx(1, abs=4 / (2 * 24) ** 0.5)


def test_poor_sampling_is_named():
    gapped = profile(centres=(0, 0.05, 0.4), count=200)
    assert "0.05 and 0.4 nm overlap by only" in gapped.warnings[0]
    with pytest.raises(InputError, match="no window has sampled"):
        gapped.barrier()
    assert "independent samples" in profile(repeats=50, count=8).warnings[0]
    assert any("two halves" in each for each in profile(drift=0.03).warnings)
