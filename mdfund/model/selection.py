"""Atom selections: mdtraj's language with the words `solute` and `solvent`, or a list of indices."""

import re
from numbers import Integral
from typing import Annotated, Any

import numpy as np
from openmm import app
from pydantic import BeforeValidator

from mdfund.errors import InputError

WATER_NAMES = frozenset({"HOH", "WAT", "SOL", "H2O", "TIP", "TIP3", "TIP4", "TIP5", "SPC", "DOD"})


def _text_or_indices(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, Integral):
        value = [value]
    if isinstance(value, list | tuple | range | np.ndarray) and all(
        isinstance(index, Integral) and not isinstance(index, bool) for index in value
    ):
        return tuple(map(int, value))
    raise InputError(f"{value!r} is neither a selection such as 'protein' nor a list of atom indices")


Selection = Annotated[str | tuple[int, ...], BeforeValidator(_text_or_indices)]


def is_solvent(residue: app.Residue) -> bool:
    """Water and single-atom residues (ions) are solvent; all else is solute."""
    return residue.name in WATER_NAMES or len(residue) == 1


def select(topology: app.Topology, atoms: Selection) -> list[int]:
    """Return the sorted indices of the selected atoms, and refuse to select none."""
    indices = _evaluate(topology, atoms) if isinstance(atoms, str) else sorted(set(map(int, atoms)))
    if not indices:
        raise InputError(f"the selection {atoms!r} matches no atom; check its names and numbers")
    if indices[0] < 0 or indices[-1] >= topology.getNumAtoms():
        raise InputError(
            f"atom indices run from 0 to {topology.getNumAtoms() - 1}; the selection goes beyond"
        )
    return indices


def _evaluate(topology: app.Topology, text: str) -> list[int]:
    import mdtraj

    converted = mdtraj.Topology.from_openmm(topology)
    # mdtraj's grammar is closed, so the two extra words ride on its segment names.
    for theirs, ours in zip(converted.residues, topology.residues(), strict=True):
        theirs.segment_id = "solvent" if is_solvent(ours) else "solute"
    try:
        return [int(i) for i in converted.select(re.sub(r"\b(solute|solvent)\b", r"(segname '\1')", text))]
    except (ValueError, TypeError, SyntaxError, RecursionError, re.error) as error:
        raise InputError(
            f"cannot read the selection {text!r}; write it in mdtraj's language, "
            "like 'protein and not element H' or 'resSeq 1 to 10 and name CA'"
        ) from error


def describe(topology: app.Topology, index: int) -> str:
    """Name an atom as its structure file does, for messages."""
    atom = next(atom for atom in topology.atoms() if atom.index == index)
    residue = atom.residue
    number = f"{residue.id}{residue.insertionCode}".strip()
    chain = f" in chain {residue.chain.id}" if str(residue.chain.id).strip() else ""
    return f"{atom.name} of {residue.name} {number}{chain} (index {index})"
