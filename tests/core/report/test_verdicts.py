"""Runs that are bad on purpose are flagged, and good ones are not."""

import json
from collections import Counter

import numpy as np
import openmm
import pytest
from scipy import stats
from scipy.signal import lfilter

import mdfund
from mdfund.report import accuracy, indicators, verdicts
from mdfund.report.history import History
from mdfund.report.tips import tips
from mdfund.store.output import Output
from mdfund_plugins import HydrogenMass, PositionRestraint
from mdfund_protocols import Equilibrate, Heat, Minimize, Produce, Protocol, Quench
from support import KB, water

ARGON = mdfund.systems.lj_liquid(40, cutoff=0.52, switch=0.4)
COLD = {"temperature": 100, "timestep": 0.02, "log_pressure": "none"}
SETTLE = Equilibrate(duration=10, until_flat=False, **COLD)
ENERGY, TEMPERATURE, POTENTIAL, DENSITY = range(4)
SHORT, NONE = "too short to tell", "does not apply"


def run(folder, model, *stages, platform="Reference", **settings):
    return Protocol(stages, seed=1, platform=platform, report=False, **settings).run(
        model, folder, quiet=True
    )


def outcomes(folder):
    return [verdict.outcome for verdict in verdicts(folder)]


def tip_numbers(folder):
    return [number for number, _ in tips(History(folder))]


@pytest.mark.slow
def test_a_good_run_passes_by_way_of_a_probe_that_is_run_once(tmp_path, monkeypatch):
    barostat = {"type": "monte-carlo", "interval": 3}  # so that the density soon forgets
    squeezed = {"pressure": 400, "thermostat": "bussi", "barostat": barostat}
    run(tmp_path, ARGON, SETTLE.replace(**squeezed), Produce(duration=300, **COLD, **squeezed))
    record = (tmp_path / "run.json").read_bytes()
    found = verdicts(tmp_path)
    assert [verdict.outcome for verdict in found] == ["pass"] * 4, found
    assert "in a probe of 30 ps" in found[ENERGY].number
    monkeypatch.setattr(accuracy, "run_nve_check", lambda *_: pytest.fail("probed again"))
    assert verdicts(tmp_path) == found
    assert (tmp_path / "run.json").read_bytes() == record


def test_a_short_run_is_too_short_to_tell(tmp_path):
    run(tmp_path, ARGON, SETTLE.replace(duration=4), Produce(duration=2, thermostat="langevin", **COLD))
    assert outcomes(tmp_path) == [SHORT, SHORT, SHORT, NONE]


@pytest.mark.parametrize("thermostat", ["nose-hoover-chain", "langevin"])
@pytest.mark.parametrize(("timestep", "fails"), [(0.002, False), (0.008, True)])
@pytest.mark.slow
def test_too_long_a_step_is_found_even_where_a_thermostat_hides_it(tmp_path, thermostat, timestep, fails):
    stage = Produce(duration=1000 * timestep, timestep=timestep, thermostat=thermostat, log_pressure="none")
    run(tmp_path, water(), stage, platform="CPU")
    found = outcomes(tmp_path)
    assert (found[ENERGY] == "fail") == fails
    assert found[DENSITY] == "pass"


def test_the_drift_is_that_of_eulers_method_on_an_oscillator(tmp_path):
    # Each step multiplies the energy by 1 + (ωh)², and that energy is kT for each degree of freedom.
    stage = Produce(duration=25.12, timestep=0.01, log_every=0.04, thermostat="none", integrator="euler")
    run(tmp_path, mdfund.systems.oscillator(5, displacement=0), stage)
    verdict = verdicts(tmp_path)[ENERGY]
    assert verdict.outcome == "fail"
    assert float(verdict.number.split()[1]) == pytest.approx(0.01**2 / 0.01 * 1000, rel=0.05)


def test_thin_water_is_flagged_at_constant_volume(tmp_path):
    run(tmp_path, mdfund.systems.water_box(48, density="0.75 g/ml"), Produce(duration=0.1), platform="CPU")
    verdict = verdicts(tmp_path)[DENSITY]
    assert (verdict.outcome, verdict.number[:6]) == ("fail", "0.7500")
    assert "constant pressure" in verdict.advice
    assert 3 in tip_numbers(tmp_path)


def test_a_ramp_that_was_stopped_is_flagged(tmp_path):
    with pytest.raises(mdfund.Interrupted):
        run(tmp_path, ARGON, Heat(duration=400, log_every=0.1, **COLD), Produce(duration=1), max_time="1 us")
    verdict = verdicts(tmp_path)[TEMPERATURE]
    assert verdict.outcome == "fail"
    assert "the ramp to 100 K is unfinished" in verdict.number


@pytest.mark.parametrize("tau", [4, 100])
def test_a_production_that_finishes_the_heating_is_flagged(tmp_path, tau):
    springs = mdfund.systems.oscillator(300, k=50, displacement=0)
    weak = {"thermostat": {"type": "berendsen", "tau": tau}, "timestep": 0.02, "temperature": 300}
    run(tmp_path, springs, Heat(duration=1, **weak), Produce(duration=16, log_every=0.1, **weak))
    assert outcomes(tmp_path)[TEMPERATURE] == "fail"


