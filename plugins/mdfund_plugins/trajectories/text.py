"""Trajectories in text. A first pass finds where each frame lies; its numbers are read when it is wanted."""

import bz2
import codecs
import gzip
import io
import re
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import IO, cast

import numpy as np

from mdfund.base import read_text
from mdfund_plugins.formats.fixed_columns import NUMBER
from mdfund_plugins.trajectories.frame import Frame, FrameReader


class TextReader(FrameReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._spans: list[tuple[int, int]] = []
        times = []
        with open_bytes(path) as file:
            self.skip_heading(file)
            try:
                while True:
                    start = file.tell()
                    if (time := self.scan(file)) is None:
                        break
                    times.append(time)
                    self._spans.append((start, file.tell()))
            except EOFError:
                if not times:
                    raise ValueError("it ends before its first frame does") from None
                self.note(f"{path.name} ends in a frame that is cut off, which is left out.")
            else:
                if len(times) > 1 and self._last_is_cut(file):
                    del times[-1], self._spans[-1]
                    self.note(f"The last line of {path.name} is cut off, so its last frame is left out.")
        self.times = np.array(times)

    def skip_heading(self, file: IO[bytes]) -> None:
        """Pass over what comes before the first frame."""

    @abstractmethod
    def scan(self, file: IO[bytes]) -> float | None:
        """Pass over a frame and return its time: NaN if it has none, and None if the file has ended.

        A frame that is cut off raises EOFError.
        """

    @abstractmethod
    def parse(self, lines: list[str], number: int) -> Frame:
        """Return the frame of these lines."""

    def frames(self, numbers: range) -> Iterator[Frame]:
        with open_bytes(self.path) as file:
            for number in numbers:
                try:
                    yield self.parse(self._text(file, number).rstrip().split("\n"), number)
                except (ValueError, IndexError) as error:
                    raise ValueError(f"in frame {number}, {error}") from error

    def _text(self, file: IO[bytes], number: int) -> str:
        start, end = self._spans[number]
        file.seek(start)
        return decoded(file.read(end - start))

    def _last_is_cut(self, file: IO[bytes]) -> bool:
        """Editors leave out the last newline too, so the line must also be unreadable, or lack digits."""
        number = len(self._spans) - 1
        before, last = self._text(file, number - 1), self._text(file, number)
        if last.endswith("\n"):
            return False
        try:
            self.parse(last.rstrip().split("\n"), number)
        except (ValueError, IndexError):
            return True
        usual, found = _decimals(before), _decimals(last)
        if len(found) != len(usual):
            return len(found) < len(usual)
        return bool(usual) and usual[-1] > 2 and found[-1] < usual[-1] and found[:-1] == usual[:-1]


def _decimals(text: str) -> list[int]:
    """Return how many digits each number of the last line has after its point."""
    return [len(digits) for digits in re.findall(r"\d+\.?(\d*)", text.rstrip().rsplit("\n", 1)[-1])]


def open_bytes(path: Path) -> IO[bytes]:
    """Open a text file, plain, gzip or bzip2, as lines of bytes in which ASCII is itself."""
    with path.open("rb") as raw:
        mark = raw.read(3)
    opener = gzip.open if mark.startswith(b"\x1f\x8b") else bz2.open if mark == b"BZh" else open
    file = cast(IO[bytes], opener(path, "rb"))
    head = b""
    with suppress(EOFError):
        head = file.read(1024)
    if head.count(0) > len(head) / 3 or (b"\r" in head and b"\n" not in head) or b"\x1b[" in head:
        file.close()  # UTF-16, bare carriage returns and colours come from editing, so the file is not huge
        return io.BytesIO(read_text(path).encode())
    file.seek(len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0)
    return file


def decoded(content: bytes) -> str:
    if b"\x1b[" in content:
        raise ValueError("it has a terminal's colour codes, which shift its columns; write it without them")
    text = content.decode(errors="replace").replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").rstrip("\x1a")


def next_line(file: IO[bytes]) -> str:
    """Return a line that must be there."""
    if not (line := file.readline()):
        raise EOFError
    return decoded(line)


def next_filled_line(file: IO[bytes]) -> str:
    """Return the next line that is not blank, or "" at the end."""
    while line := file.readline():
        if text := decoded(line).strip():
            return text
    return ""


def skip_lines(file: IO[bytes], count: int) -> None:
    last = deque(enumerate(islice(file, count), 1), maxlen=1)
    if count and (not last or last[0][0] < count):
        raise EOFError


def time_in_title(title: str) -> float:
    """GROMACS ends a title with the time in ps, as in "Protein in water t= 10.00000 step= 5000"."""
    found = re.findall(rf"\bt= *({NUMBER})(?= *$| +step=| +ps\b|,)", title.strip())
    return float(found[-1]) if found else np.nan
