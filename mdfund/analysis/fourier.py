"""Correlation functions, spectra and band filters of any evenly spaced series."""

from mdfund.base.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__, __file__)
