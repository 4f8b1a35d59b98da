"""The verdicts on the four indicators of Komeiji, section 11.8."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from pandas import DataFrame

from mdfund.analysis.statistics import equilibrated_from, mean
from mdfund.base.units import KB, Array
from mdfund.report.accuracy import NAME, RULE, Accuracy, accuracy
from mdfund.report.history import History, StageHistory, duration
from mdfund.report.trend import ENOUGH_SAMPLES, FEWEST_ROWS, Trend, find_jump, has_shift, may_be_beats
from mdfund.report.verdict import FAIL, NOT_APPLICABLE, PASS, TOO_SHORT, Outcome, Verdict

TEMPERATURE, POTENTIAL, DENSITY = "temperature", "potential energy", "density"
COLUMNS = {TEMPERATURE: "temperature_K", POTENTIAL: "potential_kJ_mol", DENSITY: "density_g_ml"}
_UNITS = {TEMPERATURE: "K", POTENTIAL: "kJ/mol", DENSITY: "g/ml"}

_OFF_TARGET = 0.02  # of the set point; a finite step alone shifts the kinetic temperature by up to half that
# In widths of the canonical distribution: what no correlation, however long, can explain.
_NEVER_OFF, _NEVER_CHANGES = 5, 9
_SUSPECT = 2.5  # standard errors of a change that is too large to pass, though not proven
_STEADY = (
    "neither the mean nor the fluctuation changes by more than the fluctuation itself and than chance "
    f"explains, over at least {ENOUGH_SAMPLES} independent samples, and the level jumps nowhere in the stage"
)
_RULES = {
    NAME: RULE,
    TEMPERATURE: f"The mean is within {_OFF_TARGET:.0%} of the set point, or within chance; and {_STEADY}.",
    POTENTIAL: f"{_STEADY.capitalize()}.",
    DENSITY: f"A box of mostly water has at least 0.95 g/ml near 300 K. Under a barostat, {_STEADY}.",
}
_ADVICE = {
    TEMPERATURE: "Equilibrate for longer at this temperature, with a stronger thermostat, before production. "
    "An offset that stays, or a rise without a thermostat, points to too long a time step.",
    POTENTIAL: "The structure is still relaxing, or has made a transition. Run for longer, and analyse only "
    "what comes after the change.",
    DENSITY: "Equilibrate for longer at constant pressure, and fix the volume only once the density is flat.",
}
_JUMPED = "Look at what happened at that time, and do not average across it. Run for longer if need be."
_LONGER = "Run for longer: raise the duration of the last stage and repeat the command."
_VOIDS = (
    "Water this thin is under tension and forms voids. Unless a surface is meant, equilibrate at constant "
    'pressure first (pressure = "1 bar").'
)


def verdicts(folder: str | Path) -> list[Verdict]:
    """Judge a run, finished or not, by its conserved energy, temperature, potential energy and density.

    Each verdict has a `name`, an `outcome` ("pass", "fail", "too short to tell" or "does not apply"), the
    `number` that was measured, the `rule`, and `advice`. Where nothing is conserved, a short probe is run
    at constant energy and kept in the folder.
    """
    return Assessment(History(folder)).verdicts


def thinnest_water(temperature: float) -> float:
    """Return the density in g/ml that the usual models of water stay above at 1 bar, ice included."""
    if temperature > 450:
        return 0.0  # steam may be meant
    return 0.88 if temperature < 273 else 0.95 - 0.0013 * max(0.0, temperature - 300)


def _verdict(name: str, outcome: Outcome, number: str, advice: str = "") -> Verdict:
    return Verdict(name, outcome, number, _RULES[name], advice or _ADVICE.get(name, ""))


class Assessment:
    """The verdicts on the judged stage of a run, and the part of it that they rest on."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.accuracy: Accuracy | None = None
        self.begin: float | None = None
        """The time in ps from which the judged stage was tested for equilibrium, if it was."""
        if stage := history.judged:
            self.accuracy = accuracy(history, stage)
            self.verdicts = [self.accuracy.verdict, *self._equilibrium(stage)]
        elif any(stage.dynamic for stage in history.stages):
            advice = "Continue the run."
            self.verdicts = [
                _verdict(name, TOO_SHORT, "there is nothing to judge yet", advice) for name in _RULES
            ]
        else:
            self.verdicts = [_verdict(name, NOT_APPLICABLE, "the run has no dynamics") for name in _RULES]

    @property
    def equilibrated(self) -> bool:
        outcomes = {verdict.outcome for verdict in self.verdicts if verdict.name in COLUMNS}
        return outcomes - {NOT_APPLICABLE} == {PASS}

    def _equilibrium(self, stage: StageHistory) -> list[Verdict]:
        rows = stage.unbroken
        if rows.empty:
            return [_verdict(name, TOO_SHORT, "no row has been logged", _LONGER) for name in COLUMNS]
        if stage.facts.seeks_minimum and (stage.done or not stage.ramp_start):
            reason = f"{stage.name} is not meant to be in equilibrium"
            return [_verdict(name, NOT_APPLICABLE, reason) for name in COLUMNS]
        if stage.ramp_start:
            advice = "Follow the ramp with equilibration and production."
            unsteady = partial(_verdict, outcome=TOO_SHORT, number="nothing follows the ramp", advice=advice)
            density = unsteady(DENSITY) if rows.density_g_ml.notna().all() else self._density(stage, rows)
            return [_ramp(stage), unsteady(POTENTIAL), density]

        if len(rows) >= 2 * FEWEST_ROWS:
            logged = filter(_varies, (rows[column].to_numpy() for column in COLUMNS.values()))
            rows = rows.iloc[max(map(equilibrated_from, logged), default=0) :]
        self.begin = float(rows.time_ps.iloc[0])
        thermal = KB * rows.temperature_K.mean() * np.sqrt(stage.degrees_of_freedom)
        potential = _steady(POTENTIAL, rows.potential_kJ_mol.to_numpy(), thermal)
        found = [_temperature(stage, rows), potential, self._density(stage, rows)]
        return [_over_whole_stage(verdict, stage, rows) for verdict in found]

    def _density(self, stage: StageHistory, rows: DataFrame) -> Verdict:
        density = rows.density_g_ml.to_numpy()
        if np.isnan(density).any():
            return _verdict(DENSITY, NOT_APPLICABLE, "there is no periodic box")
        least = thinnest_water(stage.set_point or rows.temperature_K.mean()) if self.history.aqueous else 0.0
        if stage.dynamics.pressure is None:
            number = f"{density[-1]:.4f} g/ml at constant volume"
            outcome: Outcome = FAIL if density[-1] < least else PASS if least else NOT_APPLICABLE
            return _verdict(DENSITY, outcome, number, _VOIDS)
        verdict = _steady(DENSITY, density)
        # A few hundred molecules dip below the limit now and then.
        if density.mean() + 2 * density.std() < least:
            return _verdict(DENSITY, FAIL, f"{verdict.number}, which is too thin for water")
        return verdict


