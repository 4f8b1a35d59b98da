"""Local processes and a Dask cluster give the same results, and lose nothing when a process dies."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import mdfund
from mdfund.base.progress import Progress
from mdfund.run.executors import Resources
from mdfund_protocols import Produce, Protocol, ReplicaExchange
from support import cli, outputs

pytestmark = pytest.mark.slow

ARGON = mdfund.systems.lj_liquid(20, density=0.6, cutoff=0.5)
TIMES = {"timestep": "5 fs", "log_every": "0.1 ps", "save_every": "0.5 ps", "checkpoint_every": "1 ps"}
EXCHANGE = ReplicaExchange(
    temperatures=[100, 120, 145], duration=8, exchange_every=0.2, pressure=200, **TIMES
)


def protocol(stage=EXCHANGE, **settings):
    return Protocol([stage], seed=1, platform="Reference", report=False, **settings)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def has_checkpoint(folder):
    return lambda: any(folder.rglob("checkpoint-previous.zip"))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return outputs(protocol(workers=1).run(ARGON, tmp_path_factory.mktemp("alone")).folder)


def test_a_dask_cluster_gives_the_same_although_a_worker_is_killed(tmp_path, alone):
    from distributed import LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        ThreadPoolExecutor() as beside,
    ):
        produce = Produce(duration=1, temperature=100, **TIMES)
        protocol(produce, workers=1).replicate(ARGON, tmp_path / "here", 3)
        protocol(produce, cluster=cluster.scheduler_address).replicate(ARGON, tmp_path / "there", 3)
        assert outputs(tmp_path / "there") == outputs(tmp_path / "here") != {}

        running = beside.submit(protocol(cluster=cluster.scheduler_address).run, ARGON, tmp_path / "run")
        until(has_checkpoint(tmp_path / "run"))
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        assert not running.done()
        assert outputs(running.result().folder) == alone


def test_killing_a_local_worker_and_then_the_driver_loses_nothing(tmp_path, alone):
    with pytest.raises(mdfund.Interrupted):  # leaves a protocol file
        protocol(workers=1, max_time="1 us").run(ARGON, tmp_path / "first")
    arguments = "run", tmp_path / "first/protocol.toml", "-o", tmp_path / "run"
    driver = psutil.Popen(
        [sys.executable, "-m", "mdfund", *arguments, "--workers", "2"], stderr=subprocess.PIPE
    )
    until(has_checkpoint(tmp_path / "run"))
    workers = [child for child in driver.children() if "LokyProcess" in " ".join(child.cmdline())]
    assert len(workers) == 2
    workers[0].kill()
    assert b"another takes over" in driver.stderr.readline()
    until(lambda: mdfund.Run(tmp_path / "run").manifest.stages[0].step >= 800)
    driver.kill()
    driver.wait()
    until(lambda: not workers[1].is_running() or workers[1].status() == psutil.STATUS_ZOMBIE)

    saved = mdfund.Run(tmp_path / "run").manifest.stages[0].step
    done = cli(*arguments, "--workers", 1, "--set", "report=false")
    assert done.returncode == 0 and int(done.stdout.split("continuing from step")[1].split()[0]) >= saved, (
        done
    )
    assert outputs(tmp_path / "run") == alone


def test_a_cluster_that_does_not_answer_is_refused_before_any_work(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listens
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "nonsense://"):
            with pytest.raises(mdfund.InputError, match="no Dask scheduler answers"):
                protocol(cluster=address).replicate(ARGON, tmp_path, 2)
            with pytest.raises(mdfund.InputError, match="no Dask scheduler answers"):
                protocol(cluster=address).run(ARGON, tmp_path)
    assert not list(tmp_path.iterdir())


def test_workers_share_out_cores(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 12)
    monkeypatch.delenv("OPENMM_CPU_THREADS")
    cpu = Resources(platform="Reference")
    assert [cpu._share(tasks) for tasks in (2, 5, 40)] == [(2, 6), (5, 2), (12, 1)]
    assert cpu.replace(threads=4)._share(40) == (3, 4) and cpu.replace(workers=3)._share(40) == (3, 4)


def test_each_worker_has_its_own_process_and_a_task_that_kills_them_fails_alone():
    def task(deadly):
        if deadly:
            os._exit(1)
        time.sleep(0.2)
        return os.getpid()

    with Resources(platform="Reference", workers=2).executor(3, Progress()) as executor:
        futures = [executor.submit(task, deadly) for deadly in (False, False, True, False)]
        assert futures[0].result() != futures[1].result() and futures[3].result()
        with pytest.raises(mdfund.RunError, match="died in turn"):
            futures[2].result()
