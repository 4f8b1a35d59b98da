"""Turns Ctrl-C and SIGTERM into a request to stop at the next block of steps."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def watching() -> Iterator[Callable[[], str | None]]:
    """Give a function that returns the reason to stop, once there is one. A second signal acts at once."""
    reasons: list[str] = []
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.getsignal(number) for number in signals}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def request(number: int, frame: object) -> None:
        reasons.append(f"stopped by {signal.Signals(number).name}")
        restore()

    for number in signals:
        signal.signal(number, request)
    try:
        yield lambda: reasons[0] if reasons else None
    finally:
        restore()
