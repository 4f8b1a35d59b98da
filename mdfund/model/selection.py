"""Atom selections: mdtraj's language with the words `solute`, `solvent` and `ion`, or a list of indices."""

import ast
import re
from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Annotated, Any

import numpy as np
from openmm import app
from pydantic import BeforeValidator

from mdfund.base.errors import InputError
from mdfund.model.names import Mask, Names, counts_as_solvent, file_names, former_names, names_of_model
from mdfund.model.residues import Identity, identify_residue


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

_last_converted: dict[object, Names] = {}
# mdtraj's parser cannot learn words, so ours pass through it as segment names.
_OUR_WORDS = re.compile(r"((?:^|[(!&|]|\b(?:and|or|not)\s)\s*)(solute|solvent|ion)s?\b")
# It also needs quotes round C4', NA+ and 1HB. What has them already is matched first, and left alone.
_ODD_NAMES = re.compile(r""""[^"]*"|'[^']*'|\b(\d*[A-Za-z]\w*['+-][\w'+-]*|\d+[A-Za-z]\w*)""")
_ATTRIBUTE = re.compile(r"\batom\.[\w.]+")


def identify(residue: app.Residue) -> Identity:
    return identify_residue(residue.name, tuple(atom.name for atom in residue.atoms()))


def is_solvent(residue: app.Residue) -> bool:
    """Water and single-atom residues (ions) are solvent; all else is solute."""
    return counts_as_solvent(identify(residue))


def select(topology: app.Topology, atoms: Selection) -> list[int]:
    """Return the sorted indices of the selected atoms, and refuse to select none."""
    if not isinstance(atoms, str):
        return _checked(atoms, sorted(set(map(int, atoms))), topology.getNumAtoms())
    # The last topology's names serve again if its content is the same. A script may have edited it since.
    content = (
        tuple((chain.id, len(chain)) for chain in topology.chains()),
        tuple((r.name, r.id, r.insertionCode, len(r)) for r in topology.residues()),
        tuple((atom.name, atom.element) for atom in topology.atoms()),
        tuple((first.index, second.index) for first, second in topology.bonds()),
        file_names(topology),
        is_former := getattr(topology, "is_former", False),
    )
    if (names := _last_converted.get(content)) is None:
        _last_converted.clear()
        names = _last_converted[content] = (former_names if is_former else names_of_model)(topology)
    return select_from(names, atoms)


def select_from(names: Names, atoms: Selection) -> list[int]:
    """Like `select`, for atoms whose names are worked out already."""
    from mdtraj.core.selection import parse_selection

    count = names.topology.n_atoms
    if not isinstance(atoms, str):
        return _checked(atoms, sorted(set(map(int, atoms))), count)
    text = _ODD_NAMES.sub(lambda match: f'"{match[1]}"' if match[1] else match[0], atoms)
    try:
        tree = parse_selection(_OUR_WORDS.sub(r"\1(segname '<\2>')", text)).astnode
        mask = _evaluate(tree, names, np.ones(count, bool))
    except (ValueError, TypeError, SyntaxError, RecursionError, re.error) as error:
        raise InputError(
            f"cannot read the selection {atoms!r}; write it in mdtraj's language, "
            "like 'protein and not element H' or 'resSeq 1 to 10 and name CA'"
        ) from error
    return _checked(atoms, np.flatnonzero(mask).tolist(), count)


def _checked(atoms: Selection, indices: list[int], count: int) -> list[int]:
    if not indices:
        raise InputError(f"the selection {atoms!r} matches no atom; check its names and numbers")
    if indices[0] < 0 or indices[-1] >= count:
        raise InputError(f"atom indices run from 0 to {count - 1}; the selection goes beyond")
    return indices


def _evaluate(node: ast.expr, names: Names, among: Mask) -> Mask:
    """Return which atoms pass. `among` are those that the conditions joined to this one by `and` leave."""
    if isinstance(node, ast.UnaryOp):
        return ~_evaluate(node.operand, names, among)
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or):
        return np.asarray(np.any([_evaluate(term, names, among) for term in node.values], axis=0))
    if isinstance(node, ast.BoolOp):  # names come last, since the others say whether water is meant
        for term in sorted(node.values, key=lambda term: "atom.name" in ast.unparse(term)):
            among = among & _evaluate(term, names, among)
        return among
    condition = ast.unparse(node)
    ours = {"solvent": names.is_solvent, "solute": ~names.is_solvent, "ion": names.kind == "ion"}
    if word := re.fullmatch(r"atom\.segment_id == '<(solute|solvent|ion)>'", condition):
        return np.asarray(ours[word[1]])
    standard = _test(condition, names.standard)
    written = _test(condition, names.written) if "'" in condition or '"' in condition else standard
    is_negated = " != " in condition
    either = standard & written if is_negated else standard | written
    # A water's oxygen is an O only where no other O can be meant, as in `water and name O`.
    has_name = ~either if is_negated else either
    if "atom.name" in condition and (has_name & among & ~names.is_solvent).any():
        return np.where(names.kind == "water", written, either)
    return either


def _test(condition: str, values_of: Callable[[str], Iterable[Any]]) -> Mask:
    """Evaluate a condition that mdtraj has written in Python, such as `atom.name in ['N', 'C']`."""
    keys = list(dict.fromkeys(_ATTRIBUTE.findall(condition))) or ["atom.index"]
    code = _ATTRIBUTE.sub(lambda key: f"row[{keys.index(key[0])}]", condition)
    test = eval(f"lambda row: {code}", {"re": re})
    return np.array([bool(test(row)) for row in zip(*map(values_of, keys), strict=True)], bool)


def describe_atom(topology: app.Topology, index: int) -> str:
    """Name an atom as its structure file does, for messages."""
    atom = next(atom for atom in topology.atoms() if atom.index == index)
    residue = atom.residue
    number = f"{residue.id}{residue.insertionCode}".strip()
    chain = f" in chain {residue.chain.id}" if str(residue.chain.id).strip() else ""
    return f"{atom.name} of {residue.name} {number}{chain} (index {index})"
