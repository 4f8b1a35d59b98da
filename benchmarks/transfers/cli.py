"""python -m benchmarks.transfers [CASE ...] [--time] [--beside PYTHON]"""

import argparse
import sys
from collections.abc import Sequence

from benchmarks.transfers import cases
from benchmarks.transfers.estimate import ASSUMPTIONS, gpu_ms
from benchmarks.transfers.measure import Cost, count, host_time

Costs = dict[str, Cost | str]


def main(arguments: Sequence[str] = ("--time",)) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.transfers")
    parser.add_argument("cases", nargs="*", help=f"by default the first five of: {' '.join(cases.names())}")
    parser.add_argument("--all", action="store_true", help="take every case")
    parser.add_argument("--steps", type=int, default=500, help="steps that are counted: a multiple of 500")
    parser.add_argument("--time", action="store_true", help="time the host too, and estimate a GPU's speed")
    parser.add_argument("--rounds", type=int, default=3, help="of the timing")
    parser.add_argument("--beside", metavar="PYTHON", help="that of another installation, to compare with")
    options = parser.parse_args(arguments)
    if unknown := set(options.cases) - set(cases.names()):
        parser.error(f"unknown cases: {', '.join(sorted(unknown))}; --help lists all")
    if options.steps < 1 or options.steps % cases.ROW or options.rounds < 1:
        parser.error(f"--steps must be a multiple of {cases.ROW}, and --rounds at least 1")
    names = cases.names() if options.all else options.cases or list(cases.MAIN)
    if options.time:
        names = list(dict.fromkeys(["stock", *names]))  # the estimates are relative to it
    pythons = [sys.executable, *([options.beside] if options.beside else [])]

    for python in pythons:
        counts = dict(zip(names, count(names, options.steps, python), strict=True))
        print(f"Per step, for 256 waters with a row and a frame every 500 steps, with {python}")
        _print_counts(counts)
    if options.time:
        times = _take_turns(names, pythons, options.rounds)
        for python in pythons:
            print(f"The host's ms per step at 24,000 atoms, in the median of the rounds, with {python}")
            _print_times(times[python], times[options.beside] if options.beside not in (None, python) else {})
        print(ASSUMPTIONS)


def _take_turns(names: list[str], pythons: list[str], rounds: int) -> dict[str, Costs]:
    """Return each case's round with the median time."""
    found = {python: [] for python in pythons}
    for number in range(rounds):
        for python in pythons[:: -1 if number % 2 else 1]:
            found[python].append(host_time(names, python=python))
    return {
        python: dict(zip(names, map(_median, zip(*found[python], strict=True)), strict=True))
        for python in pythons
    }


def _median(rounds: Sequence[Cost | str]) -> Cost | str:
    if errors := [each for each in rounds if isinstance(each, str)]:
        return errors[0]
    return sorted(rounds, key=lambda cost: cost.host_ms)[len(rounds) // 2]


def _print_counts(costs: Costs) -> None:
    print(f"  {'':30}{'kernels':>8}{'blocking (down + up)':>28}{'arrays (down + up)':>28}{'evaluations':>13}")
    for name, cost in costs.items():
        if isinstance(cost, str):
            print(f"  {name:30}does not run: {cost}")
            continue
        blocking = f"{cost.blocking:.3f} ({cost.downloads:.3f} + {cost.uploads:.3f})"
        arrays = f"{cost.arrays:.3f} ({cost.arrays_down:.3f} + {cost.arrays_up:.3f})"
        print(f"  {name:30}{cost.kernels:8.2f}{blocking:>28}{arrays:>28}{cost.evaluations:13.3f}", flush=True)


def _print_times(times: Costs, others: Costs) -> None:
    titles = [
        "host",
        "in steps",
        "between",
        "(driver)",
        "GPU ms",
        "of stock",
        *(["of other"] if others else []),
    ]
    print(f"  {'':30}" + "".join(f"{title:>10}" for title in titles))
    stock = times["stock"]
    native = gpu_ms(stock, stock)
    for name, cost in times.items():
        if isinstance(cost, str):
            print(f"  {name:30}does not run: {cost}")
            continue
        estimate = gpu_ms(cost, stock)
        cells = [cost.host_ms, cost.within_ms, cost.between_ms, cost.driver_ms, estimate, native / estimate]
        if isinstance(other := others.get(name), Cost):
            cells.append(cost.host_ms / other.host_ms)
        print(f"  {name:30}" + "".join(f"{cell:10.4f}" for cell in cells), flush=True)
