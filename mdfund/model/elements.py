"""An atom's element, from whatever a file says about the atom."""

import re
from contextlib import suppress
from functools import lru_cache
from string import digits

from openmm import app, unit

from mdfund.model.residues import IONS, POLYMER, WATER_NAMES

# In a molecule, CA, CD, HG, NA and the like are far more often carbons, hydrogens and nitrogens.
_TWO_LETTERS = ("BR", "CL", "CU", "FE", "MG", "MN", "NI", "SE", "SI", "ZN")


@lru_cache(maxsize=4096)
def guess_element(
    name: str, mass: float | None = None, alone: bool = False, residue: str = "", stated: str = ""
) -> app.Element | None:
    """Return an atom's element, or None for a virtual site and where nothing tells.

    `alone` says that the atom is a residue by itself, as an ion is. In a standard `residue` or a known ion
    the name decides. Elsewhere the symbol `stated` by the file comes first, then the `mass` in Da, then
    the name.
    """
    letters = name.upper().lstrip(digits)
    is_water = residue in WATER_NAMES
    if mass == 0 or stated.upper() in ("EP", "X") or (is_water and not re.match(r"O(?!M$)|H|D", letters)):
        return None
    if residue in POLYMER:
        symbols = [letters[:1]]
    elif mass is not None:
        symbols = [stated, _by_mass(name, mass, alone)]
    elif alone and not is_water:
        ion = letters.rstrip(digits + "+-")
        listed = IONS.get(residue.upper(), "")
        symbols = [listed if listed == IONS.get(ion) else stated, IONS.get(ion, ion), listed, letters[:1]]
    else:
        symbols = [stated, letters[:2] if letters.startswith(_TWO_LETTERS) else letters[:1]]
    for symbol in symbols:
        with suppress(KeyError):
            return app.Element.getBySymbol(symbol)
    return None


def _by_mass(name: str, mass: float, alone: bool) -> str:
    """The name alone would not do (CA, NA, HG), nor would the mass (united atoms, heavy hydrogens)."""
    initial = re.sub(r"[^A-Z]", "", name.upper())[:1]
    nearest = app.Element.getByMass(mass * unit.dalton)
    symbol = nearest.symbol if nearest and abs(nearest.mass / unit.dalton - mass) < 0.1 else ""
    if symbol and nearest.atomic_number > 2 and (symbol[0] == initial or (alone and initial != "C")):
        return symbol
    return initial if initial and initial in "HCNOFPS" else symbol
