"""The three ways in which mdfund stops short. Each message names the cause and a remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The input was refused and nothing was changed (exit status 2)."""


class RunError(RuntimeError):
    """The run failed; everything up to the last checkpoint is kept (exit status 1)."""


class Interrupted(RunError):
    """The run stopped on request after writing a checkpoint (exit status 3)."""

    def __init__(self, reason: object = "", remedy: str = "") -> None:
        super().__init__(f"{reason}. {remedy}" if remedy else reason)
        self.reason = str(reason)


def format_error(error: BaseException) -> str:
    """Return an error's message, with its type unless it is one of ours."""
    return str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"


def unknown(what: str, word: str, valid: Iterable[str]) -> str:
    """Say that `word` is not a valid `what`, with the nearest name that is."""
    names = sorted(valid)
    folded = {name.casefold(): name for name in names}
    if nearest := get_close_matches(word.casefold(), folded, n=1):
        return f"unknown {what} {word!r}; did you mean {folded[nearest[0]]!r}?"
    return f"unknown {what} {word!r}; " + (f"choose from {', '.join(names)}" if names else "there are none")


@contextmanager
def error_context(place: object) -> Iterator[None]:
    """Put `place` (a file, a stage, a key) in front of any refusal raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__
