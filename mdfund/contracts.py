"""The classes that plugins derive from, and the objects that their methods are given."""

from mdfund.base.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__, __file__)
