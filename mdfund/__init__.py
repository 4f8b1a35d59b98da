"""The classic methods of molecular dynamics as OpenMM plugins, with restartable protocols."""

from mdfund.base.lazy import lazy_exports

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_exports(__name__, __file__)
