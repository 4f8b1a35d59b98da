"""The atoms that an analysis takes unless it is told, and the abscissa of its rows."""

from typing import Literal

import numpy as np

from mdfund.analysis.frames import Frames
from mdfund.analysis.result import Column
from mdfund.base.units import Indices
from mdfund.model.selection import Selection

_TRACE = {("CA", "C"), ("C4'", "C")}  # by name and element: one atom for each amino acid or nucleotide


def default_selection(
    frames: Frames, atoms: Selection | None, usual: Literal["trace", "heavy", "solute", "solvent"] = "solute"
) -> tuple[Indices, str]:
    """Return the indices of `atoms`, or of the `usual` ones if that is None, and a note that says which.

    "trace" is Cα and C4′, and "heavy" the solute without hydrogen. Where there are none, "trace" falls back
    on "heavy", that on "solute", and "solute" and "solvent" on all atoms.
    """
    if atoms is not None:
        indices = frames.select(atoms)
        return indices, _note(indices, f"of {atoms!r}" if isinstance(atoms, str) else "given by index")
    names = [(atom.name, atom.element.symbol) for atom in frames.topology.atoms]
    solute = ~frames.is_solvent
    heavy = solute & np.array([element not in ("H", "D", "VS") for _, element in names])
    trace = solute & np.array([name in _TRACE for name in names])
    if usual == "trace" and trace.sum() >= 3:
        mask, words = trace, "that trace the chain (Cα, C4′)"
    elif usual in ("trace", "heavy") and heavy.any():
        mask, words = heavy, "of the solute without hydrogen"
    elif usual != "solvent" and solute.any():
        mask, words = solute, "of the solute"
    elif usual == "solvent" and not solute.all():
        mask, words = ~solute, "of the solvent"
    else:
        mask, words = np.ones(len(names), bool), "in all"
    return np.flatnonzero(mask), _note(np.flatnonzero(mask), words)


def _note(indices: Indices, words: str) -> str:
    return f"The {len(indices)} atoms {words}." if len(indices) > 1 else f"The one atom {words}."


def time_column(frames: Frames) -> Column:
    """Return the abscissa of a series: the time, or the frame's number where there are no times."""
    if frames.timed:
        return Column("time_ps", "Time (ps)", frames.times)
    return Column("frame", "Frame", np.array(frames.numbers))
