"""The order in which AMBER's LEaP lists the atoms of an improper dihedral, which changes its angle.

GROMACS 2026 imitates it wherever the macro below is defined, as its amber14sb.ff and amber19sb.ff do. The
rules are those of "Force fields: AMBER" in its reference manual, and of `toppush.cpp`.
"""

from mdfund_plugins.formats.gromacs.parameter_types import Definition, Names, fits
from mdfund_plugins.formats.gromacs.sections import BondedTerm

MACRO = "_FF_AMBER_LEAP_ATOM_REORDERING"


class LeapOrder:
    """Must see the impropers in the order of the file, since the first of each kind is not sorted."""

    def __init__(self) -> None:
        self._seen: set[tuple[int, tuple[object, ...]]] = set()

    def atoms(self, term: BondedTerm, types: Names, definition: Definition) -> tuple[int, ...]:
        """Return the atoms of an improper, which have these `types` and take this `definition`."""
        pattern = definition.names if fits(definition.names, types) else definition.names[::-1]
        names, atoms = tuple("" if name == "X" else name for name in pattern), term.atoms
        has_energy = any(definition.rows[0][1:2])
        if has_energy and names > names[::-1]:
            names, atoms = names[::-1], atoms[::-1]
        signs = {(term.function, names), (term.function, atoms)}
        if self._seen.isdisjoint(signs):
            self._seen |= signs
            return atoms
        first, second, last = (atom for _, atom in sorted((names[i], atoms[i]) for i in (0, 1, 3)))
        return first, second, atoms[2], last
