"""What makes a series unfit for a friction kernel: refusals, and notes where it is a matter of degree."""

import math

import numpy as np

from mdfund.analysis import FEWEST_SAMPLES, mean
from mdfund.contracts import InputError, StageFacts
from mdfund.units import TIME, Array

_SMOOTH = "with 'nose-hoover-chain' or 'none'"
_RECORD = "record the coordinate in the stage, every step or two"
_JUMP = 20  # median steps, which is 13 standard deviations of a thermal velocity
_BLOCKS = 8
_ORDER = 8  # of the difference that leaves only what changes from each sample to the next


def of_stage(facts: StageFacts | None) -> list[str]:
    """Judge the dynamics that made a series."""
    if facts is None or facts.dynamics is None:
        return [
            "The series' origin is unknown; the friction of a Langevin thermostat would count as its own."
        ]
    if facts.states:
        raise InputError("replica exchange breaks the motion at each exchange; record in a plain stage")
    dynamics, notes = facts.dynamics, []
    if thermostat := dynamics.thermostat:
        if "adds_friction" in dynamics.traits:
            raise InputError(f"the {thermostat.text} adds its own friction to the kernel; record {_SMOOTH}")
        if "virtual_time" in dynamics.traits:
            raise InputError(f"the {thermostat.text} distorts time; record {_SMOOTH}")
        if "smooth" not in dynamics.traits:
            notes.append(
                f"Whatever random or sudden changes the {thermostat.text} makes count as friction; "
                f"compare {_SMOOTH}."
            )
    if barostat := dynamics.barostat:
        notes.append(f"The {barostat.text} moves atoms, which counts as motion; prefer constant volume.")
    if facts.role == "ramp" or facts.seeks_minimum or dynamics.start_temperature is not None:
        notes.append("The stage changes the temperature, but the equation holds only in equilibrium.")
    return notes


def refuse_jumps(values: Array, dt: float) -> None:
    steps = abs(np.diff(values, axis=0))
    if not steps.any(axis=0).all():
        raise InputError("a series never changes; leave it out")
    usual = np.median(steps[steps > 0])
    if steps.max() > _JUMP * usual:
        raise InputError(
            f"the series jumps by {steps.max():.3g} at {dt * (steps.max(axis=1).argmax() + 1):.6g} ps "
            f"from its start, where a usual step is {usual:.2g}; undo any wrapping, by the option "
            "period or as numpy.unwrap does, and do not join separate runs"
        )


def of_sampling(values: Array, dt: float) -> list[str]:
    """Judge whether differences of the samples are velocities and accelerations."""
    steps = np.diff(values, axis=0)
    bends = np.mean(np.diff(steps, axis=0) ** 2, axis=0)
    if not (bends > 1e-16 * np.mean(steps**2, axis=0)).all():
        raise InputError("a series is a straight line, as a time is; give only the coordinate")
    changes = bends.mean()
    # White noise of variance σ² gives the n-th difference the variance C(2n, n) σ².
    noise = np.mean(np.diff(values, _ORDER, axis=0) ** 2) / math.comb(2 * _ORDER, _ORDER)
    rough, lost = 6 * noise / changes, changes / np.mean(steps**2) / 2
    coarse = f"the velocity loses {lost:.0%} of its correlation in the {TIME.write(dt)} between samples"
    noisy = (
        f"about {min(rough, 1):.0%} of the squared acceleration is noise, as from rounded positions "
        "(XTC keeps 0.001 nm), a stochastic thermostat, changes of the nearest image or too few samples"
    )
    if rough > 0.1:
        raise InputError(f"{noisy}; {_RECORD} and with all digits, or study its slow part with smooth")
    if lost > 0.4:
        raise InputError(f"{coarse}, so the kernel is not resolved; {_RECORD}")
    notes = [f"The start of the kernel is doubtful: {noisy}."] if rough > 0.02 else []
    if lost > 0.1:
        notes.append(f"The mass is about {lost / (2 - lost):.0%} too high, and the kernel too low: {coarse}.")
    return notes


def of_pooling(values: Array) -> list[str]:
    """Judge whether the columns have one mass, by the scatter of ⟨v²⟩ between them and within them."""
    if values.shape[1] < 2 or len(values) <= 2 * _BLOCKS:
        return []
    blocks = np.array([each.mean(axis=0) for each in np.array_split(np.diff(values, axis=0) ** 2, _BLOCKS)])
    between = blocks.mean(axis=0).std(ddof=1)
    within = np.sqrt(blocks.var(axis=0, ddof=1).mean() / _BLOCKS)
    if between < max(0.1 * blocks.mean(), 3 * within):
        return []
    return [f"The pooled series are not alike: their masses scatter by {between / blocks.mean():.0%}."]


def of_potential(samples: float) -> list[str]:
    """Judge the mean force, by the independent samples in one series."""
    if samples >= 2 * FEWEST_SAMPLES:
        return []
    return [
        f"A series holds only about {samples:.0f} independent values, so the potential is not sampled: it is "
        "that of the range visited. Slower friction is missed, and the integral may be far too low. Run "
        "longer, or give potential = 'flat' if the coordinate is free."
    ]


def of_flatness(samples: float) -> list[str]:
    if samples < 10 * FEWEST_SAMPLES:
        return []
    return ["The series keeps coming back, so it is not free: its potential shows as a kernel that stays."]


def of_mass(values: Array) -> list[str]:
    """Judge whether one mass serves for all positions."""
    squares, upper = (values[2:] - values[:-2]) ** 2, values[1:-1] > np.median(values)
    contrast = mean(((squares / squares.mean() - 1) * np.where(upper, 2, -2)).mean(axis=1))
    if abs(contrast.value) < max(0.2, 4 * contrast.error):
        return []
    return [
        f"The mass depends on the position: ⟨v²⟩ differs by {abs(contrast.value):.0%} between the upper and "
        "the lower half of the values. The equation has one mass, so choose a coordinate that has too."
    ]
