"""Build missing heavy atoms. Each is placed from three others by a length, an angle and a torsion.

PDBFixer adds atoms too, but nothing there keeps a centre's handedness. With every third residue of 1UBQ cut
back to its backbone, version 1.12 made four of them D-amino acids, on Reference and on CPU alike.
"""

from collections.abc import Iterable, Iterator
from math import radians
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mdfund.model import AMINO_ACIDS, NUCLEOTIDES
from mdfund.units import Array
from mdfund_plugins.builders.structure.residues import Shape, is_polymer, is_water, shape
from mdfund_plugins.builders.structure.structure import Atom, Residue, atoms_of, positions

_CONTACT = 0.34  # nm; heavy atoms that are closer begin to repel each other
_REACH = 1.3  # nm from a residue's first atom to the farthest that its new atoms may touch
_KEPT = 50  # partial conformations that are followed up
_ANY = np.radians(np.arange(-180, 180, 20))


class _Step(NamedTuple):
    """Put `name` at `length` from c, with the angle b-c-name and one of the torsions a-b-c-name."""

    a: str
    b: str
    c: str
    name: str
    length: float
    angle: float
    torsions: Array


def _step(names: str, length: float, angle: float, torsion: float | None) -> _Step:
    a, b, c, name = names.split()
    return _Step(a, b, c, name, length, radians(angle), _ANY if torsion is None else np.radians([torsion]))


