"""What the computer does to a run: its speed on several cores, and its rounding (section 11.3)."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import mdfund
from examples.book import Page, figure
from examples.book.complex import MD5, NOSE_HOOVER, UBIQUITIN, descended, equilibrated
from mdfund_protocols import Produce, Protocol


def seconds_per_fs(start: Path, threads: int, duration: float, repeats: int) -> float:
    """Time a stage several times. Other work on the machine only slows it, so the fastest counts."""
    once = dict.fromkeys(("duration", "log_every", "save_every", "checkpoint_every"), duration)
    stages = [Produce(thermostat=NOSE_HOOVER, **once, **MD5)] * repeats
    protocol = Protocol(stages, seed=1, platform="CPU", threads=threads, report=False)
    with TemporaryDirectory() as folder:  # a folder that stayed would give its old timing again
        run = protocol.run(mdfund.Run(start).model("minimize"), folder, quiet=True)
        return 86400 / 1e6 / max(run.result(stage)["ns_per_day"] for stage in run.stages)


@figure("11.3.2", "Parallel efficiency and speed", long=True)
def parallel(page: Page) -> None:
    """A: the efficiency 100 T₁/(n Tₙ) on n threads, where Tₙ is the wall-clock time for one femtosecond of
    RESPA. B: the speed 1/Tₙ, with the ideal line. Each call times it anew, so keep the machine idle."""
    start = descended(page, UBIQUITIN).folder
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    most, points = page.size(toy=(1, 1), default=(max(2, cores), 4), full=(max(2, cores), 12))
    threads = np.unique(np.geomspace(1, most, points).round().astype(int))
    duration, repeats = page.size(toy=(0.008, 1), default=(0.2, 3), full=(1, 3))
    # OpenMM fixes the number of its PME threads once in a process, so each count needs a new one.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        timings = [pool.submit(seconds_per_fs, start, int(n), duration, repeats) for n in threads]
    seconds = np.array([timing.result() for timing in timings])
    efficiency = 100 * seconds[0] / (threads * seconds)

    left, right = page.axes(1, 2)
    left.plot(threads, efficiency, "o-")
    left.set(title="A", xlabel="Threads", ylabel="Parallel efficiency (%)", xticks=threads, ylim=(0, None))
    right.plot(threads, 1 / seconds, "o-", label="measured")
    right.plot(threads, threads / seconds[0], "--", label="ideal")
    right.set(title="B", xlabel="Threads", ylabel="Speed (fs/s)", xticks=threads, ylim=(0, None))
    right.legend()
    page.data(threads=threads, seconds_per_fs=seconds, speed_fs_s=1 / seconds, efficiency_percent=efficiency)

    page.departs(f"""The machine has {cores} cores, not 24. Each time is the best of {repeats} runs of
        {duration:g} ps after a minimisation.""")
    page.departs("OpenMM has no serial version, so one thread is the reference and has 100% by definition.")
    page.claim(
        "Overhead keeps the speed below the ideal line (efficiency on the most threads)",
        efficiency[-1],
        "%",
        below=100,
        why="Other work on the machine may have slowed the run on one thread.",
    )


@figure("11.3.3", "The same run on two computers", long=True)
def two_computers(page: Page) -> None:
    """A: the temperature in two runs whose inputs differ only by rounding. B: their difference grows
    exponentially until it is as large as the fluctuation itself."""
    start = equilibrated(page, UBIQUITIN).model("04-equilibrate")
    rounded = start.replace(positions=start.xyz.astype(np.float32).astype(float))
    duration, every = page.size(toy=(0.04, 0.004), default=(5, 0.02), full=(10, 0.02))
    stage = Produce(duration=duration, temperature="300 K", thermostat=NOSE_HOOVER, log_every=every, **MD5)
    runs = [page.run(f"computer-{n}", model, [stage]) for n, model in enumerate((start, rounded), 1)]
    one, two = (run.energies("produce").temperature_K.to_numpy() for run in runs)
    time, gap = runs[0].energies("produce").time_ps.to_numpy(), np.abs(one - two)

    left, right = page.axes(1, 2)
    left.plot(time, one, linewidth=0.9, label="computer 1")
    left.plot(time, two, linewidth=0.9, label="computer 2")
    left.set(title="A", xlabel="Time (ps)", ylabel="Temperature (K)")
    left.figure.legend(loc="outside lower center", ncols=2)
    right.semilogy(time, np.where(gap > 0, gap, np.nan), linewidth=0.9)
    right.set(title="B", xlabel="Time (ps)", ylabel="Difference (K)")
    page.data(time_ps=time, temperature_1_K=one, temperature_2_K=two)

    moved = 10 * np.abs(rounded.xyz - start.xyz).max()
    page.departs(f"""One computer makes both runs, of {duration:g} ps. The second starts from positions
        rounded to single precision, which changes a coordinate by up to {moved:.0e} Å. B is our addition.""")
    spread = one.std()
    text = "For 0.5 ps the curves coincide (largest difference over the fluctuation)"
    page.claim(text, gap[time <= 0.5].max() / spread, below=0.05)
    # Unrelated curves would give √2.
    text = "In the last picosecond they have parted (rms difference over the fluctuation)"
    page.claim(text, np.sqrt(np.mean(gap[time > duration - 1] ** 2)) / spread, above=0.5)
    parted = min(time[gap > spread / 2], default=np.inf)
    page.departs(f"""They first differ by half the fluctuation at {parted:.1f} ps, the book's at about 2 ps.
        That time depends on the size of the rounding errors, so it is not checked.""")