def _varies(series: Array) -> bool:
    return bool(np.ptp(series) > 1e-7 * np.abs(series).max())


def _steady(name: str, series: Array, thermal: float = np.inf) -> Verdict:
    """Judge a series whose fluctuation in equilibrium is about `thermal`, if that is known."""
    plainly = f"{series.mean():.5g} {_UNITS[name]}"
    if len(series) < FEWEST_ROWS:
        return _verdict(name, TOO_SHORT, f"{plainly}, from under {FEWEST_ROWS} rows", _LONGER)
    if not _varies(series):
        return _verdict(name, NOT_APPLICABLE, f"constant at {plainly}")
    trend = Trend.of(series)
    number = (
        f"{mean(series)} {_UNITS[name]}, changing by {trend.change / trend.fluctuation:+.1f} fluctuations; "
        f"{trend.samples:.0f} independent samples"
    )
    if trend.exceeds(trend.fluctuation) or abs(trend.change) > _NEVER_CHANGES * thermal:
        return _verdict(name, FAIL, number)
    if has_shift(series):
        return _verdict(name, FAIL, f"{number}; the level shifts")
    if trend.samples < ENOUGH_SAMPLES or abs(trend.change) > max(trend.fluctuation, _SUSPECT * trend.error):
        return _verdict(name, TOO_SHORT, number, _LONGER)
    width = Trend.of(np.abs(series - series.mean()), slow_motions=False)  # a curved growth would pass for one
    if width.exceeds(trend.fluctuation):
        number += f"; the fluctuation {'grows' if width.change > 0 else 'dies down'}"
        if may_be_beats(series, width, trend.fluctuation):
            return _verdict(name, TOO_SHORT, number, _LONGER)
        return _verdict(name, FAIL, number)
    return _verdict(name, PASS, number)


