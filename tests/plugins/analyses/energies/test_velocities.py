"""Partial temperatures and the Maxwell-Boltzmann distributions."""

import numpy as np
import openmm
import pytest
from scipy import signal, stats

import mdfund
from mdfund import InputError, analysis
from mdfund.analysis import Frames
from mdfund.store import trr
from mdfund_plugins import FixedAtoms, HydrogenMass
from mdfund_protocols import Minimize, Produce, Protocol
from support import KB, context, ideal_gas, velocities

KINDS = ("component", "speed", "temperature")


def saved(folder, model, speeds):
    box = None if model.box is None else model.box._value
    frames = (trr.encode(n, 0.01 * n, model.xyz, box, v) for n, v in enumerate(speeds))
    (folder / "drawn.trr").write_bytes(b"".join(frames))
    return Frames(folder / "drawn.trr", model)


def canonical(model, frames, seed, memory=0.0, kelvin=300):
    """Gaussian velocities without total momentum, of which each frame keeps `memory` of the one before."""
    masses = model.masses
    noise = np.random.default_rng(seed).standard_normal((frames, len(masses), 3))
    noise[1:] *= np.sqrt(1 - memory**2)
    drawn = signal.lfilter([1], [1, -memory], noise, axis=0) * np.sqrt(KB * kelvin / masses)[:, None]
    return drawn - (masses @ drawn)[:, None] / masses.sum()


def test_every_part_of_an_exactly_canonical_sample_has_its_temperature(tmp_path):
    """One frame for each direction, put on the constraints by OpenMM, has the covariance of the ensemble."""
    model = mdfund.systems.water_box(12, "tip4pew", cutoff=0.3)
    masses, made, speeds = model.masses, context(model), []
    for atom in np.flatnonzero(masses):
        for axis in np.eye(3):
            drawn = np.zeros((len(masses), 3))
            drawn[atom] = axis * np.sqrt(108 * KB * 300 / masses[atom])
            made.setVelocities((drawn - masses @ drawn / masses.sum()) * (masses > 0)[:, None])
            made.applyVelocityConstraints(1e-10)
            speeds.append(velocities(made))
    frames = saved(tmp_path, model, speeds)
    for atoms in (None, "resid 3", "element H", "name O", "name O H1 and resid 0 to 4"):
        for centre in ("molecule", "selection"):
            values = analysis.temperature(frames, atoms, centre).values
            means = [value.value for name, value in values.items() if name.startswith("mean")]
            assert means == pytest.approx([300] * len(means), rel=1e-6)
    result = analysis.temperature(frames)
    assert result["centre_of_mass_degrees_of_freedom"].value == pytest.approx(33)
    parts = 33 * result["centre_of_mass_temperature_K"] + 36 * result["internal_temperature_K"]
    assert parts == pytest.approx(69 * result["temperature_K"])
    one = analysis.temperature(frames, "resid 3")["centre_of_mass_temperature_K"]
    momentum = masses[12:16] @ np.array(speeds)[:, 12:16]
    assert one == pytest.approx((momentum**2).sum(axis=1) / masses[12:16].sum() / (2.75 * KB), abs=1e-3)
    with pytest.raises(InputError, match="whole molecules"):
        analysis.maxwell(frames, atoms="name O")


@pytest.mark.parametrize(
    "settings",
    [
        {"forces": [HydrogenMass()], "remove_motion": "rotation"},
        {"forces": [FixedAtoms(atoms="resid 0")], "thermostat": "langevin"},
    ],
)
def test_the_temperature_of_all_atoms_is_that_of_the_log(settings, tmp_path):
    stage = Produce(duration=0.1, log_every=0.01, save_every=0.01, save_velocities=True, **settings)
    protocol = Protocol([Minimize(steps=30), stage], seed=1, platform="Reference", report=False)
    run = protocol.run(mdfund.prepare(sequence="AG", solvent="vacuum"), tmp_path, quiet=True)
    logged = run.energies("produce")["temperature_K"].to_numpy()[-10:]
    assert analysis.temperature(run)["temperature_K"] == pytest.approx(logged, rel=1e-5)


def test_velocities_are_asked_for():
    for function in (analysis.temperature, analysis.maxwell, analysis.density_of_states):
        with pytest.raises(InputError, match="save_velocities"):
            function(ideal_gas(4))


def test_the_three_densities():
    spread, x = np.sqrt(KB * 298 / 18), np.linspace(-1, 2, 31)
    assert analysis.component_density(x, 18, 298) == pytest.approx(stats.norm.pdf(x, scale=spread))
    assert analysis.speed_density(x, 18, 298) == pytest.approx(stats.maxwell.pdf(x, scale=spread))
    gamma = stats.gamma.pdf(500 * x, 1.5, scale=2 * 298 / 3)
    assert analysis.temperature_density(500 * x, 298) == pytest.approx(gamma)


@pytest.mark.parametrize("of", KINDS)
def test_histograms_of_a_mixture_lie_on_the_theory(of, tmp_path):
    gas = ideal_gas(100, (4, 40))
    table = analysis.maxwell(
        saved(tmp_path, gas, canonical(gas, 300, 1)), of, temperature=300, bins=100
    ).table
    x, found, theory = table.to_numpy().T[[0, 1, -1]]
    error = np.sqrt(theory / (30_000 * (x[1] - x[0])))
    filled = theory > 5 * error
    assert (abs(found - theory) < 4.5 * error)[filled][1:].all()  # √θ bends too much within the first bin
    assert filled.sum() > 30


@pytest.mark.parametrize("of", KINDS)
def test_the_fit_tells_canonical_velocities_from_others(of, tmp_path):
    gas = ideal_gas(100, (4, 40))

    def p_value(speeds, **options):
        return analysis.maxwell(saved(tmp_path, gas, speeds), of, **options)["p_value"].value

    for seed in range(4):
        assert p_value(canonical(gas, 300, seed, memory=0.9), temperature=300) > 0.001
    assert p_value(canonical(gas, 300, 1, kelvin=330), temperature=300) < 1e-4
    assert p_value(canonical(gas, 300, 1, kelvin=330)) > 0.001
    flat = (
        np.random.default_rng(1).uniform(-1, 1, (100, 100, 3)) * np.sqrt(3 * KB * 300 / gas.masses)[:, None]
    )
    assert p_value(flat, temperature=300) < 1e-4
    assert p_value(flat) < 1e-4


def test_removed_momentum_is_made_good(tmp_path):
    gas = ideal_gas(4, (4, 40))
    assert any(isinstance(force, openmm.CMMotionRemover) for force in gas.system.getForces())
    result = analysis.maxwell(saved(tmp_path, gas, canonical(gas, 1000, 1)), temperature=300)
    assert result["p_value"].value > 0.001
    assert abs(result["mean_temperature_K"].value - 300) < 4 * result["mean_temperature_K"].error


@pytest.mark.long
@pytest.mark.parametrize("memory", [0, 0.8, 0.95, 0.99, 1])
def test_false_alarms_are_no_more_common_than_the_p_value_says(memory, tmp_path):
    gas, tries = ideal_gas(30), 400
    for of in ("component", "speed"):
        samples = (saved(tmp_path, gas, canonical(gas, 200, seed, memory)) for seed in range(tries))
        p = np.array([analysis.maxwell(s, of, temperature=300)["p_value"].value for s in samples])
        print(memory, of, (p < 0.05).mean(), (p < 0.01).mean(), p.min())
        for level in (0.05, 0.01):
            assert (p < level).sum() <= stats.binom.isf(0.001, tries, level)
