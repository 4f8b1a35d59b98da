"""Series with a period, such as a dihedral angle, whose jumps from one end to the other are no motion."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from mdfund.contracts import InputError
from mdfund.units import Array, Dimension
from mdfund_plugins.analyses.series.names import NO_UNIT

TURNS = {"rad": 2 * math.pi, "deg": 360.0}
_OPERATIONS: dict[type, Callable[..., float]] = {
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {"sqrt": math.sqrt, "exp": math.exp, "log": math.log}


def constant(text: str) -> float | None:
    """Return the value of a number or of arithmetic such as -pi, 2pi or pi/2; None if it is neither."""
    formula = re.sub(r"(?<=[\d.])\s*pi", "*pi", text.strip().lower().replace("π", "pi")).replace("^", "**")
    try:
        value = _evaluate(ast.parse(formula, mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        return None
    return value if math.isfinite(value) else None


def _evaluate(node: ast.expr) -> float:
    match node:
        case ast.Constant(int(value) | float(value)):
            return float(value)
        case ast.Name("pi"):
            return math.pi
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATIONS:
            return _OPERATIONS[type(sign)](_evaluate(operand))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATIONS:
            return _OPERATIONS[type(sign)](_evaluate(left), _evaluate(right))
        case ast.Call(ast.Name(name), [argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument))
    raise ValueError


def read_period(given: Any, unit: str) -> float:
    """Return a period in the unit of its series. It is a plain number, or a quantity if the unit is known."""
    period = constant(str(given))
    if period is None and unit != NO_UNIT:
        period = Dimension(f"a value in {unit}", unit.replace("²", "^2").replace("³", "^3")).read(given)
    if period is None or period < 0:
        raise InputError("give a plain number in the unit of the series, such as 360 or 2pi, or 0 for none")
    return period


def unwrapped(values: Array, period: float) -> Array:
    """Take each step the short way round, and put every column in the same period as the first."""
    paths = np.unwrap(values, period=period, axis=0)
    means = paths.mean(axis=0)
    return np.asarray(paths - period * np.round((means - means[0]) / period))


def about_mean(values: Array, period: float) -> Array:
    """Return the deviations from the circular mean, the short way round."""
    phases = np.exp(2j * np.pi * values / period)
    return np.asarray(np.angle(phases * phases.mean().conjugate()) * period / (2 * np.pi))


def apparent_period(values: Array, unit: str) -> float | None:
    """Return the period with which a series seems to wrap, if it does."""
    steps, low, span = abs(np.diff(values)), values.min(), np.ptp(values)
    if unit in TURNS:
        if steps.max() > TURNS[unit] / 2:
            return TURNS[unit]
    elif unit == NO_UNIT and (values % 1).any():
        for turn in TURNS.values():
            start, jumps = -turn / 2 if low < 0 else 0, steps[steps > turn / 2]
            inside = start - 1e-3 * turn <= low and low + span <= start + 1.001 * turn
            if not inside or not len(jumps) or span < 0.93 * turn:
                continue
            if np.median(jumps) > 0.75 * turn or span > 0.995 * turn:  # it crosses the ends, or fills all
                return turn
    # Any other period, such as a box's: a jump over the whole range, less about one usual step. A switch
    # between two states falls short of the range by the width of both, and a spike does not stay.
    jumps, usual = steps[steps > span / 2], np.median(steps)
    upper = np.count_nonzero(values > low + span / 2)
    if len(values) < 50 or not len(jumps) or min(upper, len(values) - upper) < 5:
        return None
    return float(span) if 0 < usual < span / 20 and span - np.median(jumps) < 2.5 * usual else None