def _over_whole_stage(verdict: Verdict, stage: StageHistory, settled: DataFrame) -> Verdict:
    """Fail a verdict on the `settled` rows for a jump anywhere, and say what part it has left out."""
    series = stage.unbroken[COLUMNS[verdict.name]].to_numpy()
    if verdict.outcome == NOT_APPLICABLE or not _varies(series):
        return verdict
    verdict = _unless_begun_early(verdict, stage, settled)
    if (row := find_jump(series)) is not None:
        number = f"{verdict.number}; the level jumps at {duration(stage.unbroken.time_ps.iloc[row])}"
        verdict = _verdict(verdict.name, FAIL, number, _JUMPED)
    before = stage.rows.time_ps[stage.rows.step < settled.step.iloc[0]]
    if before.empty:
        return replace(verdict, number=f"{verdict.number}; nothing left out")
    part = f"the first {duration(before.iloc[-1])} ({len(before) / len(stage.rows):.0%})"
    return replace(verdict, number=f"{verdict.number}; {part} left out")


def _unless_begun_early(verdict: Verdict, stage: StageHistory, settled: DataFrame) -> Verdict:
    """Fail a production whose unsettled start would spoil a mean over all of it."""
    whole, part = (rows[COLUMNS[verdict.name]].to_numpy() for rows in (stage.unbroken, settled))
    if verdict.outcome != PASS or stage.role != "production" or not _varies(part):
        return verdict
    if (shift := abs(whole.mean() - part.mean()) / part.std()) <= 2:
        return verdict
    begin = duration(settled.time_ps.iloc[0])
    number = f"steady only from {begin} on; what comes before shifts the mean by {shift:.1f} fluctuations"
    advice = f"Production began too early. Begin every analysis at {begin}, or equilibrate for longer."
    return _verdict(verdict.name, FAIL, number, advice)


def _temperature(stage: StageHistory, rows: DataFrame) -> Verdict:
    series, target = rows.temperature_K.to_numpy(), stage.set_point
    thermal = (target or series.mean()) * np.sqrt(2 / max(1, stage.degrees_of_freedom))
    verdict = _steady(TEMPERATURE, series, thermal)
    if target is None:
        return verdict
    if "fixes_kinetic_energy" in stage.dynamics.traits:
        return _verdict(TEMPERATURE, NOT_APPLICABLE, f"the thermostat fixes it at {series.mean():.1f} K")
    offset = np.average(series, weights=rows.weight if "weighted" in stage.dynamics.traits else None) - target
    chance = _NEVER_OFF * thermal
    if len(series) >= FEWEST_ROWS:
        trend = Trend.of(series)
        chance = min(chance, trend.margin(max(series.std(), thermal) / np.sqrt(trend.samples)))
    if abs(offset) > max(_OFF_TARGET * target, chance):
        return _verdict(TEMPERATURE, FAIL, f"{target + offset:.1f} K, against a set point of {target:g} K")
    return verdict


def _ramp(stage: StageHistory) -> Verdict:
    target, reached = stage.set_point, stage.rows.temperature_K.iloc[-1]
    assert target
    if not stage.done:
        number = f"the ramp to {target:g} K is unfinished: {reached:.0f} K after {duration(stage.time)}"
        return _verdict(TEMPERATURE, FAIL, number, "Continue the run, and equilibrate after the ramp.")
    number = f"the ramp to {target:g} K ended at {reached:.0f} K, and nothing follows it"
    chance = _NEVER_OFF * np.sqrt(2 / max(1, stage.degrees_of_freedom))
    lags = abs(reached / target - 1) > max(_OFF_TARGET, chance)
    return _verdict(TEMPERATURE, FAIL if lags else TOO_SHORT, number)
