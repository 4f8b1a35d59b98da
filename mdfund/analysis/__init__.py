"""Analyses of trajectories. Each takes a run, a trajectory or `Frames`, and returns a `Result`."""

from mdfund.base.lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__, __file__)
