"""Real workers on two devices of PoCL."""

import os
import signal
import time

import pytest

from mdfund.base.progress import Progress
from mdfund.dynamics import Hardware
from mdfund.run.executors import Resources


@pytest.fixture
def devices_of(opencl, monkeypatch, tmp_path):
    """Gives a function that runs a task on both workers at once, and returns each process's device."""
    monkeypatch.setenv("POCL_DEVICES", "pthread pthread")
    monkeypatch.setenv("SLURM_JOB_GPUS", str(tmp_path))  # apart from the workers of other tests
    monkeypatch.delenv("MDFUND_DEVICE", raising=False)

    def task(folder):
        device = Hardware(platform="OpenCL").choose().properties["DeviceIndex"]
        (folder / str(os.getpid())).touch()
        for _ in range(1200):
            if len(list(folder.iterdir())) < 2:
                time.sleep(0.1)
        return os.getpid(), device

    def run(executor, name):
        (tmp_path / name).mkdir()
        return dict(future.result() for future in [executor.submit(task, tmp_path / name) for _ in "ab"])

    return run


def test_local_workers(devices_of):
    with Resources(platform="Reference", workers=2).executor(2, Progress()) as executor:
        assert sorted(devices_of(executor, "first").values()) == ["0", "1"]


def test_dask_workers_and_one_that_is_restarted(devices_of):
    distributed = pytest.importorskip("distributed")
    where = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster,
        Resources(cluster=cluster.scheduler_address).executor(2, Progress()) as executor,
    ):
        first = devices_of(executor, "first")
        assert sorted(first.values()) == ["0", "1"]
        before = set(cluster.scheduler.workers)
        os.kill(killed := min(first, key=first.get), signal.SIGKILL)
        for _ in range(1200):
            if not set(cluster.scheduler.workers) - before:
                time.sleep(0.1)
        second = devices_of(executor, "second")
        assert sorted(second.values()) == ["0", "1"] and killed not in second
