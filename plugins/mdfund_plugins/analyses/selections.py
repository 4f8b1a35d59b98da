"""The atoms that an analysis takes unless it is told, and the note on what a selection took."""

import re
from typing import Literal

import numpy as np

from mdfund.analysis import Frames
from mdfund.contracts import Selection
from mdfund.units import Indices

# By name and element: one atom for each amino acid or nucleotide, or Martini's backbone bead.
_TRACE = {("CA", "C"), ("C4'", "C"), ("BB", "VS")}
_KINDS = {"protein": "protein", "nucleic": "nucleic acid", "water": "water", "ion": "ions"}


def default_selection(
    frames: Frames, atoms: Selection | None, usual: Literal["trace", "heavy", "solute", "solvent"] = "solute"
) -> tuple[Indices, str]:
    """Return the indices of `atoms`, or of the `usual` ones if that is None, and a note that says which.

    "trace" is Cα and C4′, and "heavy" the solute without hydrogen. Where there are none, "trace" falls back
    on "heavy", that on "solute", and "solute" and "solvent" on all atoms.
    """
    if atoms is not None:
        indices = frames.select(atoms)
        if not isinstance(atoms, str):
            return indices, _note(frames, indices, "given by index")
        warning = "" if usual == "solvent" else _unasked(frames, indices, atoms)
        return indices, _note(frames, indices, f"of {atoms!r}") + warning
    in_order = map(frames.topology.atom, range(frames.topology.n_atoms))
    names = [(atom.name, atom.element.symbol) for atom in in_order]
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
    return np.flatnonzero(mask), _note(frames, np.flatnonzero(mask), words)


def _note(frames: Frames, indices: Indices, words: str) -> str:
    """Say how many atoms there are of each kind of molecule. Other molecules go by their residues' names."""
    kinds = frames.names.kind[indices]
    kinds = np.where(kinds == "other", frames.names.residue_in_file[indices], kinds)
    parts, found = [], list(dict.fromkeys(kinds.tolist()))
    for kind in found[:8]:
        residues = frames.residue_of[indices[kinds == kind]]
        count = len(np.unique(residues))
        parts.append(f"{len(residues)} of {_KINDS.get(kind, kind)}, in {count} residue{'s' * (count > 1)}")
    if found[8:]:
        parts.append(f"{np.isin(kinds, found[8:]).sum()} of other molecules")
    atoms = f"{len(indices)} atoms" if len(indices) > 1 else "one atom"
    return f"The {atoms} {words}: {'; '.join(parts)}."


def _unasked(frames: Frames, indices: Indices, text: str) -> str:
    """Warn of water and ions that came in with a polymer, although the selection does not mention them."""
    names, words, unasked = frames.names, set(re.findall(r"[\w+-]+", text)), []
    for kind in ("water", "ion") if names.is_polymer[indices].any() else ():
        found = indices[names.kind[indices] == kind]
        asking = {"all", "everything", "solvent", "index", kind, f"{kind}s", f"is_{kind}"}
        if words & {"resname", "resn"}:
            asking.update(names.residue_in_file[found], names.standard_residue[found])
        if len(found) and not words & asking:
            unasked.append(_KINDS[kind])
    if not unasked:
        return ""
    return f" Warning: that includes {' and '.join(unasked)}; `and solute` leaves them out."


def taken(frames: Frames, **selections: Selection | None) -> list[str]:
    """Return a note on what each option that was given has selected."""
    given = {key: atoms for key, atoms in selections.items() if atoms is not None}
    return [f"{key}: {default_selection(frames, atoms)[1]}" for key, atoms in given.items()]
