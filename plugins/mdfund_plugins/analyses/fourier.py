"""Fourier analysis and filters of any evenly spaced series (Komeiji, section 12.12).

Time runs along the first axis, in steps of `dt`: ps, or a quantity such as "2 fs". Frequencies are
ν = ω/2π in 1/ps; times `WAVENUMBER` they are in 1/cm.
"""

import math
from typing import Any

import numpy as np
import scipy  # its signal package is slow to import, and so is left until it is used
from numpy.typing import ArrayLike
from openmm import unit
from scipy import fft

from mdfund.analysis import lagged_products
from mdfund.base import read_positive
from mdfund.contracts import InputError
from mdfund.units import TIME, Array, QuantityLike

WAVENUMBER = 1e12 / 2.99792458e10


def autocorrelation(series: ArrayLike, dt: QuantityLike) -> tuple[Array, Array]:
    """Return the lags u in ps, and C(u) = ⟨δf(t) δf(t + u)⟩ of the deviations δf from the mean.

    Each lag is averaged over all its origins, of which the longest have few. C/C(0) is the normalised form.
    """
    values, step = checked(series, dt)
    return step * np.arange(len(values), dtype=float), lagged_products(values - values.mean(axis=0))


def spectrum(series: ArrayLike, dt: QuantityLike, segments: int = 1) -> tuple[Array, Array]:
    """Return the frequencies ν, and the power P(ν) = 2 |∫ δf exp(−2πiνt) dt|² / τ of a record of length τ.

    P is one-sided: its integral over ν ≥ 0 is the variance, and the book's S(ω) is P/4π. Each value is as
    uncertain as it is large; the mean over `segments` pieces is smoother, and as many times coarser.
    """
    values, step = checked(series, dt)
    return power(values - values.mean(axis=0), step, segments)


def band_filter(series: ArrayLike, dt: QuantityLike, low: float = 0.0, high: float = math.inf) -> Array:
    """Return the part of a series with frequencies low ≤ |ν| < high. The mean is the part with ν = 0.

    Adjacent bands add up. The series is taken to repeat, so the result rings at ends that do not match.
    """
    values, step = checked(series, dt)
    frequency = fft.rfftfreq(len(values), step)
    if not (inside := (low <= frequency) & (frequency < high)).any():
        raise InputError(
            f"the band from {low:g} to {high:g} /ps holds none of the series' frequencies, "
            f"which go up to {frequency[-1]:g} /ps in steps of {frequency[1]:.3g} /ps"
        )
    transform = fft.rfft(values, axis=0)
    transform[~inside] = 0
    return np.asarray(fft.irfft(transform, len(values), axis=0))


def hann_smooth(values: ArrayLike, dt: QuantityLike, width: QuantityLike) -> Array:
    """Return the local mean of a series in time, with the weights (1 + cos(2πs/τ))/τ for |s| < τ/2.

    τ is the `width`, and time runs along the first axis. A wave of angular frequency Ω keeps its phase and
    is scaled by (sin x/x)/(1 − x²/π²) with x = Ωτ/2: by a half if its period is τ, and by under 3% if that
    is below τ/2. Only whole windows are taken, so the result is shorter by equally many samples at each end
    (after Kawai and Komatsuzaki, Phys. Rev. E 87, 030803, 2013).
    """
    series, step = checked(values, dt)
    span = read_positive("width", width, TIME) / step
    if not 3 <= span * (1 + 1e-9) < len(series):
        raise InputError(
            f"the window is {span:.4g} samples wide; give a width from {TIME.write(3 * step)} "
            f"to below the {TIME.write((len(series) - 1) * step)} of the series"
        )
    half = int(span / 2 - 1e-6)
    weights = 1 + np.cos(2 * np.pi * np.arange(-half, half + 1) / span)
    window = (weights / weights.sum()).reshape(-1, *[1] * (series.ndim - 1))
    return np.asarray(scipy.signal.oaconvolve(series, window, "valid", axes=0))


def power(values: Array, step: float, segments: int) -> tuple[Array, Array]:
    """`spectrum` with the mean left in."""
    if not isinstance(segments, int | np.integer) or not 1 <= segments <= len(values) // 2:
        raise InputError(f"segments: {len(values)} samples allow 1 to {len(values) // 2}, not {segments!r}")
    length = len(values) // segments // 2 * 2  # if it is even, the trapezoid rule gives Parseval's sum
    transform = fft.rfft(values[: segments * length].reshape(segments, length, *values.shape[1:]), axis=1)
    squares = (transform.real**2 + transform.imag**2).mean(axis=0)
    return fft.rfftfreq(length, step), 2 * step / length * squares


def as_array(series: Any) -> Array:
    """Return plain numbers; those of an OpenMM Quantity in nm, ps, K and kJ/mol."""
    if unit.is_quantity(series):
        series = series.value_in_unit_system(unit.md_unit_system)
    elif isinstance(series, list | tuple) and any(map(unit.is_quantity, series)):
        series = list(map(as_array, series))
    try:
        return np.asarray(series, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"a series must be an array of numbers ({error})") from None


def checked(series: ArrayLike, dt: QuantityLike) -> tuple[Array, float]:
    """Return a series as an array, and `dt` in ps."""
    values = as_array(series)
    if not values.ndim or len(values) < 2 or not np.isfinite(values).all():
        raise InputError("a series must have two or more finite numbers; drop any empty cells first")
    return values, read_positive("dt", dt, TIME)
