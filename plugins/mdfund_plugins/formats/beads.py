"""Tells the beads of a coarse-grained force field from atoms, united atoms and Lennard-Jones spheres.

A particle may be a bead if it has a Lennard-Jones term, no hydrogen, and a mass or bonds that no atom has.
That is also true of SF₆ as one sphere, or of a fluid in reduced units. So there must be further signs.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import openmm

from mdfund.model import forces_of, masses
from mdfund.units import Array
from mdfund_plugins.formats.atoms import HEAVIEST_HYDROGEN, is_mass_of_an_atom
from mdfund_plugins.formats.read import Prepared
from mdfund_plugins.formats.terms import constraint_lengths, rows_of

_ENOUGH = 2
_LONGEST_TO_HYDROGEN, _LONG_BOND, _WIDE = 0.16, 0.25, 0.4  # nm
_BEAD_MASSES = (24, 36, 45, 54, 72)  # Martini's; SPICA's bead of three waters has 54 too
_NAMES = r"martini|sirah|spica|(?<![a-z])sdk"
_MARTINI_TYPES = r"[ST]?(W|[CNPQX][1-6][adehnpqr]{0,2}|[NQ](0|a|d|da))|BP4|AC[12]|POL"
_SPICA_TYPES = r"C[MT]2?"  # those of its alkyl chains


class Beads(NamedTuple):
    indices: list[int]
    signs: list[str]
    is_martini: bool


def find_beads(prepared: Prepared) -> Beads | None:
    """Return the beads and the signs by which they are known, or None for a system of atoms."""
    mass, lengths = masses(prepared.system), rest_lengths(prepared)
    if not (beads := _candidates(mass, prepared.diameters, lengths)):
        return None
    signs: dict[str, int] = {}
    named = [label for label in prepared.labels if re.search(_NAMES, label, re.IGNORECASE)]
    if named:
        signs[f"the name {named[0]}"] = 2
    between = [length for pair, length in lengths.items() if pair <= beads]
    if _most(length > _LONG_BOND for length in between):
        signs[f"bonds of {np.median(between):.2f} nm"] = 2
    usual = [mass[bead] for bead in sorted(beads) if round(mass[bead] * 5) / 5 in _BEAD_MASSES]  # ±0.1 Da
    if 2 * len(usual) > len(beads):
        signs[f"masses such as {usual[0]:g} Da"] = 1
    if prepared.diameters and _most(prepared.diameters[bead] > _WIDE for bead in beads):
        signs[f"diameters over {_WIDE} nm"] = 1
    types = [prepared.atom_types[bead] for bead in sorted(beads)] if prepared.atom_types else []
    known = [name for name in types if re.fullmatch(f"{_MARTINI_TYPES}|{_SPICA_TYPES}", name)]
    if 2 * len(known) > len(beads):
        signs[f"types such as {known[0]}"] = 1
    if sum(signs.values()) < _ENOUGH:
        return None
    is_martini = _most(re.fullmatch(_MARTINI_TYPES, name) for name in set(types))
    return Beads(sorted(beads), list(signs), is_martini or any("martini" in name.lower() for name in named))


def rest_lengths(prepared: Prepared) -> dict[frozenset[int], float]:
    """Return the length in nm of each of the topology's bonds that is harmonic or constrained."""
    lengths: dict[frozenset[int], float] = {}
    for force in forces_of(prepared.system, openmm.HarmonicBondForce):
        lengths |= {frozenset((i, j)): length for i, j, length, _ in rows_of(force, "Bond")}
    for force in forces_of(prepared.system, openmm.CustomBondForce):
        if force.getName() == "GROMOSBondForce":
            lengths |= {frozenset((i, j)): values[0] for i, j, values in rows_of(force, "Bond")}
    lengths |= constraint_lengths(prepared.system)
    bonds = (frozenset((a.index, b.index)) for a, b in prepared.topology.bonds())
    return {bond: lengths[bond] for bond in bonds if bond in lengths}


def _candidates(mass: Array, diameters: list[float], lengths: dict[frozenset[int], float]) -> set[int]:
    shortest: dict[int, float] = {}
    atoms: set[int] = set()
    for pair, length in lengths.items():
        for index in pair:
            shortest[index] = min(length, shortest.get(index, length))
        if length < _LONGEST_TO_HYDROGEN and any(mass[index] < HEAVIEST_HYDROGEN for index in pair):
            atoms |= pair  # whose masses may have been repartitioned
    odd = {value for value in set(mass) if not is_mass_of_an_atom(value)}
    found = set()
    for index in set(np.flatnonzero(mass).tolist()) - atoms:
        # Without a Lennard-Jones term it is a dummy mass. Of real atoms, only heavy ones have long bonds.
        has_size = not diameters or diameters[index] > 0
        if has_size and (mass[index] in odd or (mass[index] < 20 and shortest.get(index, 0) > _LONG_BOND)):
            found.add(index)
    return found


def _most(findings: Iterable[object]) -> bool:
    """Whether more than half of them are true."""
    found = list(map(bool, findings))
    return 2 * sum(found) > len(found)
