"""The tests of integrators, thermostats and barostats."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import openmm

from mdfund.base.errors import InputError, unknown
from mdfund.base.registry import build, canonical
from mdfund.base.units import BAR, KB
from mdfund.validation import statistics
from mdfund.validation.experiment import TEMPERATURE, Experiment
from mdfund.validation.systems import SYSTEMS
from mdfund.validation.verdict import Report, Verdict

# A right method fails a statistical test about once in 3,000 runs.
_STANDARD_ERRORS, _P_VALUE = 4.0, 1e-4
_FEWEST_SAMPLES = 50

Finding = tuple[bool | None, str]


def _temperature(experiment: Experiment) -> Finding:
    if not experiment.method.thermostat.holds_temperature:
        return None, "there is no set point"
    series = 2 * experiment.samples["kinetic_energy"] / (experiment.dof * KB)
    error = statistics.standard_error(series)
    near = abs(series.mean() - TEMPERATURE) <= _STANDARD_ERRORS * error + 1e-9 * TEMPERATURE
    return bool(near), f"{series.mean():.2f} ± {error:.2f} K for a set point of {TEMPERATURE:g} K"


def _pressure(experiment: Experiment) -> Finding:
    """The two-state test sees only differences of pressure, so it cannot stand in for this one."""
    if (wanted := experiment.method.pressure) is None:
        return None, "there is no barostat"
    series = experiment.samples["pressure"]
    error = statistics.standard_error(series)
    # Monte Carlo counts the frozen centre of mass as a molecule, which shifts the pressure by kT/V.
    slack = KB * TEMPERATURE / experiment.samples["volume"].mean() / BAR
    near = abs(series.mean() - wanted) <= _STANDARD_ERRORS * error + slack
    return bool(near), f"{series.mean():.0f} ± {error:.0f} bar for a set point of {wanted:g} bar"


def _kinetic_energy(experiment: Experiment) -> Finding:
    thermostat = experiment.method.thermostat
    if not (thermostat.holds_temperature and thermostat.canonical_velocities):
        return None, "the velocities are not meant to be canonical"
    series = statistics.independent(experiment.samples["kinetic_energy"])
    if len(series) < _FEWEST_SAMPLES:
        return _too_few(len(series))
    p = statistics.kinetic_energy_p_value(series, experiment.dof, TEMPERATURE)
    width = series.std() / (KB * TEMPERATURE * np.sqrt(experiment.dof / 2))
    return p > _P_VALUE, f"p = {p:.2g}; the width is {width:.2f} of the canonical one; {len(series)} samples"


def _ensemble(experiment: Experiment) -> Finding:
    """At two states, ln(p₂/p₁) is a straight line in the energy or the volume, with a known slope."""
    method, kT = experiment.method, KB * TEMPERATURE
    if not method.thermostat.holds_temperature:
        return None, "there is no set point"
    observable = "potential_energy" if method.pressure is None else "volume"
    first = experiment.samples[observable]
    # Far enough to move a right distribution by about its width.
    if method.pressure is None:
        second = TEMPERATURE * (1 + min(0.5, 1.2 * kT / first.std())), None
        states, gap = [(TEMPERATURE, None), second], f"energy at {TEMPERATURE:g} and {second[0]:.0f} K"
    else:
        pressure = method.pressure + min(2000.0, 1.2 * kT / first.std() / BAR)
        states = [(TEMPERATURE, method.pressure), (TEMPERATURE, pressure)]  # type: ignore[list-item]
        gap = f"volume at {method.pressure:g} and {pressure:.0f} bar"
    other = experiment.sample(7, temperature=states[1][0], pressure=states[1][1])[observable]
    samples = [statistics.independent(series) for series in (first, other)]
    if (fewest := min(map(len, samples))) < _FEWEST_SAMPLES:
        return _too_few(fewest)
    deviation = statistics.two_state_deviation(observable, samples, list(states))
    return (
        deviation < _STANDARD_ERRORS,
        f"{gap}: the slope is off by {deviation:.1f} standard errors; {fewest} samples",
    )


def _order(experiment: Experiment) -> Finding:
    if (coarse := experiment.energy_error(1)) is None or (fine := experiment.energy_error(4)) is None:
        return None, "nothing is conserved"
    order, expected = (
        np.log(coarse / fine) / np.log(4),
        min(experiment.method.integrator.order, experiment.method.barostat.order),
    )
    fits = expected - 0.4 < order < expected + 3  # far too steep a fall means an unstable step
    return bool(fits), f"the conserved energy's error falls as h^{order:.2f}; h^{expected} is claimed"


def _reversal(experiment: Experiment) -> Finding:
    if experiment.is_stochastic():
        return None, "the method is stochastic"
    error = experiment.reversal_error()
    detail = f"the way back misses the start by {error:.1e} of its length"
    if not experiment.method.integrator.reversible:
        return None, f"not meant to be reversible; {detail}"
    return error < 1e-7, detail


def _too_few(samples: int) -> Finding:
    return False, f"only {samples} independent samples, too few to tell; run for longer"


TESTS: dict[str, Callable[[Experiment], Finding]] = {
    "temperature": _temperature,
    "pressure": _pressure,
    "kinetic-energy": _kinetic_energy,
    "ensemble": _ensemble,
    "order": _order,
    "reversal": _reversal,
}
_SAMPLING = ("temperature", "pressure", "kinetic-energy", "ensemble")


def validate(
    kind: str,
    plugin: Any,
    *,
    system: str = "fluid",
    tests: Iterable[str] = tuple(TESTS),
    length: float = 1.0,
    seed: int = 1,
    on_verdict: Callable[[Verdict], None] = lambda verdict: None,
    **settings: Any,
) -> Report:
    """Run physical tests on an integrator, a thermostat or a barostat: a name, a table or an instance.

    `system` is one of `SYSTEMS`, and `length` multiplies the 30,000 steps and the 150 independent samples
    that each sampling run aims for. An integrator or a barostat is sampled with `bussi`, which forgets
    fastest, and its order and reversal are tested with `nose-hoover-chain`, which is deterministic. Further
    `settings` are those of a stage, such as another `thermostat` or `timestep`.
    """
    if kind not in (kinds := ("integrator", "thermostat", "barostat")):
        raise InputError(
            f"there are physical tests for {', '.join(kinds)} here, and in check_force, not for {kind!r}"
        )
    tests = [canonical(test) for test in tests]
    for what, names, valid in (("system", [system], SYSTEMS), ("test", tests, TESTS)):
        if misspelt := sorted(set(names).difference(valid)):
            raise InputError(unknown(what, misspelt[0], valid))
    if not length >= 0.01:
        raise InputError(f"length must be at least 0.01, not {length}")
    case, plugin = SYSTEMS[system](), build(kind, plugin)
    given = {kind: plugin, "remove_motion": case.remove_motion} | settings
    if kind == "barostat" and plugin.holds_pressure:
        given.setdefault("pressure", case.pressure)
    if kind == "thermostat" and case.remove_motion == "rotation" and not plugin.keeps_zero_momentum:
        given["remove_motion"] = "none"  # a thermostat that stirs every coordinate needs no such care

    sampling = Experiment(case, {"thermostat": "bussi"} | given, length, seed)
    integration = Experiment(case, {"thermostat": "nose-hoover-chain"} | given, length, seed)
    verdicts: dict[str, Verdict] = {}
    for test in tests:
        try:
            finding = TESTS[test](sampling if test in _SAMPLING else integration)
        except (openmm.OpenMMException, FloatingPointError) as error:
            finding = False, f"the run blew up: {str(error).partition('.')[0]}"
        on_verdict(verdicts.setdefault(test, Verdict(test, *finding)))
    return Report(verdicts)
