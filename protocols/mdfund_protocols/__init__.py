"""Stages, and the protocols that are built from them."""

from mdfund.base import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__, __file__)
