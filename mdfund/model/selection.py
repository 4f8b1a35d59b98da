"""Atom selections: mdtraj's language with the words `solute` and `solvent`, or a list of indices."""

import re
from numbers import Integral
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from openmm import app
from pydantic import BeforeValidator

from mdfund.base.errors import InputError
from mdfund.model.residues import WATER_NAMES

if TYPE_CHECKING:
    import mdtraj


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


def solvent_residues(topology: "mdtraj.Topology") -> list[bool]:
    """Like `is_solvent`, for each residue. An amino acid cut down to one atom is still solute."""
    return [r.name in WATER_NAMES or (r.n_atoms == 1 and not r.is_protein) for r in topology.residues]


def select(topology: app.Topology, atoms: Selection) -> list[int]:
    """Return the sorted indices of the selected atoms, and refuse to select none."""
    if not isinstance(atoms, str):
        return _checked(atoms, sorted(set(map(int, atoms))), topology.getNumAtoms())
    import mdtraj

    return select_from(
        mdtraj.Topology.from_openmm(topology), list(map(is_solvent, topology.residues())), atoms
    )


def select_from(topology: "mdtraj.Topology", solvent: list[bool], atoms: Selection) -> list[int]:
    """Like `select`, for mdtraj's topology, given which of its residues are solvent."""
    indices = _evaluate(topology, solvent, atoms) if isinstance(atoms, str) else sorted(set(map(int, atoms)))
    return _checked(atoms, indices, topology.n_atoms)


def _checked(atoms: Selection, indices: list[int], count: int) -> list[int]:
    if not indices:
        raise InputError(f"the selection {atoms!r} matches no atom; check its names and numbers")
    if indices[0] < 0 or indices[-1] >= count:
        raise InputError(f"atom indices run from 0 to {count - 1}; the selection goes beyond")
    return indices


def _evaluate(topology: "mdtraj.Topology", solvent: list[bool], text: str) -> list[int]:
    # mdtraj's grammar is closed, so the two extra words ride on its segment names for a moment.
    words = re.sub(r"\b(solute|solvent)\b", r"(segname '\1')", text)
    segments = [(residue, residue.segment_id) for residue in topology.residues if words != text]
    for residue, _ in segments:
        residue.segment_id = "solvent" if solvent[residue.index] else "solute"
    try:
        return [int(i) for i in topology.select(words)]
    except (ValueError, TypeError, SyntaxError, RecursionError, re.error) as error:
        raise InputError(
            f"cannot read the selection {text!r}; write it in mdtraj's language, "
            "like 'protein and not element H' or 'resSeq 1 to 10 and name CA'"
        ) from error
    finally:
        for residue, segment in segments:
            residue.segment_id = segment


def describe(topology: app.Topology, index: int) -> str:
    """Name an atom as its structure file does, for messages."""
    atom = next(atom for atom in topology.atoms() if atom.index == index)
    residue = atom.residue
    number = f"{residue.id}{residue.insertionCode}".strip()
    chain = f" in chain {residue.chain.id}" if str(residue.chain.id).strip() else ""
    return f"{atom.name} of {residue.name} {number}{chain} (index {index})"