@pytest.mark.parametrize(
    ("thermostat", "temperature"), [("none", "pass"), ("gauss", NONE), ("nose", "pass"), ("bussi", "pass")]
)
@pytest.mark.slow
def test_other_ensembles_pass_on_their_own_conserved_energy(tmp_path, thermostat, temperature):
    run(tmp_path, ARGON, SETTLE, Produce(duration=100, log_every=0.5, thermostat=thermostat, **COLD))
    assert outcomes(tmp_path) == ["pass", temperature, "pass", NONE]
    assert not (tmp_path / accuracy.FILE).exists()


def test_the_probe_goes_on_from_the_last_state_with_the_stages_forces_and_masses(tmp_path):
    peptide = mdfund.prepare(sequence="A", caps=True, solvent="vacuum")
    forces = [HydrogenMass(), PositionRestraint(k=0, k_end=20_000)]
    stage = Produce(duration=2, timestep=0.001, thermostat="bussi", forces=forces)
    last = run(tmp_path, peptide, Minimize(steps=50), stage).energies("produce").iloc[-1]
    verdicts(tmp_path)
    total = json.loads((tmp_path / accuracy.FILE).read_bytes())["probe"]["total"]
    assert total == pytest.approx([last.total_kJ_mol] * 100, abs=0.2 * KB * 300)


def test_a_probe_that_blows_up_is_a_failed_verdict(tmp_path):
    # Euler's method multiplies the energy by 1.25 at each step, and only friction holds that in check.
    friction = {"type": "langevin", "friction": 2}
    stage = Produce(duration=1000, timestep=0.5, log_every=50, integrator="euler", thermostat=friction)
    run(tmp_path, mdfund.systems.oscillator(3, displacement=0), stage)
    verdict = verdicts(tmp_path)[ENERGY]
    assert (verdict.outcome, verdict.number) == ("fail", "a probe without the thermostat blew up")


@pytest.mark.parametrize("recover", [0, 1])
def test_a_late_blow_up_fails_unless_the_run_recovers(tmp_path, monkeypatch, recover):
    save, thrown = Output.save_frame, []

    def save_and_throw(self, context, *arguments, **options):
        save(self, context, *arguments, **options)
        if context.getStepCount() == 500 and not thrown:
            thrown.append(1e4 * context.getState(velocities=True).getVelocities(asNumpy=True))
            context.setVelocities(thrown[0])

    monkeypatch.setattr(Output, "save_frame", save_and_throw)
    stage = Produce(duration=20, log_every=0.1, checkpoint_every=8, **COLD)
    try:
        run(tmp_path, ARGON, stage, recover=recover)
    except mdfund.RunError:
        assert not recover
    assert outcomes(tmp_path)[ENERGY] == ("pass" if recover else "fail")
    assert 6 in tip_numbers(tmp_path)


def test_without_dynamics_nothing_applies(tmp_path):
    run(tmp_path, ARGON, Minimize(steps=3))
    assert (outcomes(tmp_path), tip_numbers(tmp_path)) == ([NONE] * 4, [1, 10])
    run(tmp_path, ARGON, Minimize(steps=3), Quench())
    assert outcomes(tmp_path) == [NONE] * 4


@pytest.mark.slow
def test_a_python_force_runs_again_and_is_probed_only_by_its_own_script(tmp_path):
    springs = mdfund.systems.oscillator(4, k=50, displacement=0)
    springs.system.addForce(openmm.PythonForce(nothing))
    stage = Produce(duration=40, timestep=0.01, thermostat="langevin")
    run(tmp_path, springs, stage)
    verdict = verdicts(tmp_path)[ENERGY]
    assert verdict.outcome == NONE
    assert "PythonForce" in verdict.number
    assert "the System cannot be loaded" in mdfund.report.write(tmp_path).read_text("utf-8")
    Protocol([stage], platform="Reference", report=True).run(springs, tmp_path, quiet=True)
    assert "in a probe of 4 ps" in verdicts(tmp_path)[ENERGY].number


def nothing(state):
    return 0.0, np.zeros((4, 3))


def correlated(rng, rows, memory):
    """A stationary Gaussian series of unit variance, whose correlation falls by e in `memory` rows."""
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(rows + 10 * memory))[-rows:]


@pytest.mark.parametrize(("rows", "memory"), [(20, 1), (20, 10), (200, 1), (200, 10), (200, 100), (2000, 10)])
@pytest.mark.slow
def test_false_alarms_are_rare_however_correlated_a_series_is(rows, memory):
    rng = np.random.default_rng(rows + memory)
    found = Counter(indicators._steady("density", correlated(rng, rows, memory)).outcome for _ in range(400))
    # The rate is under 2% in a series hardly longer than its memory, and under 0.1% in a long one.
    assert found["fail"] <= stats.binom.isf(1e-3, 400, 0.02 if rows <= 20 * memory else 0.001)
    if rows >= 200 * memory:
        assert found["pass"] >= 385
    if rows <= 2 * memory:
        assert found["pass"] <= stats.binom.isf(1e-3, 400, 0.01)


@pytest.mark.parametrize("fault", ["drift", "step", "growing noise"])
def test_an_unsteady_series_never_passes(fault):
    rng, progress = np.random.default_rng(1), np.linspace(0, 1, 1000)
    offset = {"drift": 2 * progress, "step": 3.0 * (progress > 0.7)}.get(fault, 0)
    scale = 0.1 + 3 * progress**2 if fault == "growing noise" else 1
    found = [indicators._steady("density", offset + scale * correlated(rng, 1000, 2)) for _ in range(50)]
    assert Counter(verdict.outcome for verdict in found)["fail"] >= 45
    assert all(verdict.outcome != "pass" for verdict in found)
