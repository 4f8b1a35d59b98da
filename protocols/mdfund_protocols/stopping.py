"""Turns Ctrl-C, SIGTERM and the end of the allowed time into a request to stop after the present steps."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def watching(deadline: float) -> Iterator[Callable[[], str | None]]:
    """Give a function that returns the reason to stop, once there is one. A second Ctrl-C acts at once."""
    reasons: list[str] = []
    in_main_thread = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if in_main_thread
    }

    def request(number: int, frame: object) -> None:
        reasons.append(f"stopped by {signal.Signals(number).name}")
        signal.signal(signal.SIGINT, before[signal.SIGINT])

    def reason() -> str | None:
        return reasons[0] if reasons else "the allowed time was over" if time.monotonic() > deadline else None

    for number in before:
        signal.signal(number, request)
    try:
        yield reason
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
