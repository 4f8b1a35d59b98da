"""What the four studies share: their flags, their checks, and how they end."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from matplotlib.figure import Figure

import mdfund
from mdfund.analysis import Estimate

T = TypeVar("T")


@dataclass
class Study:
    folder: Path
    scale: str
    """One of "toy", "default" and "full"."""
    seed: int
    resources: dict[str, Any]
    """Settings for every protocol: the platform, and the threads and workers if they were given."""
    lines: list[str] = field(default_factory=list)
    failures: int = 0

    def size(self, default: T, *, full: T, toy: T) -> T:
        return {"default": default, "full": full, "toy": toy}[self.scale]

    def say(self, line: str) -> None:
        """Keep a line for the summary."""
        self.lines.append(f"{'':<7}{line}")

    def check(self, what: str, found: "float | Estimate", low: float, high: float) -> None:
        """Hold a number to bounds that were set before it was computed."""
        holds = low <= float(found) <= high
        self.failures += not holds
        shown = found if isinstance(found, Estimate) else f"{found:.4g}"
        self.lines.append(f"{'holds' if holds else 'FAILS':<7}{what}: {shown} (from {low:.4g} to {high:.4g})")


def main(name: str, work: Callable[[Study], Figure]) -> None:
    """Run a study from the command line, and write NAME.png and NAME.txt. A failed check gives status 1."""
    parser = argparse.ArgumentParser(
        f"python -m examples.studies.{name}", description=sys.modules[work.__module__].__doc__
    )
    sizes = parser.add_mutually_exclusive_group()
    sizes.add_argument("--full", dest="scale", action="store_const", const="full", help="the original size")
    sizes.add_argument("--toy", dest="scale", action="store_const", const="toy", help="too short for checks")
    parser.add_argument("-o", "--output", type=Path, help=f"the folder; runs/studies/{name}")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--platform", default="auto")
    parser.add_argument("--threads", type=int, help="of the CPU platform")
    parser.add_argument("--workers", type=int, help="runs at a time")
    flags = parser.parse_args()

    resources = {key: getattr(flags, key) for key in ("platform", "threads", "workers")}
    folder = flags.output or Path("runs/studies", f"{name}-{flags.scale}" if flags.scale else name)
    study = Study(folder, flags.scale or "default", flags.seed, resources)
    try:
        with mdfund.report.style():
            work(study).savefig(folder / f"{name}.png")
    except (mdfund.InputError, mdfund.RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit({mdfund.InputError: 2, mdfund.Interrupted: 3}.get(type(error), 1))
    (folder / f"{name}.txt").write_text(summary := "\n".join(study.lines) + "\n", encoding="utf-8")
    print(f"\n{summary}The figure is {folder / name}.png")
    sys.exit(1 if study.failures and study.scale != "toy" else 0)
