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

_last_converted: dict[object, "mdtraj.Topology"] = {}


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
    return select_from(_as_mdtraj(topology), list(map(is_solvent, topology.residues())), atoms)


def _as_mdtraj(topology: app.Topology) -> "mdtraj.Topology":
    """Convert a topology, unless the last one had the same content. A script may have edited it since."""
    import mdtraj

    content = (
        tuple((chain.id, len(chain)) for chain in topology.chains()),
        tuple((residue.name, residue.id, len(residue)) for residue in topology.residues()),
        tuple((atom.name, atom.element) for atom in topology.atoms()),
        tuple((first.index, second.index) for first, second in topology.bonds()),
    )
    converted = _last_converted.get(content)
    if converted is None:
        converted = mdtraj.Topology.from_openmm(topology)
        _last_converted.clear()
        _last_converted[content] = converted
    return converted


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
    """mdtraj lacks our two words. For an atom of the solvent, `solvent` means `all` and `solute` `none`."""
    from mdtraj.core.selection import parse_selection

    if_solvent = re.sub(r"\bsolute\b", "(none)", re.sub(r"\bsolvent\b", "(all)", text))
    if_solute = re.sub(r"\bsolute\b", "(all)", re.sub(r"\bsolvent\b", "(none)", text))
    try:
        tests = {words: parse_selection(words).expr for words in {if_solvent, if_solute}}
        test_of = [tests[if_solvent if each else if_solute] for each in solvent]  # for each residue
        return [atom.index for atom in topology.atoms if test_of[atom.residue.index](atom)]
    except (ValueError, TypeError, SyntaxError, RecursionError, re.error) as error:
        raise InputError(
            f"cannot read the selection {text!r}; write it in mdtraj's language, "
            "like 'protein and not element H' or 'resSeq 1 to 10 and name CA'"
        ) from error


def describe_atom(topology: app.Topology, index: int) -> str:
    """Name an atom as its structure file does, for messages."""
    atom = next(atom for atom in topology.atoms() if atom.index == index)
    residue = atom.residue
    number = f"{residue.id}{residue.insertionCode}".strip()
    chain = f" in chain {residue.chain.id}" if str(residue.chain.id).strip() else ""
    return f"{atom.name} of {residue.name} {number}{chain} (index {index})"
