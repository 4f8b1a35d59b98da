"""Keeps a second process out of a folder, on any file system.

The system's lock is exact, but some shared file systems lack it, or keep it within one node. So the holder
also has a lease: a file that a thread touches, and that another process takes once it has seen it untouched
for a minute by its own clock. A holder that was only suspended finds that out before it writes again.
"""

import errno
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import filelock
import psutil

from mdfund.base.errors import InputError, Interrupted
from mdfund.base.progress import Progress
from mdfund.base.signals import Reason

_LOCK, _LEASE, _HOLDER = ".lock", ".lease", ".holder"
_POLL, _RENEWAL, _EXPIRY = 1.0, 5.0, 60.0  # seconds; all releases must agree on the last
_LONGEST_WAIT = 300.0  # for a file server to free a dead node's lock, which takes NFS 90 s by default
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
_ENDED = (psutil.STATUS_DEAD, psutil.STATUS_ZOMBIE)
_JOB_IDS = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID")


class _Claim:
    """A lease that this process has taken, and beside it the name of its job, for others' messages."""

    def __init__(self, folder: Path, token: str) -> None:
        self.folder, self._token, self._checked = folder, token.encode(), 0.0
        job = next((f" of job {os.environ[name]}" for name in _JOB_IDS if name in os.environ), "")
        (folder / _HOLDER).write_text(f"pid {os.getpid()}{job} on {socket.gethostname()}", "utf-8")

    def close(self) -> None:
        with suppress(Interrupted, OSError):
            self.check()
            (self.folder / _HOLDER).unlink()

    def check(self) -> None:
        now = time.time()  # which, unlike the monotonic clock, goes on while a machine sleeps
        if abs(now - self._checked) < _POLL:
            return
        with suppress(FileNotFoundError):
            os.utime(self.folder / _LEASE)  # first, so that it cannot expire just after the check
            if self._token in (self.folder / _LEASE).read_bytes():
                self._checked = now
                return
        raise Interrupted(f"lost the lock of {self.folder}, which another process has taken over or removed")


_claims: ContextVar[tuple[_Claim, ...]] = ContextVar("claims", default=())


def check_locks() -> None:
    """Stop if a folder that is being written here has been taken over. Call it before each write."""
    for claim in _claims.get():
        claim.check()


@contextmanager
def locked(folder: Path, wait_until: Reason | None = None) -> Iterator[None]:
    """Wait for a dead holder's lock. Refuse a live holder's, or wait until there is a reason to stop."""
    lease = filelock.SoftFileLease(folder / _LEASE, lease_duration=_EXPIRY, heartbeat_interval=_RENEWAL)
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(_acquire(folder, lease, wait_until))
            claim = _Claim(folder.absolute(), str(lease.token))
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder") from error
        held.callback(claim.close)
        held.callback(_claims.reset, _claims.set((*_claims.get(), claim)))
        yield


def _acquire(folder: Path, lease: filelock.SoftFileLease, wait_until: Reason | None) -> ExitStack:
    touched, since, has_warned = _touched(folder), time.monotonic(), False
    while True:
        with ExitStack() as held:
            # With the time for a `status` to have looked, or for a lease to be cleared and then taken.
            if is_free := _take_system_lock(folder, held, timeout=_POLL):
                if touched and _is_abandoned(lease, time.monotonic() - since) and touched == _touched(folder):
                    lease.force_break()
                with suppress(filelock.Timeout):
                    held.enter_context(lease.acquire(timeout=_POLL, poll_interval=_POLL / 2))
                    return held.pop_all()
        before, touched = touched, _touched(folder)
        is_here = (owner := lease.owner) and _is_this_host(owner.hostname)
        is_renewed = touched is not None and touched != before
        is_alive = is_renewed or (not is_free and (touched is None or is_here))
        holder = f" ({name})" if touched and (name := _read(folder / _HOLDER)) else ""
        if is_alive and not wait_until:
            raise InputError(
                f"another process is writing {folder}{holder}; wait for it, stop it, or choose another folder"
            )
        if wait_until and (reason := wait_until()):
            raise Interrupted(reason)
        if is_alive:
            since = time.monotonic()
        elif time.monotonic() > since + _LONGEST_WAIT:
            raise InputError(
                f"{folder} is still locked by a process that shows no sign of life{holder}; resume or stop "
                f"it, or if it has ended, delete {folder / _LOCK}"
            )
        elif time.monotonic() > since + 2 * _RENEWAL and not has_warned:
            Progress().warn(f"the process that locked {folder}{holder} is silent; waiting to take over")
            has_warned = True


def _is_abandoned(lease: filelock.SoftFileLease, silence: float) -> bool:
    """filelock never takes a lease that a power cut has emptied, and waits for that of a zombie."""
    if owner := lease.owner:
        return _is_this_host(owner.hostname) and _state(owner.pid) == psutil.STATUS_ZOMBIE
    return silence > _EXPIRY


def _take_system_lock(folder: Path, held: ExitStack, timeout: float) -> bool:
    """Return False if another process has it."""
    lock = filelock.FileLock(folder / _LOCK, fallback_to_soft=False)
    try:
        held.enter_context(lock.acquire(timeout=timeout, poll_interval=_POLL / 2))
    except filelock.Timeout:
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        # There mdfund 0.1, which has no lease, leaves its pid and host in the file.
        pid, host, *_ = [*_read(folder / _LOCK).split(), "", ""]
        if pid.isdigit() and _is_this_host(host) and _state(int(pid)) not in _ENDED:
            time.sleep(timeout)
            return False
    return True


def is_locked(folder: Path) -> bool:
    """Tell whether a process is writing the folder now. Only this, and no takeover, compares two clocks."""
    with suppress(OSError), ExitStack() as held:  # an error: someone else's folder, or a read-only copy
        if (folder / _LOCK).exists() and not _take_system_lock(folder, held, timeout=0):
            return True
    owner, touched = filelock.SoftFileLease(folder / _LEASE).owner, _touched(folder)
    if not owner or not touched or (_is_this_host(owner.hostname) and _state(owner.pid) in _ENDED):
        return False
    return abs(time.time() - touched) < _EXPIRY


def _is_this_host(name: str) -> bool:
    return name.partition("?")[0] == socket.gethostname()  # in a container, filelock adds "?" and more


def _state(pid: int) -> object:
    with suppress(psutil.Error):
        return psutil.Process(pid).status()
    return psutil.STATUS_DEAD


def _touched(folder: Path) -> float | None:
    with suppress(OSError), (folder / _LEASE).open("rb") as file:  # NFS may answer a stat from its cache
        return os.fstat(file.fileno()).st_mtime
    return None


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text("utf-8", "replace")
    return ""
