"""The files of an analysis."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mdfund.base.errors import InputError
from mdfund.report.plots import plot, style
from mdfund.store.atomic import write_atomically

if TYPE_CHECKING:
    from mdfund.analysis.result import Result


def save(result: "Result", folder: str | Path, name: str) -> list[Path]:
    """Write NAME.csv, NAME.png, the values and notes as NAME.txt, and any animations. Return their paths."""
    picture = io.BytesIO()
    with style():
        plot(result).savefig(picture, format="png")
    files: dict[str, str | bytes] = {
        f"{name}.csv": table_text(result),
        f"{name}.png": picture.getvalue(),
        f"{name}.txt": f"{result}\n",
    }
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            write_atomically(folder / file, content)
        for stem, structure in result.structures.items():
            structure.save_pdb(str(folder / f"{name}-{stem}.pdb"))
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}; choose another") from error
    return [folder / file for file in (*files, *(f"{name}-{stem}.pdb" for stem in result.structures))]


def table_text(result: "Result") -> str:
    """Return the content of a result's CSV file."""
    table = result.table.rename(columns=as_text)
    for place, kind in enumerate(table.dtypes):
        if kind.kind not in "fiub":
            table.isetitem(place, table.iloc[:, place].map(as_text))
    return str(table.to_csv(index=False, float_format="%.8g", lineterminator="\n"))


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ")[:1] in tuple("=+-@\t\r") else cell
