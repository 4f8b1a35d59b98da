"""The time that `mdfund --help` takes."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.timing import race


def main() -> None:
    commands = {
        "help": [Path(sys.executable).with_name("mdfund"), "--help"],
        "python": [sys.executable, "-c", ""],
    }
    times = race(
        {
            name: lambda c=c: subprocess.run(c, capture_output=True, check=True)
            for name, c in commands.items()
        },
        10,
    )
    ours, bare = np.median(times["help"]), np.median(times["python"])
    print(f"mdfund --help: {ours:.2f} s, {ours / bare:.1f} times an empty Python (target: under 0.5 s)")
