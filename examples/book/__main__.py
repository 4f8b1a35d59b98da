"""python -m examples.book 3.5.2"""

import sys
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import mdfund
from examples.book.claims import FAILS, HOLDS, MISPRINT
from examples.book.contents import Entry, contents
from examples.book.page import Options, Page

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.command(no_args_is_help=True)
def main(
    ids: Annotated[list[str] | None, Argument(metavar="[ID]...", show_default=False)] = None,
    every: Annotated[bool, Option("--all", help="Make all of them.")] = False,
    listing: Annotated[bool, Option("--list", help="Print the ids and the titles.")] = False,
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")] = Path("runs/book"),
    full: Annotated[bool, Option("--full", help="The book's own systems and lengths, for a GPU.")] = False,
    toy: Annotated[bool, Option("--toy", help="Just start; too short for the claims.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the runs and estimate their cost.")] = False,
    structures: Annotated[
        Path | None,
        Option(
            help="Look here before downloading.", envvar="MDFUND_STRUCTURES", exists=True, file_okay=False
        ),
    ] = None,
    platform: Annotated[str, Option(help="CUDA, HIP, OpenCL, CPU or Reference.")] = "auto",
    threads: Annotated[int | None, Option(help="Threads of the CPU platform.")] = None,
    seed: Annotated[int, Option(min=0, help="Seed of all random numbers.")] = 1,
) -> None:
    """Make figures and tables of the book, and check its claims. Repeat the command to continue it.

    Exit status: 0 done, 1 a claim or a run failed, 2 input refused, 3 stopped and unfinished.
    """
    entries = contents()
    if listing:
        print("\n".join(f"{entry.id:<11}{entry.title}" for entry in entries.values()))
        return
    if bool(ids) == every:
        raise typer.BadParameter("give either ids or --all; --list shows the ids")
    if full and toy:
        raise typer.BadParameter("give either --full or --toy")
    chosen = [find(id, entries) for id in ids] if ids else list(entries.values())
    size = "full" if full else "toy" if toy else "default"
    options = Options(output, size, dry_run, structures, platform, threads, seed)

    status, outcomes, failed = 0, [], []
    for entry in chosen:
        try:
            print((page := Page(entry, options)).make(), flush=True)
        except (mdfund.InputError, mdfund.RunError, OSError) as error:
            print(f"error: {entry.id}: {error}", file=sys.stderr)
            if isinstance(error, mdfund.Interrupted):
                raise typer.Exit(3) from None
            status = max(status, 2 if isinstance(error, mdfund.InputError) else 1)
            failed.append(entry.id)
            continue
        outcomes += (found := [claim.outcome for claim in page.claims])
        if FAILS in found and not (toy and entry.long):
            status = max(status, 1)
            failed.append(entry.id)
    if outcomes and not dry_run:
        holds, misprints, fails = map(outcomes.count, (HOLDS, MISPRINT, FAILS))
        print(f"Claims: {holds} hold, {misprints} wrong as printed, {fails} fail. The files are in {output}.")
    if failed:
        print(f"Failed: {' '.join(failed)}")
    raise typer.Exit(status)


def find(id: str, entries: dict[str, Entry]) -> Entry:
    for known, entry in entries.items():
        if id.lower() in (known.lower(), known.rstrip("Cb").lower()):
            return entry
    close = get_close_matches(id.upper(), entries)
    raise typer.BadParameter(
        f"there is no {id}; {f'did you mean {close[0]}? ' if close else ''}--list shows all"
    )


if __name__ == "__main__":
    app(prog_name="python -m examples.book")
