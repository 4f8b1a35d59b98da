import mdtraj
import numpy as np
import pytest
from scipy import signal

import mdfund
from mdfund import InputError, analysis
from mdfund.analysis import Frames, fourier
from mdfund_protocols import Produce, Protocol

TIMES = 0.01 * np.arange(1000)
WAVES = [a * np.sin(2 * np.pi * nu * TIMES + phase) for a, nu, phase in ((3, 0.5, 0), (2, 4, 1), (1, 21, 2))]
SIGNAL = 7 + sum(WAVES)
NOISE = np.random.default_rng(1).normal(5, 2, 301)


def test_autocorrelation_is_the_direct_sum():
    lags, found = fourier.autocorrelation(NOISE, "2 fs")
    away = NOISE - NOISE.mean()
    assert found == pytest.approx([np.mean(away[lag:] * away[: 301 - lag]) for lag in range(301)])
    assert lags[10] == pytest.approx(0.02)


def test_each_sine_has_its_power():
    frequency, power = fourier.spectrum(SIGNAL, 0.01)
    assert frequency[power > 1e-9] == pytest.approx([0.5, 4, 21])
    assert power[power > 1e-9] * frequency[1] == pytest.approx([9 / 2, 4 / 2, 1 / 2])


def test_parseval_wiener_khinchin_and_bartlett():
    frequency, power = fourier.spectrum(noise := NOISE[:300], 0.5)
    assert np.trapezoid(power, frequency) == pytest.approx(noise.var())
    lags, covariance = fourier.autocorrelation(noise, 0.5)
    origins = np.r_[0.5, 1 - np.arange(1, 300) / 300]
    assert power == pytest.approx(
        4 * 0.5 * np.cos(2 * np.pi * np.outer(frequency, lags)) @ (origins * covariance)
    )
    theirs = signal.welch(noise, 2, "boxcar", 100, 0)[1]
    assert fourier.spectrum(noise, 0.5, segments=3)[1][1:-1] == pytest.approx(theirs[1:-1])


def test_bands_part_the_sines_and_add_up():
    assert fourier.band_filter(SIGNAL, 0.01, high=2) == pytest.approx(7 + WAVES[0])
    assert fourier.band_filter(SIGNAL, 0.01, 2, 10) == pytest.approx(WAVES[1])
    slow, fast = fourier.band_filter(NOISE, 1, high=0.2), fourier.band_filter(NOISE, 1, low=0.2)
    assert slow + fast == pytest.approx(NOISE)
    assert fourier.band_filter(fast, 1, low=0.2) == pytest.approx(fast)


@pytest.fixture(scope="module")
def swinging(tmp_path_factory):
    """An oscillator with a period of 1 ps; its last row comes sooner than the others."""
    stage = Produce(
        duration=10.01, timestep=0.002, thermostat="none", velocities="zero", log_every=0.02, save_every=1
    )
    model = mdfund.systems.oscillator(k=4 * np.pi**2)
    protocol = Protocol([stage], seed=1, platform="Reference", report=False)
    return protocol.run(model, tmp_path_factory.mktemp("run"), quiet=True)


def test_the_energy_of_an_oscillator_swings_twice_a_period(swinging):
    assert analysis.spectrum(swinging)["peak_per_ps"].value == pytest.approx(2)
    result = analysis.autocorrelation(swinging, "kinetic_kJ_mol", longest="1 ps")
    assert result["autocorrelation"] == pytest.approx(np.cos(4 * np.pi * result["lag_ps"]), abs=0.02)
    result = analysis.band_filter(Frames(swinging, begin=1.02, end=6), high="1 /ps")
    assert result["time_ps"][[0, -1]] == pytest.approx([1.02, 6])
    assert result["filtered_potential_kJ_mol"] == pytest.approx(np.pi**2, rel=1e-3)


def test_a_distance_is_to_the_nearest_image():
    topology = mdtraj.Topology.from_openmm(mdfund.systems.oscillator(2).topology)
    xyz = np.zeros((1000, 2, 3))
    xyz[:, 0, 0], xyz[:, 1, 0] = 0.1, 2.1 - SIGNAL / 20
    frames = mdtraj.Trajectory(xyz, topology, TIMES, np.full((1000, 3), 2), np.full((1000, 3), 90))
    result = analysis.band_filter(frames, ("index 0", [1]), low=2, high=10)
    assert result["filtered_distance_nm"] == pytest.approx((7 + WAVES[1]) / 20, abs=1e-6)


def test_bad_input(swinging):
    for call, words in (
        (lambda: analysis.spectrum(swinging, "potental"), "potential_kJ_mol"),
        (lambda: analysis.spectrum(swinging, segments=400), "allow 1 to 250"),
        (lambda: analysis.spectrum(swinging.trajectory("produce")), "give a run folder"),
        (lambda: analysis.band_filter(swinging), "give the band"),
        (lambda: analysis.band_filter(swinging, low=30), "go up to 25"),
        (lambda: fourier.spectrum([1, np.nan], 1), "finite"),
        (lambda: fourier.spectrum([1, 2], 0), "positive"),
    ):
        with pytest.raises(InputError, match=words):
            call()
