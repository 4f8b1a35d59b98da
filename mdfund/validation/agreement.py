"""Compares a few steps on a platform with Reference's, across a reordering of atoms and a restart."""

from dataclasses import replace

import numpy as np
import openmm

from mdfund.base.units import BAR, Array
from mdfund.dynamics.contracts import Force
from mdfund.dynamics.dynamics import Dynamics, Snapshot, derive_seed

_REORDER_EVERY = 251  # steps; a call of setPositions counts as one
_ROUNDING = 3e-7  # nm; about what single precision does to a position
_DEVIATIONS, _TOLERANCE = 6.0, 1e-3

Outcome = tuple[Array, dict[str, float]]
"""The velocities and the row of the log at the end of the steps."""


def atom_order(context: openmm.Context) -> Array:
    """Return the order in which the device keeps the atoms. Only a checkpoint has it, as 32-bit integers."""
    saved, order = context.createCheckpoint(), np.arange(context.getSystem().getNumParticles())
    for offset in range(4):
        numbers = np.frombuffer(saved, np.int32, (len(saved) - offset) // 4, offset)
        sums = np.cumsum(numbers, dtype=np.int64)
        for start in 1 + np.flatnonzero(sums[len(order) :] - sums[: -len(order)] == order.sum()):
            if np.array_equal(np.sort(found := numbers[start : start + len(order)]), order):
                return np.array(found, float)
    return np.array(order, float)


def prepare_reordering(context: openmm.Context) -> bool:
    """Have the atoms sorted for other places, with the next sorting a few steps away. Tell if any moved."""
    positions, order = context.getState(positions=True).getPositions(asNumpy=True)._value, atom_order(context)

    def put_elsewhere() -> Array:
        context.setPositions(-positions)
        return np.frombuffer(context.createCheckpoint(), np.uint8)

    # Until a sorting, only its counter changes. It wraps molecules even if none is like another.
    first = put_elsewhere()
    for _ in range(_REORDER_EVERY):
        if np.count_nonzero(put_elsewhere() != first) > 4:
            break
    for _ in range(_REORDER_EVERY - 5):
        context.setPositions(positions)
    return not np.array_equal(atom_order(context), order)


def describe_reordering(context: openmm.Context, before: Array, is_expected: bool) -> tuple[bool, str]:
    moved = np.count_nonzero(atom_order(context) != before)
    return bool(moved) == is_expected, f"{moved} of {len(before)} atoms reordered"


def whole_periods(least: int, *periods: int) -> int:
    period = int(np.lcm.reduce(periods))
    return -(-least // period) * period


def compare(dynamics: Dynamics, reference: Dynamics, force: Force | None, seed: int) -> tuple[bool, str]:
    """Take the same steps on both from one state, and again after a restart. Return a verdict's parts."""
    thermostat, barostat = dynamics.method.thermostat.period(), dynamics.method.barostat.period()
    dynamics.step(cycle := whole_periods(10, thermostat, barostat))  # sets the baths and the piston in motion
    steps = cycle + (whole_periods(10, thermostat) if barostat > 1 else 0)  # so that its move has an effect
    is_expected = prepare_reordering(dynamics.context)
    start, order = dynamics.snapshot(), atom_order(dynamics.context)
    checkpoint = dynamics.context.createCheckpoint()
    outcomes = {"reordering": _advance(dynamics, steps, force)}
    as_expected, reordered = describe_reordering(dynamics.context, order, is_expected)
    dynamics.restore(checkpoint)
    outcomes["restart"] = _advance(dynamics, steps, force)

    # In single precision every step rounds the positions, and constraints pass that on to the velocities.
    is_single = dynamics.platform.properties.get("Precision") == "single"
    rounding = _TOLERANCE * (steps**0.5 if is_single else 1)
    # The scatter of a few runs is uncertain, so they settle only what is far within it.
    runs: list[Outcome] = []
    for count, enough in ((3, 0.1), (8, 0.5), (24, 1.0)):
        runs += [
            _rerun(reference, start, steps, force, derive_seed(seed, n)) for n in range(len(runs), count)
        ]
        worst = {name: _worst(outcome, runs, rounding) for name, outcome in outcomes.items()}
        if (largest := max(share for share, _ in worst.values())) < enough:
            break
    found = [
        f"{name} {share:.2f}" + ("" if share <= 1 else f" ({what})") for name, (share, what) in worst.items()
    ]
    return largest <= 1 and as_expected, ", ".join([*found, reordered])


def _advance(dynamics: Dynamics, steps: int, force: Force | None) -> Outcome:
    dynamics.step(steps)
    row = dynamics.observe() | (force.readings(dynamics.context) if force else {})
    if dynamics.has_pressure:
        row["pressure_bar"] = dynamics.pressure()
    return dynamics.velocities(), row


def _rerun(reference: Dynamics, start: Snapshot, steps: int, force: Force | None, seed: int) -> Outcome:
    """Its own rounding errors and random numbers show how far right runs may part."""
    errors = np.random.default_rng(seed).normal(0, _ROUNDING, start.positions.shape)
    temperature = reference.method.temperature or 0.0
    reference.load_snapshot(replace(start, positions=start.positions + errors), temperature, seed)
    return _advance(reference, steps, force)


def _worst(outcome: Outcome, runs: list[Outcome], rounding: float) -> tuple[float, str]:
    """Return the largest deviation from the runs as a share of what is allowed, and what deviates."""
    velocities, rows = np.array([run[0] for run in runs]), [run[1] for run in runs]
    distances = np.linalg.norm(velocities[1:] - velocities[0], axis=(1, 2)) / np.linalg.norm(velocities[0])
    distance = float(np.linalg.norm(outcome[0] - velocities[0]) / np.linalg.norm(velocities[0]))
    compared = {"distance of the velocities": (distance, distances, rounding)}
    for column, value in outcome[1].items():
        samples, kinetic = np.array([row[column] for row in rows]), rows[0]["kinetic_kJ_mol"]
        scale = kinetic if "kJ_mol" in column else max(abs(samples.mean()), 1.0)
        if column == "pressure_bar":  # a small difference of terms some ten times the ideal gas's
            scale = 10 * kinetic / rows[0]["volume_nm3"] / BAR
        compared[column] = value, samples, _TOLERANCE * scale
    shares = []
    for name, (value, samples, floor) in compared.items():
        mean, allowed = samples.mean(), _DEVIATIONS * samples.std(ddof=1) + floor
        share = float(np.nan_to_num(abs(value - mean) / allowed, nan=np.inf, posinf=np.inf))
        shares.append((share, f"{name} is {value:.6g}, not {mean:.6g} ± {allowed:.2g}"))
    return max(shares)
