"""The report of a run, and plots of analyses."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mdfund.report.indicators import verdicts
    from mdfund.report.output import save
    from mdfund.report.page import write
    from mdfund.report.phases import phase_diagram
    from mdfund.report.plots import COLOURS, figure, plot, style

__all__ = ["COLOURS", "figure", "phase_diagram", "plot", "save", "style", "verdicts", "write"]

# Imported on first use, so that nobody waits for matplotlib who draws nothing.
_HOMES = dict.fromkeys(("COLOURS", "figure", "plot", "style"), "plots")
_HOMES |= {"phase_diagram": "phases", "save": "output", "verdicts": "indicators", "write": "page"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"mdfund.report.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'mdfund.report' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
