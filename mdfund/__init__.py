"""The classic methods of molecular dynamics as OpenMM plugins, with restartable protocols."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mdfund.errors import InputError, Interrupted, RunError

if TYPE_CHECKING:
    from mdfund import analysis, report, systems, validation
    from mdfund.dynamics.compose import integrator
    from mdfund.dynamics.freedom import degrees_of_freedom
    from mdfund.dynamics.minimize import minimize
    from mdfund.dynamics.pressure import Manometer, pressure
    from mdfund.dynamics.terms import energy
    from mdfund.model.coordinate import Coordinate
    from mdfund.model.formats.export import export
    from mdfund.model.model import Model
    from mdfund.model.prepare import prepare
    from mdfund.model.structures.download import fetch
    from mdfund.registry import plugin
    from mdfund.store.replicas import Replicas
    from mdfund.store.run import Run

__version__ = "0.1.0"
__all__ = [
    "Coordinate",
    "InputError",
    "Interrupted",
    "Manometer",
    "Model",
    "Replicas",
    "Run",
    "RunError",
    "analysis",
    "degrees_of_freedom",
    "energy",
    "export",
    "fetch",
    "integrator",
    "minimize",
    "plugin",
    "prepare",
    "pressure",
    "report",
    "systems",
    "validation",
]

# Imported on first use, so that `mdfund --help` does not wait for OpenMM.
_HOMES = {
    "Coordinate": "model.coordinate",
    "Manometer": "dynamics.pressure",
    "Model": "model.model",
    "Replicas": "store.replicas",
    "Run": "store.run",
    "degrees_of_freedom": "dynamics.freedom",
    "energy": "dynamics.terms",
    "export": "model.formats.export",
    "fetch": "model.structures.download",
    "integrator": "dynamics.compose",
    "minimize": "dynamics.minimize",
    "plugin": "registry",
    "prepare": "model.prepare",
    "pressure": "dynamics.pressure",
}


def __getattr__(name: str) -> Any:
    if name in ("analysis", "report", "systems", "validation"):
        return import_module(f"mdfund.{name}")
    if name in _HOMES:
        return getattr(import_module(f"mdfund.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'mdfund' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
