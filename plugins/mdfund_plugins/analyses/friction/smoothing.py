"""The slow part of a series."""

import numpy as np
import scipy  # its signal package is slow to import, and so is left until it is used
from numpy.typing import ArrayLike

from mdfund.base import read_positive
from mdfund.contracts import InputError
from mdfund.units import TIME, Array, QuantityLike
from mdfund_plugins.analyses.fourier import checked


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
