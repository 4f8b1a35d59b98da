"""`mdfund.prepare`: a `[model]` table, given as keywords."""

from pathlib import Path
from typing import Any

from mdfund.contracts import Model
from mdfund.model import as_model, make_builder


def prepare(structure: str | Path | None = None, **settings: Any) -> Model:
    """Repair and solvate a PDB or mmCIF file, a PDB id or a `sequence`, or read a prepared `topology`.

    The keywords are the keys of a `[model]` table, so `type` names any builder, and `mdfund plugins NAME`
    lists its keys. The model's `notes` say what was done.
    """
    return as_model(make_builder({"structure": structure} | settings))
