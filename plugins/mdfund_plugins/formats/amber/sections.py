"""The sections of a prmtop: which are refused, and which OpenMM's reader takes only after an edit.

What the edits mean was checked against sander's energies.
"""

import math
import re

import numpy as np
from numpy.typing import NDArray

from mdfund.base import joined
from mdfund.contracts import InputError
from mdfund.units import Array

Sections = dict[str, list[str]]

_POINTERS = {"atoms": 0, "types": 1, "perturbed": 20, "box": 27, "cap": 29}
_DIHEDRALS = ("DIHEDRALS_INC_HYDROGEN", "DIHEDRALS_WITHOUT_HYDROGEN")
# The pointer that counts the entries of a section, and the numbers in each entry.
_LENGTHS = {
    **dict.fromkeys(("ATOM_NAME", "CHARGE", "MASS", "ATOM_TYPE_INDEX", "NUMBER_EXCLUDED_ATOMS"), (0, 1)),
    "BONDS_INC_HYDROGEN": (2, 3),
    "BONDS_WITHOUT_HYDROGEN": (12, 3),
    "ANGLES_INC_HYDROGEN": (4, 4),
    "ANGLES_WITHOUT_HYDROGEN": (13, 4),
    "DIHEDRALS_INC_HYDROGEN": (6, 5),
    "DIHEDRALS_WITHOUT_HYDROGEN": (14, 5),
}
# Sections with a count of their own.
_COUNTED = {
    "CMAP_COUNT": ("CMAP_INDEX", 6),
    "CHARMM_CMAP_COUNT": ("CHARMM_CMAP_INDEX", 6),
    "CHARMM_UREY_BRADLEY_COUNT": ("CHARMM_UREY_BRADLEY", 3),
    "CHARMM_NUM_IMPROPERS": ("CHARMM_IMPROPERS", 5),
}
_REFUSED = {
    r"AMOEBA_.*|POL_GAUSS.*": "a polarisable force field",
    r"LES_.*": "locally enhanced sampling",
    r"LENNARD_JONES_D(COEF|VALUE)": "r⁻⁴ terms between chosen atoms",
    r"VIRTUAL_SITE.*": "extra points with frames of their own",
    r"BOND_(STIFFNESS|EQUIL)_(PULL|PRESS)_ADJ": "bonds that are not harmonic",
    r"QXD_.*": "charge-dependent exchange and dispersion",
    r"TI_.*": "two states for thermodynamic integration",
}
# Those that are read, and those that have no bearing on the energy.
_KNOWN = (
    r"C?TITLE|POINTERS|FORCE_FIELD_TYPE|CHARGE|MASS|ATOMIC_NUMBER|(AMBER_)?ATOMS?_.*|RESIDUE_.*|"
    r"(NUMBER_)?EXCLUDED_ATOMS(_LIST)?|NONBONDED_PARM_INDEX|LENNARD_JONES_(14_[AB]|[ABC])COEF|HBOND_[AB]COEF|"
    r"(BOND|ANGLE)_(FORCE_CONSTANT|EQUIL_VALUE)|DIHEDRAL_(FORCE_CONSTANT|PERIODICITY|PHASE)|"
    r"(BONDS|ANGLES|DIHEDRALS)_(INC|WITHOUT)_HYDROGEN|SC(EE|NB)_SCALE_FACTOR|"
    r"CHARMM_(UREY|IMPROPER|NUM_IMPR).*|"
    r"(CHARMM_)?CMAP_.*|RADIUS_SET|RADII|SCREEN|SOLVENT_POINTERS|BOX_DIMENSIONS|IPOL|POLARIZABILITY|"
    r"DIPOLE_DAMP_FACTOR|SOLTY|HBCUT|TREE_CHAIN_CLASSIFICATION|JOIN_ARRAY|IROTAT"
)


def pointer(sections: Sections, name: str) -> int:
    return int(sections["POINTERS"][_POINTERS[name]])


def is_chamber(sections: Sections) -> bool:
    return "CTITLE" in sections or "LENNARD_JONES_14_ACOEF" in sections


def lennard_jones(sections: Sections, table: str = "") -> tuple[Array, Array]:
    """Return A and B between each two types, in AMBER's units. A chamber file has also the table "14_"."""
    index = np.array(sections["NONBONDED_PARM_INDEX"], int).reshape(pointer(sections, "types"), -1)
    a, b = (np.array([0, *sections[f"LENNARD_JONES_{table}{x}COEF"]], float) for x in "AB")
    return a[index.clip(0)], b[index.clip(0)]


