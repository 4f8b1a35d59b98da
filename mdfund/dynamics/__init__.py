"""The contracts of methods, and their composition into one integrator. It touches no file."""

from mdfund.base.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__, __file__)
