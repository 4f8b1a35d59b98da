"""python -m examples.book.gallery runs/book docs: writes the gallery from what `--all` has made."""

import json
import sys
from itertools import groupby
from pathlib import Path

from PIL import Image

from examples.book.claims import FAILS, HOLDS, MISPRINT, Claim
from examples.book.contents import Entry, contents

WIDTH = 760  # pixels
INTRODUCTION = """# Gallery

The computed figures and tables of Y. Komeiji, *Fundamentals of Molecular Dynamics Simulation* (CBI Society,
2024, CC BY 4.0), made anew by mdfund at their default size. The pictures are ours, and the claims are the
book's in our words. [Reproducing the book](book.md) says how to run them, and how this page is written.
"""


def main(made: Path, docs: Path) -> None:
    entries, records = contents().values(), {}
    for entry in entries:
        path = made / f"{entry.id}.json"
        if not path.exists() or (record := json.loads(path.read_text()))["size"] != "default":
            sys.exit(
                f"{made} lacks {entry.id} at its default size; run: python -m examples.book --all -o {made}"
            )
        records[entry.id] = record | {"claims": [Claim(**claim) for claim in record["claims"]]}

    claims = [(entry, claim) for entry in entries for claim in records[entry.id]["claims"]]
    holds, misprints, fails = (
        [claim.outcome for _, claim in claims].count(o) for o in (HOLDS, MISPRINT, FAILS)
    )
    lines = [
        INTRODUCTION,
        f"Of {len(claims)} claims in {len(records)} figures and tables, **{holds} hold**, {misprints} are "
        f"wrong as printed, and {fails} fail here. Those that do not hold:\n",
        "| Id | Claim | Outcome | Reason |\n|---|---|---|---|",
        *(
            _row(f"[{entry.id}](#{entry.id.lower()})", claim.text, claim.outcome.lower(), claim.reason)
            for entry, claim in claims
            if claim.outcome != HOLDS
        ),
    ]
    (docs / "images/book").mkdir(parents=True, exist_ok=True)
    for chapter, its in groupby(entries, lambda entry: entry.chapter):
        lines.append(f"\n## Chapter {chapter}")
        for entry in its:
            lines += _section(entry, records[entry.id], made, docs)
    (docs / "gallery.md").write_text("\n".join(lines) + "\n", encoding="utf-8")


def _section(entry: Entry, record: dict, made: Path, docs: Path) -> list[str]:
    if (source := made / f"{entry.id}.png").exists():
        picture = Image.open(source).convert("RGB")
        picture.thumbnail(
            (WIDTH * (1.3 if picture.width > 1200 else 0.8), 2 * WIDTH), Image.Resampling.LANCZOS
        )
        picture.quantize(256, Image.Quantize.FASTOCTREE).save(
            docs / (link := f"images/book/{entry.id}.png"), optimize=True
        )
        shown = f"![{entry.title}]({link})\n"
    else:
        shown = source.with_suffix(".md").read_text(encoding="utf-8")
    departures = f" *Departures from the book:* {' '.join(record['departures'])}" * bool(record["departures"])
    return [
        f'\n### <a id="{entry.id.lower()}"></a>{entry.heading}\n',
        shown,
        f"`python -m examples.book {entry.id}`\n",
        f"{record['caption']}{departures}\n",
        "| Claim | Measured | Bound | Outcome |\n|---|---|---|---|",
        *(_row(claim.text, claim.value, claim.bound, claim.outcome.lower()) for claim in record["claims"]),
    ]


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
