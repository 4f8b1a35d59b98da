"""A run that was saved in parts, in several files or one after another in one, read as one trajectory."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mdfund.analysis.readers import Chunk, Reader
from mdfund.base.text import reading
from mdfund.base.units import Array, Indices
from mdfund.model.box import minimum_image

_ROUNDING = 2.4e-7  # files keep times in single precision


class _Part(NamedTuple):
    name: str
    reader: Reader
    frames: range

    @property
    def clock(self) -> Array:
        """The times of its frames, or else their steps."""
        ticks = self.reader.times if self.reader.steps is None else self.reader.steps
        return ticks[self.frames.start : self.frames.stop]

    @property
    def has_clock(self) -> bool:
        return bool(np.isfinite(self.clock).all() and (len(self.frames) == 1 or np.ptp(self.clock) > 0))

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.clock))) if len(self.frames) > 1 else np.nan


class JoinedReader(Reader):
    """Where the times or steps of parts overlap the later part counts, as in `gmx trjcat`.

    Where they cannot tell, because there are none or the clock starts again, the parts follow one another
    as given, and a repeated frame is known by its positions.
    """

    def __init__(self, files: dict[str, Reader], atoms: int) -> None:
        notes = [note for reader in files.values() for note in reader.notes]
        parts = [part for name, reader in files.items() for part in _split(name, reader)]
        total = sum(len(part.frames) for part in parts)
        units = {"ps" if reader.steps is None else "steps" for reader in files.values()}
        timed = len(units) == 1 and all(part.has_clock for part in parts)
        if timed and (ordered := _by_time(parts)) != parts:
            parts = ordered
            notes.append(f"The parts are put in the order of time, from {parts[0].name} to {parts[-1].name}.")
        self._parts, first = parts[:1], 0  # the part with which the clock last started
        sample = np.arange(0, atoms, 1 + atoms // 1000)
        for part in parts[1:]:
            last = self._parts[-1]
            start, end = part.clock[0], last.clock[-1]
            cut = start - np.fmin(_ROUNDING * abs(start), last.interval / 2)
            # A run that is taken up from a checkpoint saves frames as often as before.
            other_run = start < end and abs(part.interval / (last.interval or np.nan) - 1) > 0.2
            if timed and cut > self._parts[first].clock[0] and not other_run:
                if start - end > 1.5 * np.fmax(last.interval, part.interval):
                    notes.append(f"Warning: no part has frames between {end:g} and {start:g} {min(units)}.")
                while self._parts[-1].clock[0] >= cut:
                    self._parts.pop()
                last = self._parts.pop()
                self._parts.append(last._replace(frames=last.frames[: (last.clock < cut).sum()]))
            elif _begin_alike(self._parts[first], part, sample):
                del self._parts[first:]
            else:
                if timed and len(part.frames) > 1:
                    notes.append(f"The clock starts again in {part.name}; dt (--dt) makes it run on.")
                notes += self._meet(part, sample)
                first = len(self._parts)
            self._parts.append(part)
        clock = np.concatenate([np.empty(0), *(part.clock for part in self._parts)])
        self.times = clock if timed and "ps" in units else np.full(len(clock), np.nan)
        self.steps = clock if timed and "steps" in units else None
        if twice := total - len(clock):
            notes.append(f"The parts overlap by {twice:,} of {total:,} frames; the later part's are taken.")
        self.notes = tuple(dict.fromkeys(notes))

    def _meet(self, part: _Part, atoms: Indices) -> list[str]:
        """Compare the step from the last part to this one with the steps beside it."""
        last = self._parts[-1]
        frames = _each(last, last.frames[-2:], atoms) + _each(part, part.frames[:2], atoms)
        steps = [_distance(*pair) for pair in pairwise(frames)]
        between = steps.pop(len(last.frames[-2:]) - 1)
        if between <= 0.1 * min(steps, default=0):
            self._parts[-1] = last._replace(frames=last.frames[:-1])
        elif between > 3 * max(steps, default=np.inf):
            return [f"Warning: the atoms jump where {part.name} begins, so rates across that are not real."]
        return []

    def read(self, frames: range, atoms: Indices) -> Iterator[Chunk]:
        first = 0
        for part in self._parts:
            start = frames.start - first if frames.start >= first else (frames.start - first) % frames.step
            if wanted := part.frames[start : max(0, frames.stop - first) : frames.step]:
                yield from _read(part, wanted, atoms)
            first += len(part.frames)


def _read(part: _Part, frames: range, atoms: Indices) -> Iterator[Chunk]:
    with reading(part.name, remedy="check the file, and the topology given"):
        yield from part.reader.read(frames, atoms)


def _each(part: _Part, frames: range, atoms: Indices) -> list[Chunk]:
    return [next(_read(part, range(i, i + 1), atoms)) for i in frames]


def _begin_alike(first: _Part, second: _Part, atoms: Indices) -> bool:
    """Whether they are the same run from its start. Other runs may share the first frame, but no more."""
    a, b = (_each(part, part.frames[:2], atoms) for part in (first, second))
    return len(a) == len(b) == 2 and _distance(a[1], b[1]) < 0.1 * _distance(*a)


def _split(name: str, reader: Reader) -> list[_Part]:
    """Cut a file where time does not advance, unless its frames are in no order or its times too coarse."""
    times = _Part(name, reader, range(len(reader.times))).clock
    steps, cuts = np.diff(times), []
    if len(steps):
        usual, rounding = np.median(steps), _ROUNDING * abs(times).max()
        if usual > rounding and np.mean(abs(steps - usual) <= 1e-3 * usual + rounding) > 0.5:
            cuts = (np.flatnonzero(steps <= 0) + 1).tolist()
    spans = [range(*span) for span in pairwise([0, *cuts, len(times)])]
    return [_Part(f"{name} at frame {s.start}" if s.start else name, reader, s) for s in spans if s]


def _by_time(parts: list[_Part]) -> list[_Part]:
    """Sort parts that do not follow on as given, if one begins first and each then ends after the last."""
    if all(parts[0].clock[0] < b.clock[0] < a.clock[-1] + 1.5 * a.interval for a, b in pairwise(parts)):
        return parts
    ordered = sorted(parts, key=lambda part: part.clock[0])
    ends = [part.clock[-1] for part in ordered]
    return ordered if ordered[0].clock[0] < ordered[1].clock[0] and (np.diff(ends) > 0).all() else parts


def _distance(first: Chunk, second: Chunk) -> float:
    box = second.box if second.box is not None and np.linalg.det(second.box[0]) > 0.002 else None
    return float(np.linalg.norm(minimum_image(second.xyz - first.xyz, box), axis=2).mean())
