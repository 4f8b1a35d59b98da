"""The elements of a residue's atoms, or that they are coarse-grained beads, from all that a file says."""

import re
from functools import cache
from string import digits

import mdtraj
import numpy as np
from openmm import app

from mdfund.model import guess_element
from mdfund.units import Array
from mdfund_plugins.topologies.residues import FileAtom, FileResidue

BEAD_MASS = 72.0  # Da, of Martini's regular beads
_BEAD_MASSES = {36, 45, 54, 72}
_BEAD_NAMES = re.compile(r"BB\d?|SC\d|NC3|PO4|GL[012]|AM[12]|ROH|[CD]\d[AB]|W[FNPM]?")
_SITE_NAMES = re.compile(r"M[WNC]|M\d*$|LP|EP|OM$|DUM|DM\d|DO")
# Distances in nm. Atoms of a molecule have a neighbour within the first, and beads have none.
_BONDED, _APART = 0.2, 0.25
# Only a hydrogen is as near to any atom as the first, and no heavier element than F to C or N as the second.
_TO_HYDROGEN, _TO_CARBON, _OVERLAP = 0.12, 0.158, 0.07


def find_elements(residue: FileResidue, distances: Array | None) -> list[str]:
    """Return the symbols, empty for a virtual site and where nothing tells.

    `distances` are those between its atoms, with infinity on the diagonal.
    """
    symbols = [_element(residue, *pair) for pair in zip(residue.atoms, residue.identity.atoms, strict=True)]
    if distances is None or residue.is_listed:
        return symbols
    # CL may be a carbon, and some programs state that CA is calcium and HG mercury.
    initials = [atom.name.lstrip(digits)[:1].upper() for atom in residue.atoms]
    reach = np.where(np.isin(initials, ["C", "N"]), _TO_CARBON, _TO_HYDROGEN)
    too_near = [row.any() for row in (distances > _OVERLAP) & (distances < reach)]
    return [
        initial if near and len(symbol) == 2 and initial in "HCNO" else symbol
        for symbol, initial, near in zip(symbols, initials, too_near, strict=True)
    ]


def _element(residue: FileResidue, atom: FileAtom, standard_name: str) -> str:
    stated, letters = _valid(atom.element), atom.name.lstrip(digits)
    if residue.identity.kind == "water" and standard_name in ("O", "H1", "H2"):
        return "D" if standard_name != "O" and (stated or letters[:1]) == "D" else standard_name[0]
    if residue.identity.kind == "water" and (is_site(atom) or not stated):
        return ""
    mass = None if atom.mass == 0 and letters[:1] == "H" else atom.mass  # a hydrogen may be a virtual site
    if atom.element.upper() in ("EP", "VS") or (mass is not None and mass < 0.9 and letters[:1] == "D"):
        return ""
    is_alone = len(residue.atoms) == 1 and not _is_alpha_carbon(residue)
    name = residue.place.residue
    if residue.is_listed:
        # Of all two-letter symbols that are stated for a standard residue, only selenium's is to be believed.
        name = residue.identity.name if stated == "" or (len(stated) == 2 and stated != "Se") else ""
    elif residue.identity.kind != "ion":
        name = ""  # it may be called SOL or C and be something else
        if not stated and mass is None:
            if _has_prefix(residue, letters):
                return letters[1]
            if re.match(r"D\D", letters):  # a dummy, not deuterium
                return ""
            has_two_letters = letters[1:2].islower() or not _valid(letters[:1])
            stated = _valid(atom.hint) or (_valid(letters[:2]) if has_two_letters else "")
    found = guess_element(
        atom.name, mass, is_alone, name, "" if is_site(atom) and not atom.element else stated
    )
    return found.symbol if found else ""


def _has_prefix(residue: FileResidue, name: str) -> bool:
    """GROMOS names a cofactor's atoms by its part first: AC4 is adenine's carbon, FN5 flavin's nitrogen."""
    if not re.match(r"[AFN][CHNOP]", name):
        return False
    following = {atom.name[1:2] for atom in residue.atoms if atom.name[0] == name[0]}
    return following >= {"C", "N", "O"}


def _is_alpha_carbon(residue: FileResidue) -> bool:
    """Tell whether a lone CA stands for a modified amino acid, of which mdtraj knows many by name."""
    is_known = mdtraj.core.topology.Residue(residue.place.residue, 0, None, 0).is_protein
    return bool(residue.identity.kind == "other" and residue.identity.atoms == ("CA",) and is_known)


def _valid(symbol: str) -> str:
    try:
        return "" if symbol.upper() == "VS" else str(mdtraj.element.get_by_symbol(symbol).symbol)
    except KeyError:
        return ""


@cache
def symbol_of(atomic_number: int) -> str:
    """Programs write zero or less where there is no element, or they do not know it."""
    return str(app.Element.getByAtomicNumber(atomic_number).symbol) if 0 < atomic_number < 112 else ""


def is_site(atom: FileAtom) -> bool:
    """Tell whether a particle without an element is a virtual site by its name."""
    return atom.element.upper() in ("EP", "VS") or bool(_SITE_NAMES.match(atom.name))


def are_beads(residue: FileResidue, symbols: list[str], distances: Array | None) -> bool | None:
    """Tell whether a residue is coarse-grained, or return None if it shows nothing either way, as an ion."""
    names = [atom.name for atom in residue.atoms]
    by_name = 2 * sum(bool(_BEAD_NAMES.fullmatch(name)) for name in names) > len(names)
    if masses := [
        (atom.mass, symbol) for atom, symbol in zip(residue.atoms, symbols, strict=True) if atom.mass
    ]:
        # A united atom has up to four hydrogens.
        excess = [
            mass - (mdtraj.element.get_by_symbol(symbol).mass if symbol else 0) for mass, symbol in masses
        ]
        return all(mass in _BEAD_MASSES for mass, _ in masses) or min(excess) > 5
    if "H" in symbols or "D" in symbols:
        return False
    unknown = [not symbol and not is_site(atom) for atom, symbol in zip(residue.atoms, symbols, strict=True)]
    if 2 * sum(unknown) >= len(names):
        return True
    if len(names) == 1:
        return True if by_name and residue.atoms[0].element != "W" else None
    if distances is None:
        return by_name or None
    spacing = np.median(distances.min(axis=1))
    if spacing < _BONDED:
        return by_name and bool({"BB", "WP"} & set(names))  # these have parts that lie close together
    # A few atoms picked from each molecule lie far apart too, and so do those of a salt or a metal.
    are_symbols = all(
        name.capitalize() == symbol or len(symbol) == 2 for name, symbol in zip(names, symbols, strict=True)
    )
    are_stated = all(_valid(atom.element) for atom in residue.atoms)
    if by_name or (spacing > _APART and not (residue.is_listed or are_symbols or are_stated)):
        return True
    return None
