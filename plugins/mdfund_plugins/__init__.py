"""The built-in integrators, thermostats, barostats, minimisers and forces."""

from mdfund.base import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__, __file__)
