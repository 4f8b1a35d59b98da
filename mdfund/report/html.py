"""Fills the templates of reports, and writes the results."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from mdfund.base.errors import InputError
from mdfund.store.atomic import write_atomically

PAGE = "report.html"
_CLASSES = {"pass": "pass", "fail": "fail", "too short to tell": "short", "does not apply": "none"}
_MARKS = {"pass": "✓", "fail": "✗", "too short to tell": "?", "does not apply": "–"}


def render(template: str, folder: Path, **values: Any) -> str:
    engine = jinja2.Environment(
        loader=jinja2.PackageLoader("mdfund.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return engine.get_template(template).render(
        name=folder.resolve().name, classes=_CLASSES, marks=_MARKS, **values
    )


def save(folder: Path, files: Mapping[str, str]) -> Path:
    """Write the files of a report, and return the path of its page."""
    try:
        for name, text in files.items():
            write_atomically(folder / name, text.encode(errors="replace"))
    except OSError as error:
        raise InputError(
            f"cannot write the report to {folder}: {error.strerror}; mend that, or copy the folder"
        ) from error
    return folder / PAGE
