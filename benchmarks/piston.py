"""The cost of the MTK piston, at its default interval."""

from functools import partial

from benchmarks.timing import dynamics, race, report, villin


def main() -> None:
    runs = {name: dynamics(villin(), barostat=name) for name in ("mtk", "none")}
    times = race({name: partial(run.step, 60) for name, run in runs.items()}, 25)
    report("mtk / constant volume", times["mtk"], times["none"], 0.85)