def check_sections(sections: Sections) -> list[str]:
    """Refuse what OpenMM's reader would pass over or misread. Return a note on unknown sections."""
    has_polarisabilities = any(map(float, sections.get("POLARIZABILITY", [])))
    if int(sections.get("IPOL", [has_polarisabilities])[0]):
        raise InputError("it is polarisable; only force fields with fixed charges are supported")
    for flag in sections:
        for pattern, what in _REFUSED.items():
            if re.fullmatch(pattern, flag):
                raise InputError(f"its section {flag}, for {what}, is not supported; prepare it without that")
    for name, what in (("perturbed", "perturbed atoms (IFPERT)"), ("cap", "a solvent cap (IFCAP)")):
        if pointer(sections, name):
            raise InputError(f"it has {what}, which is not supported; prepare it without that")
    if any(map(float, sections.get("HBOND_ACOEF", []) + sections.get("HBOND_BCOEF", []))):
        raise InputError("its 10-12 hydrogen bonds are not supported; use a newer force field")
    _check_lengths(sections)
    _check_dihedrals(sections)
    unknown = [flag for flag in sections if not re.fullmatch(_KNOWN, flag)]
    if "CHARMM_CMAP_COUNT" in sections and not is_chamber(sections):
        unknown.append("CHARMM_CMAP_COUNT, which sander too reads only in a chamber file")
    return [f"Passed over these sections of the topology: {joined(unknown)}."] if unknown else []


def _check_lengths(sections: Sections) -> None:
    wanted = {flag: int(sections["POINTERS"][place]) * size for flag, (place, size) in _LENGTHS.items()}
    wanted["EXCLUDED_ATOMS_LIST"] = sum(map(int, sections.get("NUMBER_EXCLUDED_ATOMS", [])))
    for count, (flag, size) in _COUNTED.items():
        wanted[flag] = int(sections.get(count, ["0"])[0]) * size
    for flag, length in wanted.items():
        found = len(sections.get(flag, []))
        if found < length or (found > length and flag != "EXCLUDED_ATOMS_LIST"):
            raise InputError(f"its section {flag} has {found} entries, and not {length}; is it complete?")


def _dihedrals(sections: Sections) -> NDArray[np.int_]:
    """Each row has three times the index of four atoms, and a type. A minus sign drops the 1-4 pair."""
    return np.array(sections[_DIHEDRALS[0]] + sections[_DIHEDRALS[1]], int).reshape(-1, 5)


def _check_dihedrals(sections: Sections) -> None:
    rows = _dihedrals(sections)
    for periodicity in np.array(sections["DIHEDRAL_PERIODICITY"], float)[np.unique(rows[:, 4]) - 1]:
        if periodicity < 0 or abs(periodicity - round(periodicity)) > 1e-6:
            raise InputError(
                f"a dihedral has the periodicity {periodicity:g}; give each term a whole number from 0 up"
            )
    owners = np.repeat(
        np.arange(pointer(sections, "atoms")), np.array(sections["NUMBER_EXCLUDED_ATOMS"], int)
    )
    partners = np.array(sections["EXCLUDED_ATOMS_LIST"][: len(owners)], int) - 1
    unpaired = set(map(tuple, np.sort([owners, partners], axis=0).T.tolist()))
    a, b = lennard_jones(sections, "14_" if is_chamber(sections) else "")
    types = np.array(sections["ATOM_TYPE_INDEX"], int) - 1
    for i, j in np.sort(rows[(rows[:, 2:4] >= 0).all(axis=1)][:, [0, 3]] // 3).tolist():
        if (i, j) not in unpaired:
            raise InputError(
                f"the 1-4 pair of atoms {i + 1} and {j + 1} would count twice, since two dihedrals have it "
                "or it is not excluded; write the topology again with ParmEd or tleap"
            )
        unpaired.remove((i, j))
        if (a[types[i], types[j]] > 0) != (b[types[i], types[j]] > 0):
            raise InputError(
                f"the 1-4 pair of atoms {i + 1} and {j + 1} only repels or only attracts, which is not "
                "supported; give it both Lennard-Jones coefficients"
            )


def edit_for_openmm(sections: Sections) -> None:
    """Say in other words what OpenMM's reader would misread."""
    # It takes the first atom, whose pointer is 0, for a negative one, and drops the 1-4 pair.
    for flag in _DIHEDRALS:
        words = sections[flag]
        for start in range(0, len(words), 5):
            if min(int(words[start + 2]), int(words[start + 3])) == 0:
                words[start : start + 4] = reversed(words[start : start + 4])
    # A divisor of 0 means that there is no such 1-4 term.
    for flag in ("SCEE_SCALE_FACTOR", "SCNB_SCALE_FACTOR"):
        if flag in sections:
            sections[flag] = [word if float(word) else "inf" for word in sections[flag]]
    # Types with an empty 10-12 term have no Lennard-Jones term, but their 1-4 pairs keep their charges.
    empty = str(len(sections["LENNARD_JONES_ACOEF"]) + 1)
    sections["NONBONDED_PARM_INDEX"] = [
        word if int(word) > 0 else empty for word in sections["NONBONDED_PARM_INDEX"]
    ]
    for flag, words in sections.items():
        if re.fullmatch("LENNARD_JONES_.*COEF", flag):
            words.append("0")
    for flag in ("HBOND_ACOEF", "HBOND_BCOEF"):
        sections.setdefault(flag, [])
    # It reads the phases of impropers in radians, but chamber has also written degrees.
    if phases := sections.get("CHARMM_IMPROPER_PHASE"):
        phases[:] = [str(math.radians(x) if abs(x) > 2 * math.pi else x) for x in map(float, phases)]
