"""The first indicator: how well the equations of motion were integrated."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from openmm import unit
from pydantic import BaseModel, ValidationError

from mdfund.analysis.statistics import Estimate
from mdfund.base.errors import InputError
from mdfund.base.units import KB, Array, strip_units
from mdfund.dynamics.compose import DynamicsSettings
from mdfund.dynamics.nve_check import KEPT, NVECheck, affordable_steps, run_nve_check
from mdfund.dynamics.platform import Hardware, Platform
from mdfund.model.model import SPEED, Model
from mdfund.report.history import History, StageHistory, duration
from mdfund.report.trend import FEWEST_ROWS, Trend, find_jump
from mdfund.report.verdict import FAIL, NOT_APPLICABLE, PASS, TOO_SHORT, Verdict
from mdfund.store.atomic import write_atomically
from mdfund.store.model_files import read_xml
from mdfund.store.output import FINAL

NAME, FILE = "conserved energy", "probe.json"
_MOST_DRIFT = 1.0  # kT per ns and degree of freedom
_MOST_HEAT = 0.03  # kT per degree of freedom in all, where no thermostat takes it away: 5 K in water
# Relative to the thermal fluctuation of the kinetic energy. At 4 fs, rigid water has 0.03, and a peptide
# with heavy hydrogens 0.14.
_WATER_NOISE, _MOST_NOISE = 0.06, 0.2
_LEAST_JUMP = 1.0  # kT in all; one hard collision in a sound run of argon or water makes up to 0.7
_TRANSIENT = 0.2  # the share at the start in which the energy may settle
RULE = (
    f"Per degree of freedom, the drift is under {_MOST_DRIFT:g} kT/ns, and without a thermostat under "
    f"{_MOST_HEAT:g} kT in all. The noise is under {_MOST_NOISE:.0%} of the thermal fluctuation of the "
    f"kinetic energy, or {_WATER_NOISE:.0%} for water. The level jumps nowhere."
)
_ADVICE = (
    "Shorten the time step, or constrain the bonds to hydrogen. If that does not help, tighten "
    "constraint_tolerance and ewald_tolerance, use a longer or a switched cutoff, and shorten the interval "
    "of a piston barostat."
)
_verdict = partial(Verdict, NAME, rule=RULE, advice=_ADVICE)


@dataclass(frozen=True)
class Accuracy:
    """The verdict, with the conserved energy in kJ/mol against the time in ps that it rests on."""

    verdict: Verdict
    series: tuple[Array, Array] | None = None
    probed: bool = False
    words: str = ""
    """The drift and the noise, for the methods paragraph, where they were measured."""


class _Saved(BaseModel):
    key: str
    probe: NVECheck


def accuracy(history: History, stage: StageHistory) -> Accuracy:
    """Judge the stage's own conserved energy or, if it has none, that of a probe."""
    for lost in (each for each in history.stages if each.blew_up):
        advice = f"See the stage's message for the atoms that ran away first. {_ADVICE}"
        return Accuracy(_verdict(FAIL, f"{lost.name} blew up", advice=advice))
    rows = stage.unbroken
    if rows.empty:
        return Accuracy(_verdict(TOO_SHORT, "no row has been logged", advice="Run for longer."))
    if not stage.degrees_of_freedom or stage.role == "relaxation":
        return Accuracy(_verdict(NOT_APPLICABLE, "there is no thermal motion"))
    if rows.conserved_kJ_mol.notna().all():
        series = rows.time_ps.to_numpy(), rows.conserved_kJ_mol.to_numpy()
        return _judge(history, stage, *series, probed=False)

    steps = affordable_steps(sum(each.steps for each in history.moved), stage.degrees_of_freedom)
    if not steps or not stage.record.step:
        return Accuracy(_verdict(TOO_SHORT, "too few steps to be worth a probe", advice="Run for longer."))
    try:
        found = _cached_probe(history, stage, steps)
    except InputError as error:
        return Accuracy(_verdict(NOT_APPLICABLE, f"nothing is conserved, and no probe can be run: {error}"))
    series = np.array(found.time), np.array(found.total)
    if found.blew_up:
        return Accuracy(_verdict(FAIL, "a probe without the thermostat blew up"), series, probed=True)
    return _judge(history, stage, *series, probed=True)


