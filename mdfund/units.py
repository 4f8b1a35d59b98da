"""Quantities for the fields of a plugin: "2 fs" on the way in, a float in OpenMM's units inside."""

from mdfund.base.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__, __file__)
