"""The list of figures, in the order of the book."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from examples.book.page import Page

Script = Callable[["Page"], None]


@dataclass(frozen=True)
class Entry:
    id: str
    title: str
    script: Script
    long: bool
    """Whether it takes more than a few seconds at its default size."""

    @property
    def heading(self) -> str:
        return f"{'Table' if self.id.startswith('T') else 'Figure'} {self.id.removeprefix('T')}: {self.title}"

    @property
    def caption(self) -> str:
        return " ".join((inspect.getdoc(self.script) or "").split())

    @property
    def chapter(self) -> int:
        return self.place[0]

    @property
    def place(self) -> tuple[int, ...]:
        """A chapter's appendices follow its sections, and a section's tables its figures."""
        chapter, *rest = map(int, re.findall(r"\d+", self.id))
        return chapter, "A" in self.id, *rest[:-1], 100 * self.id.startswith("T") + rest[-1]


_ENTRIES: dict[str, Entry] = {}


def figure(id: str, title: str, long: bool = False) -> Callable[[Script], Script]:
    """Enter a function as the script of a figure or a table. Its docstring is the caption."""

    def enter(script: Script) -> Script:
        _ENTRIES[id] = Entry(id, title, script, long)
        return script

    return enter


def contents() -> dict[str, Entry]:
    for path in sorted(Path(__file__).parent.glob("ch*.py")):
        import_module(f"{__package__}.{path.stem}")
    return {entry.id: entry for entry in sorted(_ENTRIES.values(), key=lambda entry: entry.place)}
