"""One writer to a folder, and no folder blocked for good, on each kind of file system.

Another node is a forked process with another host name. All times are a hundredth of the real ones.
"""

import errno
import fcntl
import multiprocessing
import os
import signal
import socket
import threading
import time
from contextlib import contextmanager

import filelock
import openmm
import pytest

import mdfund
from mdfund.store import lock
from mdfund.store.atomic import remove, write_atomically
from mdfund.store.lock import is_locked, locked
from mdfund.store.stage_folder import StageFolder

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*(fork|flock)")]
FORK = multiprocessing.get_context("fork")
EXPIRY = 0.6


@pytest.fixture(autouse=True)
def _quickly(monkeypatch):
    for name in ("_POLL", "_RENEWAL", "_EXPIRY", "_LONGEST_WAIT"):
        monkeypatch.setattr(lock, name, getattr(lock, name) / 100)


@pytest.fixture
def flock(request, monkeypatch):
    """It works; or succeeds and excludes nobody, as between nodes under localflock; or gives this error."""

    def call(descriptor, operation):
        if request.param != "local":
            raise OSError(getattr(errno, request.param), request.param)

    if request.param != "works":
        monkeypatch.setattr(fcntl, "flock", call)


def on(*kinds):
    return pytest.mark.parametrize("flock", kinds, indirect=True)


@contextmanager
def job(work, host=None):
    """Do `work(say)` in another process, and give that with a function that returns what it says next."""

    def main():
        os.environ["SLURM_JOB_ID"] = "4711"
        if host:
            socket.gethostname = lambda: host
        try:
            work(theirs.send)
        except (mdfund.InputError, mdfund.Interrupted) as error:
            theirs.send(str(error))

    ours, theirs = FORK.Pipe()
    process = FORK.Process(target=main)
    process.start()
    try:
        yield process, lambda: ours.poll(30) and ours.recv()
    finally:
        process.kill()
        process.join()


@contextmanager
def holder(folder, host=None, take=locked):
    def work(say):
        with take(folder):
            say("held")
            time.sleep(60)

    with job(work, host) as (process, hear):
        assert hear() == "held"
        yield process


@on("works", "local", "ENOSYS", "ENOLCK")
@pytest.mark.parametrize("host", [None, "node7"])
def test_a_live_holder_is_named_and_a_dead_one_blocks_nothing(tmp_path, flock, host, monkeypatch):
    if not host:
        monkeypatch.setattr(lock, "_EXPIRY", 3600.0)  # which a dead process of this machine need not wait for
    with holder(tmp_path, host) as process:
        name = f"pid {process.pid} of job 4711 on {host or socket.gethostname()}"
        with pytest.raises(mdfund.InputError, match=rf"\({name}\); wait for it, stop it"), locked(tmp_path):
            pass
        assert is_locked(tmp_path)
    assert host or not is_locked(tmp_path)
    with locked(tmp_path):
        assert is_locked(tmp_path)
    assert not is_locked(tmp_path)


