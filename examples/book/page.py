"""What the script of a figure works with: its size, its runs, its axes, its data and its claims."""

import json
import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

import pandas
from numpy.typing import ArrayLike

import mdfund
from examples.book.claims import FAILS, HOLDS, MISPRINT, Bound, Claim
from examples.book.contents import Entry
from mdfund import report
from mdfund.contracts import Stage
from mdfund_protocols import Protocol

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    output: Path
    size: Literal["toy", "default", "full"] = "default"
    dry_run: bool = False
    structures: Path | None = None
    platform: str = "auto"
    threads: int | None = None
    seed: int = 1


class Page:
    def __init__(self, entry: Entry, options: Options) -> None:
        self.entry, self.options = entry, options
        self.full, self.seed = options.size == "full", options.seed
        self.claims: list[Claim] = []
        self._departures: list[str] = []
        self._tables: dict[str, pandas.DataFrame] = {}
        self._picture: Any = None

    def size(self, *, toy: T, default: T, full: T) -> T:
        """Choose: `toy` only shows that the script runs, `default` shows the claims, `full` is the book's."""
        return {"toy": toy, "default": default, "full": full}[self.options.size]

    def structure(self, pdb_id: str) -> Path | str:
        """Return an entry's file in the folder of structures, or else its id, which `prepare` downloads."""
        names = (f"{pdb_id}.{suffix}".lower() for suffix in ("pdb", "cif"))
        folder = self.options.structures
        files = {path.name.lower(): path for path in folder.iterdir()} if folder else {}
        return next((files[name] for name in names if name in files), pdb_id)

    def run(self, name: str, model: mdfund.Model, stages: Sequence[Stage], **settings: Any) -> mdfund.Run:
        """Run a protocol, or continue it. Figures that give the same name share the run."""
        options = self.options
        usual = {"seed": self.seed, "platform": options.platform, "threads": options.threads, "report": False}
        protocol = Protocol(stages, **usual | settings)
        folder = options.output / "runs" / f"{options.size}-seed-{self.seed}" / name
        if options.dry_run:
            protocol.dry_run(model, folder)
            return _Planned(model)
        return protocol.run(model, folder, quiet=not self.entry.long)

    def axes(self, rows: int = 1, columns: int = 1, **options: Any) -> Any:
        """Return the axes of the picture, as `pyplot.subplots` would; `size` is in inches."""
        self._picture, axes = report.figure(rows, columns, **options)
        return axes

    def data(self, part: str = "", /, **columns: ArrayLike) -> None:
        """Keep columns for ID.csv, or for ID-part.csv. A page without a picture shows them as its table."""
        self._tables[part] = pandas.DataFrame(columns)

    def departs(self, text: str) -> None:
        """Add to the caption a way in which this differs from the book."""
        self._departures.append(" ".join(text.split()))

    def claim(self, text: str, measured: float, unit: str = "", why: str = "", **bound: float) -> None:
        """Check a claim against `near` and `within`, or `above` or `below`. `why` explains a failure."""
        holds = (limits := Bound(**bound)).admits(float(measured))
        outcome, reason = (HOLDS, "") if holds else (FAILS, why)
        self.claims.append(Claim(text, float(measured), unit, str(limits), outcome, reason))

    def misprint(self, text: str, measured: float, unit: str = "", *, why: str, **bound: float) -> None:
        """Check that a statement is wrong as the book prints it. The bound is what the book says."""
        holds = (limits := Bound(**bound)).admits(float(measured)) or measured != measured
        outcome, reason = (FAILS, "It was expected to be a misprint.") if holds else (MISPRINT, why)
        self.claims.append(Claim(text, float(measured), unit, str(limits), outcome, reason))

    def make(self) -> str:
        """Run the script, write the files, and return the caption and the claims as text."""
        try:
            with report.style():
                self.entry.script(self)
                if not self.options.dry_run:
                    return self._write()
        except _NothingWasRun:
            pass
        return f"{self.entry.heading}\n  The dry run found nothing wrong."

    def _write(self) -> str:
        entry, folder = self.entry, self.options.output
        folder.mkdir(parents=True, exist_ok=True)
        for part, table in self._tables.items():
            table.to_csv(folder / f"{entry.id}{'-' * bool(part)}{part}.csv", index=False)
        if self._picture:
            self._picture.suptitle(textwrap.fill(entry.heading, round(10 * self._picture.get_figwidth())))
            self._picture.savefig(folder / f"{entry.id}.png")
        else:
            tables = "\n".join(_markdown(table) for table in self._tables.values())
            (folder / f"{entry.id}.md").write_text(tables, encoding="utf-8")

        departures = " ".join(self._departures) or "None."
        record = {"size": self.options.size, "caption": entry.caption, "departures": self._departures}
        record["claims"] = [asdict(claim) for claim in self.claims]
        (folder / f"{entry.id}.json").write_text(json.dumps(record, indent=1))
        parts = entry.caption, f"Departures from the book: {departures}", *map(str, self.claims)
        lines = (textwrap.fill(part, 110, initial_indent="  ", subsequent_indent="    ") for part in parts)
        text = "\n".join([entry.heading, *lines])
        (folder / f"{entry.id}.txt").write_text(text + "\n", encoding="utf-8")
        return text


def _markdown(table: pandas.DataFrame) -> str:
    cells = table.astype(object).map(lambda cell: f"{cell:.6g}" if isinstance(cell, float) else str(cell))
    rows = [table.columns, ["---"] * table.shape[1], *cells.to_numpy()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


class _NothingWasRun(Exception):
    pass


class _Planned(mdfund.Run):
    """Stands in for a run in a dry run. Later runs can start from it; asking for results ends the script."""

    def __init__(self, start: mdfund.Model) -> None:
        self._start = start

    def model(self, stage: str | None = None) -> mdfund.Model:
        return self._start

    def __getattr__(self, name: str) -> Any:
        raise _NothingWasRun
