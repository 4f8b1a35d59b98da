"""The cost of the MTK piston, and of the default production, at the intervals that a stage chooses."""

from functools import partial

from benchmarks.timing import dynamics, race, report, villin
from mdfund_plugins import NoseHooverChain


def main() -> None:
    methods = {
        "mtk": {"barostat": "mtk"},
        "none": {},
        "default": {"pressure": 1},
        "every step": {"pressure": 1, "thermostat": NoseHooverChain(interval=1)},
    }
    runs = {name: dynamics(villin(), **method) for name, method in methods.items()}
    times = race({name: partial(run.step, 100) for name, run in runs.items()}, 14)
    report("mtk / constant volume", times["mtk"], times["none"], 0.85)
    report("default production / the same with interval = 1", times["default"], times["every step"], 1.0)