def test_a_killed_process_that_its_parent_has_not_waited_for_is_dead(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_EXPIRY", 3600.0)
    with holder(tmp_path) as process:
        process.kill()
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        assert not is_locked(tmp_path)
        with locked(tmp_path):
            assert is_locked(tmp_path)


@pytest.mark.parametrize("content", [b"", b"\0" * 80])
def test_a_lease_whose_content_a_power_cut_has_lost_blocks_nothing(tmp_path, content):
    (tmp_path / ".lease").write_bytes(content)
    with locked(tmp_path):
        assert is_locked(tmp_path)


@on("local")
@pytest.mark.parametrize("ahead", [-86_400, 86_400])
def test_clocks_may_differ(tmp_path, flock, ahead, capsys):
    def with_another_clock(folder):
        utime = os.utime
        os.utime = lambda path, *_, **__: utime(path, (time.time() + ahead,) * 2)
        return locked(folder)

    with holder(tmp_path, "node7", with_another_clock):
        while abs((tmp_path / ".lease").stat().st_mtime - time.time()) < 3600:
            time.sleep(0.01)
        with pytest.raises(mdfund.InputError, match="another process is writing"), locked(tmp_path):
            pass
    start = time.monotonic()
    with locked(tmp_path):
        assert time.monotonic() - start >= EXPIRY
    assert "on node7) is silent; waiting to take over" in capsys.readouterr().err


@on("local")
@pytest.mark.parametrize("action", ["append", "write", "rewind", "remove"])
def test_a_holder_that_wakes_after_a_takeover_changes_nothing(tmp_path, flock, action):
    stage = StageFolder(tmp_path, "run")

    def work(say):
        with locked(tmp_path):
            stage.append("energies.csv", b"old\n")
            stage.save_checkpoint(1, "engine", b"", "")
            say("held")
            os.kill(os.getpid(), signal.SIGSTOP)
            if action == "rewind":
                stage.rewind(print)
            elif action == "remove":
                remove(tmp_path / "energies.csv")
            else:
                getattr(stage, action)("energies.csv", b"late\n")

    with job(work, "node7") as (process, hear):
        assert hear() == "held"
        with locked(tmp_path):
            stage.append("energies.csv", b"new\n")
            os.kill(process.pid, signal.SIGCONT)
            assert "lost the lock" in hear()
            time.sleep(0.02)
            stage.append("energies.csv", b"more\n")  # so the lease is still ours
    assert (tmp_path / "energies.csv").read_text() == "old\nnew\nmore\n"


@on("local")
def test_a_long_call_of_openmm_keeps_the_lease(tmp_path, flock):
    model = mdfund.systems.lj_liquid(20, density=0.6, cutoff=0.5)

    def work(say):
        integrator = openmm.VerletIntegrator(0.001)
        context = openmm.Context(model.system, integrator, openmm.Platform.getPlatformByName("Reference"))
        context.setPositions(model.positions)
        with locked(tmp_path):
            say("held")
            integrator.step(10**9)

    with job(work, "node7") as (_, hear):
        assert hear() == "held"
        end = time.monotonic() + 2 * EXPIRY
        with (
            pytest.raises(mdfund.Interrupted, match="enough"),
            locked(tmp_path, lambda: "enough" if time.monotonic() > end else None),
        ):
            pass


@on("local", "ENOSYS")
def test_of_several_jobs_that_take_over_at_once_one_writes(tmp_path, flock):
    with holder(tmp_path, "node7"):
        pass

    def work(say):
        with locked(tmp_path):
            write_atomically(tmp_path / f"by-{os.getpid()}", "")
            say("held")
            time.sleep(60)

    with job(work, "node1") as first, job(work, "node2") as second, job(work, "node3") as third:
        said = [hear() for _, hear in (first, second, third)]
    assert said.count("held") == 1 == len(list(tmp_path.glob("by-*"))), said


def test_a_lock_that_outlives_its_node_is_waited_for_but_never_broken(tmp_path, monkeypatch):
    with holder(tmp_path, "node7"):
        pass
    with (tmp_path / ".lock").open("w") as server:
        fcntl.flock(server, fcntl.LOCK_EX)
        with monkeypatch.context() as patch:
            patch.setattr(lock, "_LONGEST_WAIT", 1.5 * EXPIRY)
            with pytest.raises(mdfund.InputError, match=r"node7\).*delete .*\.lock"), locked(tmp_path):
                pass
        threading.Timer(0.3, server.close).start()
        with locked(tmp_path):
            assert server.closed


@on("works", "ENOSYS")
def test_a_live_run_of_the_first_release_keeps_its_folder(tmp_path, flock):
    with holder(tmp_path, take=lambda folder: filelock.FileLock(folder / ".lock")):
        assert is_locked(tmp_path)
        with pytest.raises(mdfund.InputError, match="another process is writing"), locked(tmp_path):
            pass
    with locked(tmp_path):
        assert is_locked(tmp_path)


@on("ENOSYS")
def test_a_marker_that_the_first_release_left_on_another_node_blocks_nothing(tmp_path, flock):
    with holder(tmp_path, "node7", lambda folder: filelock.FileLock(folder / ".lock")):
        assert "node7" in (tmp_path / ".lock").read_text()
    with locked(tmp_path):
        assert is_locked(tmp_path)


def test_the_first_release_is_kept_out(tmp_path):
    with holder(tmp_path), pytest.raises(filelock.Timeout):
        filelock.FileLock(tmp_path / ".lock").acquire(timeout=0)
