"""Windows on a sloping line, A = F q, in which the samples are exactly Gaussian."""

import numpy as np
import pytest
from openmm import unit

from mdfund import InputError
from mdfund.analysis import Profile
from mdfund_plugins import Dihedral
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


@pytest.mark.slow
def test_poor_sampling_is_named():
    gapped = profile(centres=(0, 0.05, 0.4), count=200)
    assert "0.05 and 0.4 nm overlap by only" in gapped.warnings[0]
    with pytest.raises(InputError, match="no window has sampled"):
        gapped.barrier()
    assert "independent samples" in profile(repeats=50, count=8).warnings[0]
    assert any("two halves" in each for each in profile(drift=0.03).warnings)


PHI, GRID = Dihedral(atoms=range(4)), np.linspace(-np.pi, np.pi, 7201)


def torsion(phi):
    """It is high at ±180°, and slopes there."""
    return 6 * (1 - np.cos(phi)) + 2 * np.sin(2 * phi)


def around(degrees, k=15, variable=PHI, **options):
    """Windows on that potential, with samples drawn exactly."""
    rng, centres, samples = np.random.default_rng(1), np.radians(degrees), []
    for centre in centres:
        weights = np.exp(-(torsion(GRID) + k * np.angle(np.exp(1j * (GRID - centre))) ** 2) / KT)
        samples.append(rng.choice(GRID, 1000, p=weights / weights.sum()))
    return Profile(samples, centres, k, 300, variable=variable, **options)


def deviation(found):
    """The largest one, in units of the largest error."""
    off = found.result["free_energy_kJ_mol"] - torsion(found.result["q_rad"])
    return np.nanmax(abs(off - np.nanmean(off))) / np.nanmax(found.result["error_kJ_mol"])


@pytest.mark.slow
def test_a_periodic_profile_closes_and_a_bias_without_the_period_fails():
    class Unaware(Dihedral):
        period = None

    found = around(range(-180, 180, 45))
    assert deviation(found) < 2.5 and found.result["error_kJ_mol"].max() < 0.5 and not found.warnings
    assert found.result["q_rad"] == pytest.approx(np.radians(np.arange(-172.5, 180, 15)))
    assert deviation(around(range(-180, 180, 45), variable=Unaware(atoms=range(4)))) > 10

    barrier = found.barrier("90 deg", "-90 deg")
    exact = np.ptp(torsion(np.radians(np.arange(97.5, 270, 15))))
    assert barrier.value == pytest.approx(exact, abs=4 * barrier.error)
    rate = found.rate(("120 deg", "-150 deg"), "-150 deg", "0.2 Da nm^2/rad^2")
    well = np.radians(np.linspace(120, 210, 200))
    exact = (KT / (0.4 * np.pi)) ** 0.5 / np.trapezoid(np.exp((torsion(well[-1]) - torsion(well)) / KT), well)
    assert rate.value == pytest.approx(exact, abs=4 * rate.error) and rate.error < 0.15 * exact
    assert "centres_rad" in found.to_json() and "nm" not in f"{found!r}{found.to_json()}"


@pytest.mark.slow
def test_an_open_range_may_begin_in_another_period():
    found = around(range(0, 360, 45))
    assert found.barrier("-90 deg") == found.barrier("270 deg")
    assert found.barrier("-90 deg").value < found.barrier("-180 deg", "180 deg").value - 5
    assert found.barrier(high="450 deg") == found.barrier(high="90 deg")


def test_an_arc_across_the_end_of_the_period_is_in_one_piece():
    found = around([-150, 180, 120, 150, -120], k=40)
    q = np.degrees(found.result["q_rad"])
    assert 80 < q[0] < 120 and 240 < q[-1] < 280 and deviation(found) < 2.5 and not found.warnings
    assert found.barrier("-170 deg", "-120 deg") == found.barrier("190 deg", "240 deg")
    with pytest.raises(InputError, match="the profile runs from"):
        found.barrier("-120 deg", "120 deg")


@pytest.mark.slow
def test_the_last_and_the_first_window_of_a_ring_are_neighbours():
    found = around(range(0, 360, 45), k=60)
    assert any("5.49779 and 0 rad overlap" in each for each in found.warnings)
