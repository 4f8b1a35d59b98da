"""Where many simulations run at once: a `concurrent.futures` executor, on this machine or on a Dask cluster.

A task may be run again after its worker has died, so it must either change nothing or be able to continue.
"""

import itertools
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import Field

from mdfund import __version__
from mdfund.base.errors import InputError, RunError
from mdfund.base.progress import Progress
from mdfund.dynamics.devices import become_worker
from mdfund.dynamics.platform import DEVICE, Hardware

T = TypeVar("T")
_ATTEMPTS = 3  # of one task, each on a new worker
_THREADS = ("OPENMM_CPU_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
# OpenMM keeps one stream of random numbers for a whole process, and nothing guards it against threads.
_ONE_AT_A_TIME = threading.Lock()


class Resources(Hardware):
    """Where to compute, with many simulations too. These settings may change when a run is continued."""

    workers: Annotated[int, Field(ge=1, le=4096)] | None = None
    """Processes that run replicas at once: one for each GPU, or else for each core. 1 starts none."""
    cluster: Annotated[str, Field(min_length=1)] | None = None
    """The address of a Dask scheduler, such as "tcp://node1:8786", whose workers then run the replicas."""

    @contextmanager
    def executor(self, tasks: int, progress: Progress) -> Iterator[Executor]:
        """Give an executor for so many tasks at a time. Leaving abandons those that are unfinished."""
        made: Executor
        if self.cluster:
            made = _Cluster(self.cluster, progress)
        elif 1 in (tasks, self.workers):
            made = _InProcess()
        else:
            made = _Processes(*self._share(tasks), progress)
        try:
            yield made
        finally:
            made.shutdown(wait=False, cancel_futures=True)

    def check_cluster(self) -> None:
        """Refuse a cluster that does not answer, before any work that comes ahead of its own."""
        if self.cluster:
            _check_scheduler(self.cluster)

    def _share(self, tasks: int) -> tuple[int, int]:
        """Return the number of workers, and of threads for each."""
        from loky import cpu_count  # which knows the limits that a queueing system or a container has set

        devices, cores = self.devices(1 if os.environ.get(DEVICE) or self.workers else tasks), cpu_count()
        threads = self.threads or int(os.environ.get(_THREADS[0]) or 0)
        room = len(devices) if devices[0].is_gpu else max(1, cores // (threads or 1))
        workers = min(tasks, self.workers or room)
        return workers, threads or max(1, cores // workers)


class _InProcess(Executor):
    """Runs each task at once, in this process."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class _Processes(ThreadPoolExecutor):
    """Each thread has a process of its own, so that one which dies takes no other with it.

    The processes are loky's, which do not import the user's script again, as those of multiprocessing do.
    """

    def __init__(self, workers: int, threads: int, progress: Progress) -> None:
        super().__init__(workers)
        self._threads_each, self._progress = threads, progress
        self._own, self._numbers = threading.local(), itertools.count()
        self._processes: dict[int, Any] = {}
        self._opening, self._closed = threading.Lock(), False
        progress.say(f"Workers: {workers} on this machine, each with {threads} of its cores.")

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return super().submit(self._delegate, partial(fn, *args, **kwargs))

    def _delegate(self, task: Callable[[], T]) -> T:
        if not hasattr(self._own, "number"):
            self._own.number = next(self._numbers)
        for _ in range(_ATTEMPTS):
            try:
                result: T = self._start(self._own.number, task).result()
                return result
            except BrokenExecutor:
                del self._processes[self._own.number]
                self._progress.warn("a worker process has died; another takes over its task")
        raise RunError(f"{_ATTEMPTS} worker processes died in turn; if memory ran out, give fewer workers")

    def _start(self, number: int, task: Callable[[], T]) -> Any:
        from loky import ProcessPoolExecutor

        with self._opening:
            if self._closed:
                raise RunError("the workers have been shut down")
            if number not in self._processes:
                share = dict.fromkeys(_THREADS, str(self._threads_each))
                self._processes[number] = ProcessPoolExecutor(
                    1, initializer=_serve, initargs=(os.getpid(),), env=share
                )
            return self._processes[number].submit(task)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        with self._opening:
            self._closed = True
        for process in list(self._processes.values()):
            process.shutdown(kill_workers=True)


def _serve(driver: int) -> None:
    """Leave Ctrl-C and SIGTERM to the driver, which stops us in good order, and do not outlive it."""
    become_worker()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps the number of its parent
        threading.Thread(target=watch, daemon=True).start()


class _Cluster(Executor):
    """The workers of a Dask scheduler, which itself gives a dead worker's task to another."""

    def __init__(self, address: str, progress: Progress) -> None:
        try:
            from distributed import Client

            self._client: Any = Client(address, set_as_default=False)
        except (ImportError, OSError, ValueError):
            _check_scheduler(address)  # for its message
            raise
        self._executor = self._client.get_executor(pure=False)
        threads = self._client.nthreads().values()
        progress.say(f"Workers: {len(threads) or 'none yet; waiting for some'} at {address}.")
        if max(threads, default=1) > 1:
            progress.warn("a Dask worker runs one simulation at a time; start more, each with --nthreads 1")

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = self._executor.submit(_run_exclusively, __version__, partial(fn, *args, **kwargs))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._executor.shutdown(wait)
        self._client.close()


def has_lost_its_workers(future: Future[Any]) -> bool:
    """Tell whether Dask has given up a task, as it does by default when the fourth worker dies under it."""
    dask = sys.modules.get("distributed")
    return dask is not None and not future.cancelled() and isinstance(future.exception(), dask.KilledWorker)


def _check_scheduler(address: str) -> None:
    """Dask itself would take half a minute to give up on a wrong address."""
    try:
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError('cluster: Dask is not installed; install mdfund with the extra "dask"') from None
    try:
        socket.create_connection(get_address_host_port(address), timeout=10).close()
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"cluster: no Dask scheduler answers at {address} ({error}); start it, or check the address"
        ) from error


def _run_exclusively(version: str, task: Callable[[], T]) -> T:
    if version != __version__:
        raise RunError(f"a worker has mdfund {__version__}; install {version} on the cluster too")
    become_worker()
    with _ONE_AT_A_TIME:
        return task()
