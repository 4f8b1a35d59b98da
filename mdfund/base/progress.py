"""What a run shows while it works: a bar on a terminal, and plain lines in a log file."""

import textwrap
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

from mdfund.base.errors import format_error

_LINE_EVERY = 30.0  # seconds between plain lines
_LONGEST_NOTE = 330
_READINGS = {"temperature_K": "{:.1f} K", "density_g_ml": "{:.4f} g/ml"}


class Progress:
    """Messages and the progress of the present stage."""

    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(quiet=quiet, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def say(self, text: str) -> None:
        self._console.print(text)

    def notes(self, notes: Iterable[str]) -> None:
        """Show what preparation did, briefly; the model's folder has all of it."""
        for note in notes:
            self.say("  " + textwrap.shorten(note, _LONGEST_NOTE, placeholder=" ... (see model/notes.txt)"))

    def warn(self, text: str) -> None:
        """Show a warning, even in a quiet run."""
        self._errors.print(f"warning: {text}", style="yellow")

    @contextmanager
    def reporting(self, remedy: str) -> Iterator[None]:
        """Whatever goes wrong with the report that is written inside, the run must not pay for it."""
        self.say("Writing the report ...")
        try:
            yield
        except Exception as error:
            self.warn(
                f"the report could not be written ({format_error(error)}). The run is not affected; {remedy}"
            )

    @contextmanager
    def meter(self, label: str, first: int, last: int, timestep: float = 0.0) -> Iterator["Meter"]:
        """Show the way from step `first` to step `last`."""
        columns = (
            bars.TextColumn(label, markup=False),
            bars.BarColumn(None),
            bars.TextColumn("{task.description}", markup=False),
        )
        live = self._console.is_terminal and not self._console.quiet
        with bars.Progress(
            *columns, console=self._console, transient=True, disable=not live, refresh_per_second=2
        ) as bar:
            yield Meter(bar, label, first, last, timestep)


class Meter:
    """The speed and the time left of one stage."""

    def __init__(self, bar: bars.Progress, label: str, first: int, last: int, timestep: float) -> None:
        self._bar, self._label, self._first, self._last, self._timestep = bar, label, first, last, timestep
        self._task = bar.add_task("", total=last, completed=first)
        self._started = time.monotonic()
        self._next_line = self._started + _LINE_EVERY / 6
        self.ns_per_day = 0.0

    def update(self, step: int, row: Mapping[str, float]) -> None:
        now = time.monotonic()
        rate = (step - self._first) / max(now - self._started, 1e-9)
        self.ns_per_day = rate * self._timestep * 86.4
        parts = [f"{step / self._last:4.0%}"]
        if self._timestep:
            parts.append(f"{self.ns_per_day:.1f} ns/day")
            parts += [text.format(row[column]) for column, text in _READINGS.items() if column in row]
        else:
            parts.append(f"{row['potential_kJ_mol']:.1f} kJ/mol")
        parts.append(f"{timedelta(seconds=round((self._last - step) / rate))} left")
        if not self._bar.disable:
            self._bar.update(self._task, completed=step, description="  ".join(parts))
        elif now >= self._next_line:
            self._bar.console.print(f"{self._label}  {'  '.join(parts)}")
            self._next_line = now + _LINE_EVERY
