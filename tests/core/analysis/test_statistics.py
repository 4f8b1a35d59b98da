import numpy as np
import pytest
from scipy.signal import lfilter

import mdfund
from mdfund.analysis import Estimate, effective_samples, equilibrated_from, mean
from mdfund.analysis.statistics import lagged_products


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
