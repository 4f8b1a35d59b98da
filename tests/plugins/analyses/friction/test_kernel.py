from functools import cache

import numpy as np
import pytest
from openmm import unit
from scipy import integrate, linalg

import baths
from baths import DT, ONE, TWO, UNIT
from mdfund import InputError, analysis
from mdfund.analysis import find_friction, hann_smooth
from mdfund_plugins.analyses.friction import diagnostics
from mdfund_plugins.analyses.friction.force import fit_force
from mdfund_plugins.analyses.friction.memory import deconvolve
from mdfund_plugins.analyses.friction.terms import KernelTerm

SEED = 1
SHORT = baths.series(ONE, 20_000, SEED)


@cache
def found(count):
    return find_friction(baths.series([ONE, TWO][count - 1], 2**18, SEED), DT, UNIT, longest=3)


def says(friction, words):
    return words in " ".join(friction.notes)


def test_exact_correlations_give_the_kernel():
    q = baths.correlation(ONE, DT * np.arange(-1, 304))
    steps = -np.diff(q, 2) / DT**2
    velocity = (steps[1:] + steps[:-1]) / 2
    force = np.diff(velocity) / DT + (q[1:-3] - q[3:-1]) / (2 * DT) * velocity[0]
    errors = deconvolve(velocity[:-1], force, DT) - 4 * np.exp(-2 * DT * (np.arange(301) + 0.5))
    # The first values feel the cusp of an exponential, which differences cannot follow.
    assert abs(errors[:3]).max() < 4 * 2 * DT / 4
    assert abs(errors[3:]).max() < 4 * 3e-4


@pytest.mark.parametrize("terms", [ONE, TWO])
def test_known_terms_are_found_within_their_errors(terms):
    friction = found(len(terms))
    assert [term.variables for term in friction.terms] == [1, 2][: len(terms)]
    assert abs(friction.mass.value - 1) < 4 * friction.mass.error < 0.2
    top, bottom = baths.transform(terms)
    assert abs(friction.integral.value - top(0) / bottom(0)) < 4 * friction.integral.error < 1
    names = "amplitude_{}_per_ps2", "rate_{}_per_ps", "frequency_{}_per_ps", "skew_{}"
    for number, term in enumerate(terms, 1):
        for name, exact in zip(names, term, strict=False):
            value = friction.kernel[name.format(number)]
            assert abs(value.value - exact) < 4.5 * value.error < max(0.8 * exact, 1.5)
    table = friction.kernel
    scores = (table["kernel_per_ps2"] - baths.kernel(terms, table["lag_ps"])) / table["kernel_error_per_ps2"]
    assert 0.3 < np.sqrt(np.mean(scores**2)) < 2.2
    assert not says(friction, "does not reach") and not says(friction, "not sampled")


@pytest.mark.long
@pytest.mark.parametrize("terms", [ONE, TWO])
def test_the_number_of_terms_and_the_errors_hold_for_many_seeds(terms):
    runs = [find_friction(baths.series(terms, 2**20, seed), DT, UNIT) for seed in range(20)]
    right = [run for run in runs if run.variables == 2 * len(terms) - 1]
    assert len(right) >= 19
    for number, term in enumerate(terms):
        assert np.median([run.terms[number][:2] for run in right], axis=0) == pytest.approx(term[:2], 0.1)
    for name in ("mass_Da", "integral_per_ps", "amplitude_1_per_ps2", "rate_1_per_ps"):
        values, errors = np.array([(run.kernel[name].value, run.kernel[name].error) for run in right]).T
        assert 0.5 < values.std(ddof=1) / errors.mean() < 1.6  # twenty values give it to 16%


def test_a_stiff_spring_leaves_no_offset():
    """At 16 samples a period, the plain V′/m would leave 4% of ω², which is as much as γ(0) here."""
    stiff, slow = 0.4, [(0.04, 0.2)]
    table = find_friction(baths.series(slow, 2**16, SEED, stiff), stiff, UNIT, longest=30).kernel
    misses = table["kernel_per_ps2"] - baths.kernel(slow, table["lag_ps"])
    assert abs(misses).max() < 5 * table["kernel_error_per_ps2"].max() < 0.03


def test_units_scale_as_they_should():
    plain, scaled = (
        find_friction(SHORT, DT, UNIT, longest=2),
        find_friction(7 + SHORT / 10, "5 fs", 3 * UNIT, None, 1),
    )
    assert scaled.mass.value == pytest.approx(plain.mass.value * 3 * 100 / 4)
    assert scaled.kernel["kernel_per_ps2"] == pytest.approx(4 * plain.kernel["kernel_per_ps2"], abs=1e-6)


def test_the_mean_force_of_a_double_well():
    grid = np.linspace(-2.5, 2.5, 20_001)
    energies = 2 * (grid**2 - 1) ** 2 + 0.5 * grid
    shares = integrate.cumulative_trapezoid(np.exp(-energies / 0.8), grid, initial=0)
    # Each value is passed once at the same speed, in the share in which it occurs.
    values = np.interp((np.arange(100_000) + 0.5) / 100_000, shares / shares[-1], grid)
    force, inner = fit_force(values + np.c_[[-1e-3, 0, 1e-3]], 0.8, len(values)), abs(grid) < 1.4
    assert force.potential(grid[inner]) == pytest.approx(energies[inner] - energies.min(), abs=0.03)
    assert np.mean(force.at(values) * values) == pytest.approx(-0.8)


