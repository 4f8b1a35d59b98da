"""Many runs on a cluster's terms: a shared file system, and workers that are lost."""

import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

import pytest

import mdfund
from mdfund.run import executors
from mdfund.store import lock
from mdfund_protocols import Produce, Protocol
from support import outputs

pytestmark = pytest.mark.slow

ARGON = mdfund.systems.lj_liquid(20, density=0.6, cutoff=0.5)


def protocol(duration=1):
    stage = Produce(duration=duration, temperature=100, timestep="5 fs", log_every=0.25, save_every=1)
    return Protocol([stage], seed=1, platform="Reference", report=False, workers=1)


def test_shared_files_are_read_about_once_a_second(tmp_path, monkeypatch):
    reads, open_file = [], Path.open

    def counted(path, *arguments, **options):
        reads.append(path.name)
        return open_file(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", counted)
    start = time.monotonic()
    protocol(10).replicate(ARGON, tmp_path, 1, quiet=True)  # 40 blocks of steps, each with a row
    seconds = time.monotonic() - start
    assert 1 <= sum(name.startswith(".driver") for name in reads) <= 2 + seconds
    assert 1 <= reads.count(".lease") <= 2 * (3 + seconds)  # of two folders


@pytest.mark.parametrize("advances", [True, False])
def test_a_run_outlives_any_number_of_workers_while_it_advances(tmp_path, monkeypatch, advances):
    from distributed import KilledWorker

    whole = outputs(protocol().replicate(ARGON, tmp_path / "whole", 1, quiet=True).folder)
    submit, losses = executors._InProcess.submit, []

    def lose_the_workers(executor, task):
        if len(losses) == 3:
            return submit(executor, task)
        if advances or not losses:
            with suppress(mdfund.Interrupted):
                task.args[0].replace(max_time="1 us").run(ARGON, task.args[2], quiet=True)
        losses.append(Future())
        losses[-1].set_exception(KilledWorker("run", type("Worker", (), {"address": "node7"}), 3))
        return losses[-1]

    monkeypatch.setattr(executors._InProcess, "submit", lose_the_workers)
    if advances:
        found = outputs(protocol().replicate(ARGON, tmp_path / "lost", 1, quiet=True).folder)
        assert len(losses) == 3 and found == whole
    else:
        with pytest.raises(mdfund.RunError, match="KilledWorker"):
            protocol().replicate(ARGON, tmp_path / "lost", 1, quiet=True)
        assert len(losses) == 2


def test_a_task_waits_for_the_worker_that_had_its_run_before(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_POLL", 0.02)
    is_held, acquire = threading.Event(), lock._acquire
    is_wanted = threading.Event()

    def earlier_worker():
        with lock.locked(tmp_path / "replica-00"):
            is_held.set()
            is_wanted.wait(60)
            time.sleep(0.3)

    def announced(folder, *others):
        if folder.name == "replica-00":
            is_wanted.set()
        return acquire(folder, *others)

    threading.Thread(target=earlier_worker).start()
    assert is_held.wait(60)
    monkeypatch.setattr(lock, "_acquire", announced)
    assert protocol().replicate(ARGON, tmp_path, 1, quiet=True)[0].finished
