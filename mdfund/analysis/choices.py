"""The atoms that an analysis takes unless it is told, and the names of its rows."""

from collections import Counter
from typing import Literal

import numpy as np

from mdfund.analysis.frames import Frames
from mdfund.analysis.readers import Indices
from mdfund.analysis.result import Column
from mdfund.model.selection import Selection

_TRACE = {("CA", "C"), ("C4'", "C")}  # by name and element: one atom for each amino acid or nucleotide


def chosen(
    frames: Frames, atoms: Selection | None, usual: Literal["trace", "heavy", "solute", "solvent"]
) -> tuple[Indices, str]:
    """Return the selected atoms, or else the first of the usual kinds that there are, and a note of it."""
    if atoms is not None:
        indices = frames.select(atoms)
        return indices, _note(indices, f"of {atoms!r}" if isinstance(atoms, str) else "given by index")
    names = [(atom.name, atom.element.symbol) for atom in frames.topology.atoms]
    solute, heavy = ~frames.is_solvent, np.array([element not in ("H", "D", "VS") for _, element in names])
    trace = solute & np.array([name in _TRACE for name in names])
    kinds = {
        "trace": (trace & (trace.sum() >= 3), "that trace the chain (Cα, C4′)"),
        "heavy": (solute & heavy, "of the solute without hydrogen"),
        "solute": (solute, "of the solute"),
        "solvent": (~solute, "of the solvent"),
    }
    order = list(kinds)[list(kinds).index(usual) : 3] or [usual]
    everything = np.ones(len(names), bool), "in all"
    mask, words = next((kinds[kind] for kind in order if kinds[kind][0].any()), everything)
    return np.flatnonzero(mask), _note(np.flatnonzero(mask), words)


def _note(indices: Indices, words: str) -> str:
    return f"The {len(indices)} atoms {words}." if len(indices) > 1 else f"The one atom {words}."


def time_column(frames: Frames) -> Column:
    """Return the abscissa of a series: the time, or the frame's number where there are no times."""
    if frames.timed:
        return Column("time_ps", "Time (ps)", frames.times)
    return Column("frame", "Frame", np.array(frames._frames))


def residue_names(frames: Frames, residues: Indices) -> list[str]:
    """Name residues as their file does, such as `ALA12`, and with the chain if there are several."""
    found = [frames.topology.residue(index) for index in residues]
    names = [f"{residue.name}{residue.resSeq}" for residue in found]
    if len({residue.chain.index for residue in found}) > 1:
        names = [
            f"{(r.chain.chain_id or '').strip() or r.chain.index}:{n}"
            for r, n in zip(found, names, strict=True)
        ]
    repeated = {name for name, count in Counter(names).items() if count > 1}
    return [f"{name}#{r.index}" if name in repeated else name for r, name in zip(found, names, strict=True)]
