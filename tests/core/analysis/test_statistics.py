import numpy as np
import pytest
from scipy.signal import lfilter

import mdfund
from mdfund.analysis import Estimate, effective_samples, equilibrated_from, jackknife, mean, slow_samples
from mdfund.analysis.statistics import lagged_products
from series import KINDS, assert_covers, decaying


def correlated(count, memory, seed):
    """A series of unit variance with R(lag) = memory^lag, so that 1 + 2 Σ R = (1 + memory)/(1 − memory)."""
    noise = np.random.default_rng(seed).normal(size=count + 500)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[500:]


def test_products_by_fft_are_the_direct_ones():
    x = np.random.default_rng(1).normal(size=(37, 2))
    direct = [(x[lag:] * x[: 37 - lag]).mean(axis=0) for lag in range(37)]
    np.testing.assert_allclose(lagged_products(x), direct, atol=1e-12)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_error_of_a_mean_is_its_scatter(memory):
    means = [mean(correlated(2000, memory, seed)) for seed in range(400)]
    exact = np.sqrt((1 + memory) / (1 - memory) / 2000)
    assert np.mean([each.error for each in means]) == pytest.approx(exact, rel=0.05)
    assert np.std([each.value / each.error for each in means]) == pytest.approx(1, abs=4 / np.sqrt(2 * 400))


@pytest.mark.parametrize("repeats", [300, pytest.param(3000, marks=pytest.mark.long)])
@pytest.mark.parametrize("kind", KINDS)
def test_an_error_covers_the_truth(kind, repeats):
    rng = np.random.default_rng(1)
    found = [mean(KINDS[kind](rng)) for _ in range(repeats)]
    assert_covers([each.value for each in found], [each.error for each in found])


def test_the_count_of_samples_is_that_of_the_error():
    """The variance is 1.25, and n times that of the mean is 0.25 × 400 and 0.5 from the vibration."""
    rng = np.random.default_rng(1)
    repeats = [KINDS["vibration and slow mode"](rng) for _ in range(40)]
    counts = np.array([effective_samples(each) for each in repeats])
    assert counts - 1 == pytest.approx([each.var() / mean(each).error ** 2 for each in repeats])
    off = np.log(counts / (20_000 * 1.25 / 100.5))
    assert abs(off.mean()) < 4 * off.std() / np.sqrt(40) < 0.6
    assert effective_samples(KINDS["anticorrelated"](rng)) == 1000


def test_a_jackknife_allows_for_correlated_blocks():
    rng = np.random.default_rng(1)
    blocks = np.array([decaying(rng, 1000, 50).reshape(20, -1).mean(axis=1) for _ in range(1000)]).T
    assert_covers(blocks.mean(axis=0), jackknife((blocks.sum(axis=0) - blocks) / 19))
    assert np.array_equal(jackknife([[1, np.nan]] * 20), [0, np.nan], equal_nan=True)


def test_fast_noise_does_not_hide_that_a_series_is_short():
    rng = np.random.default_rng(1)
    short = [decaying(rng, 5000, 1) + 0.3 * decaying(rng, 5000, 1000) for _ in range(100)]
    assert sum(slow_samples(each) < 10 for each in short) >= 50
    assert sum(slow_samples(decaying(rng, 5000, 1)) < 10 for _ in range(100)) <= 5


def test_a_transient_is_dropped():
    starts = [
        equilibrated_from(correlated(2000, 0.5, seed) + 30 * np.exp(-np.arange(2000) / 50))
        for seed in range(20)
    ]
    assert min(starts) >= 150  # where it has fallen to the size of the noise
    assert np.median(starts) <= 400


def test_degenerate_series():
    assert effective_samples([2.0] * 5) == 5 and mean([2.0] * 5) == Estimate(2, 0)
    assert np.isnan(mean([1.0]).error)
    with pytest.raises(mdfund.InputError, match="finite"):
        mean([1, np.nan])


def test_an_estimate_prints_two_digits_of_its_error():
    assert [str(Estimate(1.23456, 0.0123)), str(Estimate(0.5))] == ["1.235 ± 0.012", "0.5"]
    assert str(Estimate(2.55e-5, 1.8e-6)) == "(2.55 ± 0.18)e-5"