class AtomPlacer:
    """Adds atoms where they have most room. Waters do not count, since they can be dropped."""

    def __init__(self, residues: list[Residue]) -> None:
        self.residues = residues
        self._atoms = [atom for atom in atoms_of(residues) if atom.is_heavy and not is_water(atom.residue)]
        self._tree = KDTree(positions(self._atoms))
        self._caps: dict[Residue, list[Residue]] = {}

    def complete(self) -> None:
        """Give each standard residue its heavy atoms, short of terminal oxygens."""
        for residue in filter(is_polymer, self.residues):
            known = {atom.name: atom.xyz for atom in residue.heavy}
            # A neighbour's atoms fix the plane of the peptide bond.
            for sign, neighbour in (("-", residue.previous), ("+", residue.next)):
                known |= {sign + atom.name: atom.xyz for atom in (neighbour.heavy if neighbour else ())}
            for name, xyz in self._grow(residue, known, list(_steps(residue, set(known)))).items():
                residue.add(name, name[0], xyz, is_built=True)

    def cap(self, breaks: Iterable[tuple[Residue | None, Residue | None]]) -> None:
        """End the amino acids before and after each break with NME and ACE. A chain's end has only one."""
        firsts, lasts = {}, {}
        for before, after in breaks:
            if before and before.name in AMINO_ACIDS:
                before.remove(atom for atom in before.heavy if atom.name == "OXT")
                steps = [_step("O CA C +N", 0.134, 116, 180), _step("CA C +N +C", 0.146, 122, 180)]
                lasts[before] = self._add_cap(before, "NME", 1, steps)
                before.atoms["C"].bond(lasts[before].atoms["N"])
            if after and after.name in AMINO_ACIDS:
                atoms, torsion = ("CD CA N -C", 180) if after.name == "PRO" else ("C CA N -C", None)
                steps = [_step(atoms, 0.134, 122, torsion), _step("CA N -C -O", 0.123, 123, 0)]
                steps.append(_step("CA N -C -CH3", 0.152, 116, 180))
                firsts[after] = self._add_cap(after, "ACE", -1, steps)
                after.atoms["N"].bond(firsts[after].atoms["C"])
        self.residues[:] = [each for r in self.residues for each in (firsts.get(r), r, lasts.get(r)) if each]

    def terminate(self) -> None:
        """Give each free C-terminus its second oxygen."""
        for residue in self.residues:
            atoms = residue.atoms
            is_amino_acid = residue.name in AMINO_ACIDS or residue.lacks_oxt
            if is_amino_acid and "OXT" not in atoms and not atoms["C"].links:
                known = {name: atom.xyz for name, atom in atoms.items()}
                (xyz,) = self._grow(residue, known, [_step("O CA C OXT", 0.125, 117, 180)]).values()
                oxygen = residue.add("OXT", "O", xyz, is_built=True)
                if residue.lacks_oxt:  # only in a standard residue does the bond follow from the names
                    oxygen.bond(atoms["C"])

    def _add_cap(self, residue: Residue, name: str, side: int, steps: list[_Step]) -> Residue:
        cap = Residue(name, residue.chain, residue.number + side)
        for key, xyz in self._grow(residue, {atom.name: atom.xyz for atom in residue.heavy}, steps).items():
            cap.add(key[1:], key[1], xyz, is_built=True)
        self._caps.setdefault(residue, []).append(cap)
        return cap

    def _grow(self, residue: Residue, known: dict[str, Array], steps: list[_Step]) -> dict[str, Array]:
        """Take the steps in many ways at once, and return the atoms of the way that has most room."""
        if not steps:
            return {}
        crowd = positions(self._near(residue))
        ways, costs = {name: xyz[None] for name, xyz in known.items()}, np.zeros(1)
        for step in steps:
            new = _place(ways[step.a], ways[step.b], ways[step.c], step)
            # Bonded neighbours are in the crowd too, but cost the same whatever the torsion.
            overlap = np.maximum(_CONTACT - cdist(new, crowd), 0)
            eclipse = 2e-4 * np.cos(3 * step.torsions)
            costs = (costs[:, None] + eclipse).ravel() + (overlap**2).sum(axis=1)
            best = np.argsort(costs.round(9), kind="stable")[:_KEPT]
            ways = {name: xyz[best // len(step.torsions)] for name, xyz in ways.items()}
            ways[step.name], costs = new[best], costs[best]
        return {step.name: ways[step.name][0] for step in steps}

    def _near(self, residue: Residue) -> Iterator[Atom]:
        indices = self._tree.query_ball_point(residue.heavy[0].xyz, _REACH, return_sorted=True)
        for neighbour in dict.fromkeys(self._atoms[index].residue for index in indices):
            for each in (neighbour, *self._caps.get(neighbour, ())):
                yield from each.heavy


def _steps(residue: Residue, known: set[str]) -> Iterator[_Step]:
    """Walk outwards from the known atoms, with the lengths and angles of the ideal residue."""
    ideal = shape(residue.name)
    absent = {"P", "OP1", "OP2"} if residue.name in NUCLEOTIDES and "P" not in known else set()
    for name in ideal.reach(next(name for name in ideal.xyz if name in known), ideal.xyz):
        if name in known | absent:
            continue
        if residue.name == "NME":
            yield _step("-CA -C N C", 0.146, 122, 180)
        elif residue.name == "ACE":
            other = "CH3" if name == "O" else "O"
            start, turn = (other, 180) if other in known else ("+CA", 0 if name == "O" else 180)
            yield _step(f"{start} +N C {name}", *((0.123, 123) if name == "O" else (0.152, 116)), turn)
        elif name == "O" and (across := known & {"+N", "OXT"}):
            yield _step(f"{min(across)} CA C O", 0.123, 120, 180)
        else:
            yield _measured(ideal, name, known)
        known.add(name)


def _measured(ideal: Shape, name: str, known: set[str]) -> _Step:
    c = next(atom for atom in ideal.bonded[name] if atom in known)
    b, *branches = (atom for atom in ideal.bonded[c] if atom in known)
    a = branches[0] if branches else next(atom for atom in ideal.bonded[b] if atom in known - {c})
    along, across, normal = _axes(*(ideal.xyz[atom] for atom in (a, b, c)))
    arm = ideal.xyz[name] - ideal.xyz[c]
    length = float(np.linalg.norm(arm))
    in_ring = any(b in ideal.reach(atom, ideal.xyz.keys() - {c}) for atom in ideal.bonded[c] if atom != b)
    is_fixed = branches or in_ring or b == "NE"  # arginine's guanidinium group is flat
    torsions = np.array([np.arctan2(arm @ normal, arm @ across)]) if is_fixed else _ANY
    return _Step(a, b, c, name, length, float(np.arccos(-arm @ along / length)), torsions)


def _axes(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array]:
    """Unit vectors along b-c, across it towards a, and normal to both."""
    along, normal = (v / np.linalg.norm(v, axis=-1, keepdims=True) for v in (c - b, np.cross(b - a, c - b)))
    return along, np.cross(normal, along), normal


def _place(a: Array, b: Array, c: Array, step: _Step) -> Array:
    """Return the new atom's position for each row of a, b and c, and each torsion."""
    along, across, normal = (axis[:, None] for axis in _axes(a, b, c))
    outwards = np.cos(step.torsions)[:, None] * across + np.sin(step.torsions)[:, None] * normal
    arm = np.sin(step.angle) * outwards - np.cos(step.angle) * along
    return np.array(c[:, None] + step.length * arm).reshape(-1, 3)
