"""Turns Ctrl-C, SIGTERM and the end of the allowed time into a request to stop after the present steps."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Reason = Callable[[], str | None]
"""Returns the reason to stop, once there is one."""

_parent: ContextVar[Reason | None] = ContextVar("parent", default=None)


@contextmanager
def inherit_stop(reason: Reason) -> Iterator[None]:
    """Make any run inside stop for this reason too. Signals are left to whoever gives it."""
    outer = _parent.get()
    token = _parent.set(lambda: reason() or (outer() if outer else None))
    try:
        yield
    finally:
        _parent.reset(token)


@contextmanager
def stop_on_signal(deadline: float) -> Iterator[Reason]:
    """Give the `Reason` of a run. A second Ctrl-C acts at once."""
    reasons: list[str] = []
    parent = _parent.get()
    listens = not parent and threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if listens}

    def request(number: int, frame: object) -> None:
        reasons.append(f"stopped by {signal.Signals(number).name}")
        signal.signal(signal.SIGINT, before[signal.SIGINT])

    def reason() -> str | None:
        if time.monotonic() > deadline:
            reasons.append("the allowed time was over")
        return reasons[0] if reasons else parent() if parent else None

    for number in before:
        signal.signal(number, request)
    try:
        yield reason
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
