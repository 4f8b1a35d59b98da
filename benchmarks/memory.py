"""The peak memory of a run, and of one ten times as long, each in a process of its own."""

import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import mdfund
from mdfund_protocols import Produce, Protocol


def peak(duration: float) -> int:
    stage = Produce(
        duration=duration, pressure=1, log_every="10 fs", save_every="10 fs", checkpoint_every="200 fs"
    )
    with tempfile.TemporaryDirectory() as folder:
        Protocol([stage], platform="CPU", seed=1, report=False).run(
            mdfund.systems.water_box(300), folder, quiet=True
        )
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        short, long = pool.map(peak, (2.0, 20.0))
    print(f"peak memory, 2,000 / 200 frames: {long / short:.3f} ({long // 1024} and {short // 1024} MB)")
