"""Exact results for m = kT = 1 and V = q²/2 in a bath with memory, from Laplace transforms alone."""

import numpy as np
from numpy.polynomial import Polynomial

from support import KB

UNIT = 1 / KB  # the temperature at which kT is 1
DT = 0.01
ONE = [(4, 2)]
TWO = [(4, 2), (20, 1.5, 12, 0.5)]


def transform(terms):
    """The numerator and denominator of ∫γ(t) exp(−st) dt."""
    top, bottom = Polynomial(0), Polynomial(1)
    for amplitude, rate, *wave in terms:
        shifted = Polynomial([rate, 1])
        upper, lower = (shifted + wave[1] * rate, shifted**2 + wave[0] ** 2) if wave else (1, shifted)
        top, bottom = top * lower + amplitude * upper * bottom, bottom * lower
    return top, bottom


def inverse(top, bottom, times):
    poles = bottom.roots()
    return (np.exp(np.outer(abs(times), poles)) @ (top(poles) / bottom.deriv()(poles))).real


def kernel(terms, times):
    return inverse(*transform(terms), times)


def correlation(terms, times):
    """⟨q(0) q(t)⟩, whose transform is (s + γ)/(s² + sγ + 1)."""
    (top, bottom), s = transform(terms), Polynomial([0, 1])
    return inverse(s * bottom + top, (s**2 + 1) * bottom + s * top, times)


def series(terms, samples, seed, dt=DT):
    """Gaussian noise with the spectrum 2 Re γ/|s² + sγ + 1|² at s = iω, which q has."""
    (top, bottom), s = transform(terms), 2j * np.pi * np.fft.rfftfreq(samples, dt)
    friction = top(s) / bottom(s)
    gain = np.sqrt(2 * friction.real / dt) / abs(s**2 + s * friction + 1)
    return np.fft.irfft(gain * np.fft.rfft(np.random.default_rng(seed).standard_normal(samples)))
