import numpy as np
import pytest

import baths
from baths import DT, TWO, UNIT
from mdfund import InputError
from mdfund.analysis import GeneralizedLangevin, find_friction, mean

SEED = 1


def within(samples, exact, largest):
    found = mean(samples)
    return abs(found.value - exact) < 4 * found.error < largest


def test_the_kernel_and_its_integral():
    model, times = GeneralizedLangevin("2 Da", "300 K", TWO), np.linspace(0, 3, 50)
    top, bottom = baths.transform(TWO)
    assert model.kernel(times) == pytest.approx(baths.kernel(TWO, times))
    assert (model.integral, model.variables) == pytest.approx((top(0) / bottom(0), 3))


@pytest.mark.slow
def test_a_spring_has_the_exact_correlation():
    """With m, kT and the spring all threefold nothing changes; the table ends well within the motion."""
    model = GeneralizedLangevin(3, 3 * UNIT, TWO, ([-0.5, 0.25, 0.5], [1.5, -0.75, -1.5]))
    q = model.simulate(30_000, 0.1, SEED)
    for lag in (1, 3, 10, 40):
        exact = 2 * (1 - baths.correlation(TWO, np.array([0.1 * lag]))[0])
        assert within((q[lag:] - q[:-lag]) ** 2, exact, 0.08 * exact)
    assert within(q**2, 1, 0.08)
    assert np.array_equal(q[:101], model.simulate(10, 0.1, SEED))


@pytest.mark.slow
def test_a_free_coordinate_diffuses():
    model = GeneralizedLangevin(2, UNIT, [(8, 4)])
    q = model.simulate(100_000, 5, SEED)
    assert within((q[2:] - q[:-2]) ** 2 - (q[1:-1] - q[:-2]) ** 2, 2 * 5 / (2 * 2), 0.5)


@pytest.mark.slow
def test_a_double_well_is_found_again_and_simulated():
    grid = np.linspace(-2.5, 2.5, 501)
    model = GeneralizedLangevin(1, UNIT, [(4, 2)], (grid, -8 * grid * (grid**2 - 1) - 0.5))
    weights = np.exp(-2 * (grid**2 - 1) ** 2 - 0.5 * grid)
    left = np.trapezoid(weights[:251]) / np.trapezoid(weights)
    q = model.simulate(20_000, DT, SEED)
    assert within(q[::10] < 0, left, 0.06)
    found = find_friction(q, DT, UNIT, longest=3)
    assert found.variables == 1
    for name, exact in (("amplitude_1_per_ps2", 4), ("rate_1_per_ps", 2)):
        assert abs(found.kernel[name].value - exact) < 4 * found.kernel[name].error < 0.3 * exact
    assert within(found.simulate(20_000, 0.1, SEED + 1) < 0, np.mean(q < 0), 0.06)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"terms": (4, 2)}, "two to four"),
        ({"terms": [(4, -2)]}, "no bath"),
        ({"terms": [(4, 2, 1, 1.5)]}, "no bath"),
        ({"mass": "3 K"}, "not a mass"),
        ({"mean_force": ([-1, 1], [-1, 1])}, "lower at the last"),
        ({"mean_force": ([-1, 0, 1], [1, -1])}, "as many forces"),
    ],
)
def test_an_impossible_model_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        GeneralizedLangevin(**{"mass": 1, "temperature": 300, "terms": TWO} | options)
