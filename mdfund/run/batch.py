"""Runs many protocols at once, each in a run folder of its own: replicas, windows, or a grid of states."""

import math
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from mdfund.base.errors import InputError, Interrupted, RunError, format_error
from mdfund.base.progress import Progress
from mdfund.base.signals import inherit_stop, stop_on_signal
from mdfund.model.model import Model
from mdfund.run.executors import has_lost_its_workers
from mdfund.run.protocol import BaseProtocol
from mdfund.store.atomic import remove, write_atomically
from mdfund.store.lock import is_locked, locked
from mdfund.store.manifest import Manifest
from mdfund.store.run import Run

Runs = Mapping[str, tuple[BaseProtocol, Model]]
T = TypeVar("T")
_LINE_EVERY, _GRACE, _READ_EVERY = 30.0, 10.0, 1.0  # seconds


def run_all(runs: Runs, folder: Path, settings: BaseProtocol, progress: Progress) -> dict[str, Run]:
    """Run or continue each in its sub-folder, on the workers and within the time that `settings` give.

    The caller holds the folder's lock. A failure stops no other run, and is raised when all have ended.
    """
    if not runs:
        return {}
    # Workers may be on other machines, so a request to stop is a file. It goes when this call ends.
    for stale in folder.glob(".driver-*"):
        remove(stale)
    signal = folder.resolve() / f".driver-{secrets.token_hex(4)}"
    tasks = {}
    for name, (protocol, model) in runs.items():
        alone = protocol.replace(workers=1, cluster=None, max_time=None)
        tasks[name] = partial(_run, alone, model, signal.parent / name, signal)
    write_atomically(signal, "")
    unfinished, failures = set(runs), dict[str, BaseException]()
    saved = dict.fromkeys(runs, 0.0)

    def has_advanced(name: str) -> bool:
        """Then its workers have met their time limits. Otherwise it may be the run that kills them."""
        before, saved[name] = saved[name], _share_saved([folder / name])
        return saved[name] > before

    try:
        with (
            stop_on_signal(time.monotonic() + (settings.max_time or math.inf)) as stop_reason,
            inherit_stop(stop_reason),
            settings.executor(len(runs), progress) as executor,
        ):
            next_line, give_up = time.monotonic() + _LINE_EVERY, math.inf
            for ended in poll(executor, tasks, has_advanced):
                unfinished.difference_update(ended)
                _collect(ended, failures, progress)
                if (reason := stop_reason()) and give_up == math.inf:
                    write_atomically(signal, reason)
                    give_up = time.monotonic() + _GRACE
                if time.monotonic() > give_up:  # they may be waiting on a cluster that has no workers left
                    if not any(is_locked(folder / name) for name in unfinished):
                        failures |= dict.fromkeys(unfinished, Interrupted(reason))
                        break
                    give_up = time.monotonic() + _READ_EVERY
                if unfinished and time.monotonic() > next_line:
                    count, share = len(runs) - len(unfinished), _share_saved(folder / name for name in runs)
                    progress.say(f"{count} of {len(runs)} runs have ended; {share:.0%} is saved")
                    next_line = time.monotonic() + _LINE_EVERY
    finally:
        remove(signal)
    if failures:
        raise _summed_up(failures, len(runs))
    return {name: Run(folder / name) for name in runs}


def poll(
    executor: Executor,
    tasks: Mapping[str, Callable[[], T]],
    retry: Callable[[str], bool] = lambda name: False,
) -> Iterator[dict[str, Future[T]]]:
    """Submit the tasks, and yield those that have ended: before each, and then five times a second.

    One that Dask has given up, since too many workers died under it, is submitted again if `retry` says so.
    """
    pending: dict[Future[T], str] = {}

    def ended(timeout: float) -> dict[str, Future[T]]:
        found = {}
        for future in wait(pending, timeout, FIRST_COMPLETED).done:
            name = pending.pop(future)
            if has_lost_its_workers(future) and retry(name):
                pending[executor.submit(tasks[name])] = name
            else:
                found[name] = future
        return found

    for name, task in tasks.items():
        yield ended(0)
        pending[executor.submit(task)] = name
    while pending:
        yield ended(0.2)


def _run(protocol: BaseProtocol, model: Model, folder: Path, signal: Path) -> str:
    next_read = 0.0

    def reason() -> str | None:
        nonlocal next_read
        if time.monotonic() < next_read:
            return None
        try:
            if request := signal.read_text():
                return request
        except OSError as error:
            if isinstance(error, FileNotFoundError):
                return "the driver has gone"
        next_read = time.monotonic() + _READ_EVERY
        return None

    if not signal.parent.exists():
        raise InputError(f"a worker does not see {signal.parent}; choose a folder that the cluster shares")
    with inherit_stop(reason):
        with stop_on_signal(math.inf) as stop_reason:
            if why := stop_reason():
                raise Interrupted(why)
            if folder.exists():
                with locked(folder, wait_until=stop_reason):
                    pass  # the worker that had this run before may still be stopping, or may have died
        protocol.run(model, folder, quiet=True)
    return Manifest.read(folder).stages[-1].summary


def _collect(ended: dict[str, Future[str]], failures: dict[str, BaseException], progress: Progress) -> None:
    for name, future in ended.items():
        try:
            progress.say(f"{name}: {future.result()}")
        except Exception as error:
            failures[name] = error
            if not isinstance(error, Interrupted):
                progress.say(f"{name}: failed: {format_error(error)}")


def _share_saved(folders: Iterable[Path]) -> float:
    shares = []
    for folder in folders:
        shares.append(0.0)
        with suppress(InputError, OSError):
            stages = Manifest.read(folder).stages
            done = sum(stage.steps if stage.state == "done" else stage.step for stage in stages)
            shares[-1] = done / max(1, sum(stage.steps for stage in stages))
    return sum(shares) / len(shares)


def _summed_up(failures: Mapping[str, BaseException], total: int) -> Exception:
    faults = {name: error for name, error in sorted(failures.items()) if not isinstance(error, Interrupted)}
    if not faults:
        name, first = min(failures.items())
        return Interrupted(
            f"stopped with {len(failures)} of {total} runs unfinished, which the same command continues "
            f"({name}: {getattr(first, 'reason', first)})"
        )
    lines = "".join(f"  {name}: {format_error(error)}\n" for name, error in faults.items())
    refused = len(faults) == total and all(isinstance(error, InputError) for error in faults.values())
    return (InputError if refused else RunError)(
        f"{len(faults)} of {total} runs failed:\n{lines}The same command runs only what is unfinished"
    )
