"""Runs a protocol in child processes and kills them: `python kill_driver.py FOLDER PLATFORM KILLS SEED`.

The children are forked, which spares each one the imports. It prints the stage that each kill hit.
"""

import os
import random
import signal
import sys
import time
from pathlib import Path

import mdtraj.formats  # noqa: F401
import pandas  # noqa: F401

import mdfund
from mdfund_plugins import PositionRestraint
from mdfund_protocols import Equilibrate, Heat, Minimize, Produce, Protocol, Quench

# So much output that most kills land in the middle of a write.
OFTEN = {"log_every": 0.004, "save_every": 0.008, "checkpoint_every": 0.014}
STAGES = [
    Minimize(steps=60, tolerance=0),
    Quench(duration=0.2, **OFTEN),
    Heat(temperature=120, duration=0.4, forces=[PositionRestraint(atoms=[0, 1], k_end=0)], **OFTEN),
    Equilibrate(duration=0.4, pressure=500, until_flat=False, **OFTEN),
    Produce(duration=0.6, pressure=500, barostat={"type": "mtk", "interval": 3}, **OFTEN),
]
ROWS = 60 + 50 + 100 + 100 + 150


def rows(folder):
    return sum(path.read_bytes().count(b"\n") - 1 for path in folder.glob("*/energies.csv"))


def main(folder, platform, kills, seed):
    model, draw = mdfund.systems.lj_liquid(40, cutoff=0.55, switch=0.4), random.Random(seed)
    protocol = Protocol(STAGES, seed=1, platform=platform, report=False)
    # The first kills come while the folder is being made.
    for target in sorted([-1] * min(kills, 4) + [draw.randrange(ROWS - 40) for _ in range(kills - 4)]):
        before = (folder / "run.json").stat().st_mtime_ns if (folder / "run.json").exists() else None
        if not (child := os.fork()):
            try:
                protocol.run(model, folder, quiet=True)
            except BaseException as error:
                print(repr(error), file=sys.stderr, flush=True)
            os._exit(1)
        while (
            not (folder / "run.json").exists()
            or (folder / "run.json").stat().st_mtime_ns == before
            or _behind(folder, target)
        ):
            assert os.waitpid(child, os.WNOHANG) == (0, 0), "the run ended before it was killed"
            time.sleep(0.0005)
        time.sleep(draw.uniform(0, 0.004))
        os.kill(child, signal.SIGKILL)
        assert os.WIFSIGNALED(os.waitpid(child, 0)[1])
        print(max((path.name for path in folder.glob("0*")), default="start"), flush=True)
    protocol.run(model, folder, quiet=True)


def _behind(folder, target):
    try:
        return rows(folder) < target
    except FileNotFoundError:
        return True


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