def test_the_potential_is_the_spring():
    table = found(1).potential
    inner = abs(table["q"]) < 1.5
    for name in ("free_energy_kJ_mol", "fit_kJ_mol"):
        assert np.ptp((table[name] - table["q"] ** 2 / 2)[inner]) < 8 * table["error_kJ_mol"][inner].max()


@pytest.mark.parametrize("term", [KernelTerm(4, 2), KernelTerm(20, 1.5, 12, 0.5), KernelTerm(9, 3, 0, 1)])
def test_a_mode_is_the_friction_of_its_term(term):
    times = DT * np.arange(400)
    mode = term.driven(np.sin(3 * times), DT)
    assert term.kernel(times[::50]) == pytest.approx(
        [term.amplitude * linalg.expm(-t * term.relaxation)[0, 0] for t in times[::50]]
    )
    assert term.integral == pytest.approx(integrate.quad(term.kernel, 0, 30, limit=500)[0])
    for row in (0, 40, 399):
        force = -integrate.quad(
            lambda s, t=times[row]: term.kernel(t - s) * 3 * np.cos(3 * s), 0, times[row]
        )[0]
        assert term.amplitude**0.5 * mode[row, 0] == pytest.approx(force, abs=3e-3)


@pytest.mark.parametrize("width", [0.5, 0.437])
@pytest.mark.parametrize("frequency", [3, 11, 30])
def test_the_window_scales_a_wave_and_keeps_its_phase(width, frequency):
    wave = np.cos(frequency * DT * np.arange(500))
    smooth, x = hann_smooth(2 + wave, DT, width), frequency * width / 2
    lost = (len(wave) - len(smooth)) // 2
    assert smooth == pytest.approx(2 + np.sin(x) / x / (1 - (x / np.pi) ** 2) * wave[lost:-lost], abs=1e-4)


def test_a_smoothed_series_has_a_mass_of_its_own():
    values = baths.series(TWO, 2**15, SEED)
    friction, frequency = (
        find_friction(values, DT, UNIT, smooth=1, longest=0.3),
        np.linspace(1e-3, 100, 10**5),
    )
    (top, bottom), s, x = baths.transform(TWO), 1j * frequency, frequency / 2
    spectrum = (1 / (s + top(s) / bottom(s) + 1 / s)).real * (np.sin(x) / x / (1 - (x / np.pi) ** 2)) ** 2
    assert abs(friction.mass.value - np.pi / 2 / np.trapezoid(spectrum, frequency)) < 5 * friction.mass.error
    assert friction.modes()[0].shape[0] == len(values) - 98


def test_diagnostics_are_noted():
    assert says(find_friction(SHORT[:1500], DT, UNIT, longest=0.1), "not sampled")
    long = baths.series(ONE, 2**16, SEED)
    assert says(find_friction(long, DT, UNIT, longest=0.3), "no plateau")
    assert says(find_friction(long, DT, UNIT, longest=0.1, potential="flat"), "not free")
    assert says(find_friction(long[::25], 25 * DT, UNIT, longest=3), "too high")
    assert says(find_friction(long + 0.3 * np.hypot(long, 0.5), DT, UNIT, longest=0.1), "mass depends")
    assert says(
        find_friction((long / 0.7).round(4), DT, UNIT, longest=0.1), "start of the kernel is doubtful"
    )


def test_a_fit_that_falls_short_says_so(monkeypatch):
    monkeypatch.setattr("mdfund_plugins.analyses.friction.fitting._MOST_VARIABLES", 1)
    assert says(
        find_friction(baths.series(TWO, 2**15, SEED), DT, UNIT, longest=2), "does not reach the noise"
    )


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (SHORT.round(3), {}, "XTC"),
        (SHORT[::60], {}, "every step or two"),
        (SHORT % 3, {}, "wrapping"),
        (np.c_[SHORT, SHORT + 40], {}, "potential is unknown"),
        (np.ones(500), {}, "never changes"),
        (np.arange(500.0), {}, "straight line"),
        (np.c_[0.01 * np.arange(len(SHORT)), SHORT], {}, "straight line"),
        (SHORT[:50], {}, "too few"),
        (SHORT.reshape(2, -1), {}, "time down the rows"),
        (np.r_[SHORT, np.nan], {}, "finite"),
        (SHORT, {"longest": "1 ns"}, "longest: give from 80 fs to 20 ps"),
        (SHORT, {"smooth": "10 fs"}, "smooth: the window is 1 samples"),
        (SHORT, {"potential": "free"}, "unknown potential"),
        (SHORT, {"temperature": 0}, "temperature: must be positive"),
    ],
)
def test_unfit_series_are_refused(values, options, words):
    with pytest.raises(InputError, match=words):
        find_friction(values, **{"dt": DT, "temperature": UNIT} | options)


def test_unlike_series_are_not_pooled_silently():
    assert not diagnostics.of_pooling(np.c_[SHORT, SHORT[::-1]])
    assert "not alike" in diagnostics.of_pooling(np.c_[SHORT, 2 * SHORT[::-1]])[0]


def test_quantities_keep_their_units():
    table = (
        np.array([-10.0, 10]) * unit.angstrom,
        np.array([12.0, -12]) * unit.kilocalorie_per_mole / unit.angstrom,
    )
    model = analysis.GeneralizedLangevin(10, 300, [(400, 20)], table)
    assert model.mean_force.stiffness == pytest.approx(12 * 41.84)
    assert model.kernel(np.array([50.0]) * unit.femtosecond) == pytest.approx(400 / np.e)
    assert analysis.hann_smooth([np.ones(1) * unit.angstrom] * 9, 1, 4) == pytest.approx(0.1)
