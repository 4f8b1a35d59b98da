"""The sections and functions of a GROMACS topology: those that are read, and the names of the others."""

from typing import NamedTuple

from mdfund.contracts import InputError

Numbers = tuple[float, ...]

# Each section of a molecule, with the number of atoms on a line and the section that has its parameters.
TERMS = {
    "bonds": (2, "bondtypes"),
    "constraints": (2, "constrainttypes"),
    "pairs": (2, "pairtypes"),
    "angles": (3, "angletypes"),
    "dihedrals": (4, "dihedraltypes"),
    "cmap": (5, "cmaptypes"),
    "settles": (1, ""),
    "virtual_sites2": (3, ""),
    "virtual_sites3": (4, ""),
}
TYPES = {types: count for count, types in TERMS.values() if types} | {"nonbond_params": 2}
WITHOUT_EFFECT = ("system", "implicit_genborn_params", "implicit_surface_params")

# For each function that is read, how many parameters it takes. Twice as many include a state B.
_PARAMETERS: dict[str, dict[int, tuple[int, ...]]] = {
    "bonds": {1: (2, 4), 2: (2, 4), 5: (0,), 6: (2, 4)},
    "constraints": {1: (1, 2), 2: (1, 2)},
    "pairs": {1: (2, 4), 2: (5,)},
    "angles": {1: (2, 4), 2: (2, 4), 5: (4, 8)},
    "dihedrals": {1: (3, 6), 2: (2, 4), 3: (6, 12), 4: (3, 6), 5: (4, 8), 9: (3, 6)},
    "cmap": {1: (1, 2)},
    "settles": {1: (2,)},
    "virtual_sites2": {1: (1,), 2: (1,)},
    "virtual_sites3": {1: (2,), 2: (2,), 3: (2,), 4: (3,)},
}
_OTHER_FUNCTIONS = {
    "bonds": {3: "Morse", 4: "cubic", 7: "FENE", 8: "tabulated", 9: "tabulated", 10: "restraint"},
    "angles": {3: "bond-bond", 4: "bond-angle", 6: "quartic", 8: "tabulated", 9: "linear", 10: "restricted"},
    "dihedrals": {8: "tabulated", 10: "restricted", 11: "bending-torsion"},
}
_AS_XML = "give the system as an OpenMM System XML file"
_RESTRAINTS = ("position", "distance", "dihedral", "orientation", "angle")
# The other sections of a molecule, each with what to do about it.
REFUSED = {
    **dict.fromkeys(
        (*(f"{kind}_restraints" for kind in _RESTRAINTS), "angle_restraints_z"),
        "leave its macro undefined or remove it, and add restraints to a stage's `forces`",
    ),
    **dict.fromkeys(
        ("polarization", "water_polarization", "thole_polarization"), "use a force field with fixed charges"
    ),
    **dict.fromkeys(("virtual_sites1", "virtual_sites4", "virtual_sitesn", "pairs_nb"), _AS_XML),
}
_OTHERS = ("defaults", "atomtypes", "moleculetype", "atoms", "exclusions", "molecules")
_SPELLINGS = {name.replace("_", ""): name for name in (*TERMS, *TYPES, *WITHOUT_EFFECT, *REFUSED, *_OTHERS)}


class BondedTerm(NamedTuple):
    place: str
    section: str
    atoms: tuple[int, ...]
    function: int
    numbers: Numbers


def section_named(header: str) -> str:
    """Return the usual spelling of a section. GROMACS ignores case, hyphens and underscores."""
    letters = header.lower().replace("-", "").replace("_", "").replace("dummies", "virtualsites")
    if letters == "intermolecularinteractions":
        raise InputError(
            "[ intermolecular_interactions ] is not supported; remove it, and add a distance-restraint "
            "or another restraint to a stage's `forces`"
        )
    if letters not in _SPELLINGS:
        raise InputError(f"GROMACS has no section [ {header} ]; correct or remove it")
    return _SPELLINGS[letters]


def objection(term: BondedTerm) -> str:
    """Say why a line cannot be read, or return nothing if it can."""
    what = f"{term.place}: function {term.function} of [ {term.section} ]"
    if not (counts := _PARAMETERS[term.section].get(term.function)):
        if name := _OTHER_FUNCTIONS.get(term.section, {}).get(term.function):
            return f"{what} ({name}) is not supported; {_AS_XML}"
        return f"{what} is not supported; see docs/formats.md for those that are"
    if term.section.startswith("virtual_sites") and not term.numbers:
        return (
            f"{what} without parameters is not supported; add them to the line, or run pdb2gmx without -vsite"
        )
    if (term.section, term.function) == ("pairs", 2) and len(term.numbers) < 2:
        return f"{what} is supported only with all 5 parameters on the line; add them"
    if term.numbers and counts[0] and len(term.numbers) not in counts:
        return f"{what} takes {' or '.join(map(str, counts))} parameters, not {len(term.numbers)}"
    return ""


def has_state_b(term: BondedTerm) -> bool:
    """Whether a line gives other parameters for state B of a free-energy calculation."""
    count = _PARAMETERS[term.section][term.function][0]
    return bool(count) and term.numbers[count:] not in ((), term.numbers[:count])


def is_chemical_bond(term: BondedTerm) -> bool:
    """Whether a term counts for `nrexcl`."""
    return (term.section, term.function) in {("bonds", 1), ("bonds", 2), ("bonds", 5), ("constraints", 1)}
