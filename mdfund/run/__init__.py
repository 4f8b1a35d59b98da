"""Stages, protocols and calculations, and what takes them through a folder."""

from mdfund.base.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__, __file__)