def _judge(history: History, stage: StageHistory, time: Array, energy: Array, probed: bool) -> Accuracy:
    series = time, energy
    if (count := len(time) - int(_TRANSIENT * len(time))) < FEWEST_ROWS:
        return Accuracy(
            _verdict(TOO_SHORT, "too few rows", advice="Run for longer, or shorten log_every."),
            series,
            probed,
        )
    rows, freedom = stage.unbroken, stage.degrees_of_freedom
    temperature = rows.temperature_K.tail(1 if probed and stage.ramp_start else len(rows)).mean()
    jump = find_jump(energy, _LEAST_JUMP * KB * temperature)
    energy = energy[-count:] / (KB * temperature * freedom)
    trend, nanoseconds = Trend.of(energy), (time[-1] - time[-count]) / 1000
    # From differences, because the distance from a line grows without limit in a long run, however good.
    noise = np.diff(energy).std() * np.sqrt(freedom)
    drift = f"{Estimate(trend.change / nanoseconds, trend.error / nanoseconds)} kT/ns per degree of freedom"
    where = f", in a probe of {duration(time[-1])}" if probed else ""
    jumps = "" if jump is None else f"; the level jumps at {duration(time[jump])}"
    left_out = f"the first {duration(time[-count - 1])} ({1 - count / len(time):.0%}) left out"
    number = f"drift {drift}, noise {noise:.1%}{where}{jumps}; {left_out}"
    allowed = min(_MOST_DRIFT * nanoseconds, _MOST_HEAT if stage.set_point is None else np.inf)
    water = history.water_share
    # However few of the rows are independent, acceptable noise cannot make so large a change.
    beyond_noise = abs(trend.change) > max(allowed, 4 * _MOST_NOISE / np.sqrt(2 * freedom))
    too_noisy = noise**2 > water * _WATER_NOISE**2 + (1 - water) * _MOST_NOISE**2
    if beyond_noise or trend.exceeds(allowed) or too_noisy or jumps:
        verdict = _verdict(FAIL, number)
    elif abs(trend.change) + 2 * trend.error > allowed:
        advice = f"The drift cannot yet be told from its limit, so run for longer. If it stays: {_ADVICE}"
        verdict = _verdict(TOO_SHORT, number, advice=advice)
    else:
        verdict = _verdict(PASS, number)
    return Accuracy(verdict, series, probed, f"a drift of {drift} and a relative noise of {noise:.1%}{where}")


def _cached_probe(history: History, stage: StageHistory, steps: int) -> NVECheck:
    path = history.folder / FILE
    key = f"{history.manifest.id}/{stage.name}/{stage.record.step}/{stage.record.recoveries}"
    with suppress(OSError, ValidationError):
        if (saved := _Saved.model_validate_json(path.read_bytes())).key == key:
            return saved.probe
    live = history.live
    kept = {key: value for key, value in stage.record.settings.items() if key in KEPT}
    method = live.stages[stage.name] if live else DynamicsSettings(**kept)
    if not isinstance(method, DynamicsSettings):
        raise InputError(f"{stage.name} has dynamics of its own kind")
    platform = live.platform if live else _platform(stage)
    found = run_nve_check(
        _newest(history, stage), method, platform, steps, stage.record.step / (stage.record.steps or 1)
    )
    with suppress(OSError):  # someone else's folder can be judged all the same
        write_atomically(path, _Saved(key=key, probe=found).model_dump_json() + "\n")
    return found


def _newest(history: History, stage: StageHistory) -> Model:
    """Return the stage's model at its newest saved state."""
    model = history.stage_model(stage)
    if stage.done and history.model:
        state = read_xml(stage.folder.path / FINAL, "State")
        # Its velocities go with the masses that the model was prepared with.
        slowing = np.sqrt(history.model.masses / np.where(model.masses > 0, model.masses, np.inf))[:, None]
    elif stage.record.states:
        raise InputError(f"{stage.name} is unfinished")
    elif checkpoint := stage.folder.newest_checkpoint()[0]:
        # Its velocities may be half a step behind, which starts a trajectory that is just as good.
        state, slowing = checkpoint.state(), np.ones((1, 1))
    else:
        raise InputError(f"{stage.name} has no checkpoint")
    return model.replace(
        positions=strip_units(state.getPositions(asNumpy=True), unit.nanometer),
        velocities=strip_units(state.getVelocities(asNumpy=True), SPEED) * slowing,
        box=None if model.box is None else state.getPeriodicBoxVectors(asNumpy=True),
    )


def _platform(stage: StageHistory) -> Platform:
    """Return the platform and precision that the stage ran on, or else the best that this machine has."""
    try:
        return Hardware(**stage.record.hardware).choose()
    except InputError:
        return Hardware().choose()
