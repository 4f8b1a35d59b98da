"""Build a peptide from its sequence. Each atom is placed from three others by a length and two angles."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import cos, pi, radians, sin

import numpy as np
from openmm import app, unit
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mdfund.contracts import InputError
from mdfund.units import Array
from mdfund_plugins.builders.structure.residues import label

LONGEST_SEQUENCE = 1000
PROLINE_PHI = radians(-65)
_CONTACT = 0.35  # nm; heavy atoms that are closer begin to repel each other
_OVERLAP = 0.15  # nm; atoms as close as a bond may not be parted without turning a residue inside out

# "A B C D r θ χ" puts D at r (Å) from C, with the angle B-C-D = θ and the torsion A-B-C-D = χ (degrees).
# Several values of χ are rotamers. Where A is bonded to C, χ is the turn from one branch to the next,
# and its sign is the handedness of C.
_BETA = "C N CA CB 1.53 110.5 -122"
_PROLINE_RING = "C N CA CB 1.53 103.5 -118; N CA CB CG 1.52 103.5 27; CA CB CG CD 1.52 104 -36"
_GAMMA = "N CA CB CG 1.52 113 -60 180 60"
_BENZENE = f"""{_GAMMA}; CA CB CG CD1 1.40 120 90 -60 60; CD1 CB CG CD2 1.40 120 180;
    CB CG CD1 CE1 1.40 120 180; CB CG CD2 CE2 1.40 120 180; CG CD1 CE1 CZ 1.40 120 0"""
_RESIDUES = {
    "A": ("ALA", ""),
    "C": ("CYS", "N CA CB SG 1.81 113 -60 180 60"),
    "D": ("ASP", f"{_GAMMA}; CA CB CG OD1 1.25 117 -20 40 100; OD1 CB CG OD2 1.25 117 180"),
    "E": ("GLU", f"""{_GAMMA}; CA CB CG CD 1.52 113 180 -60 60; CB CG CD OE1 1.25 117 -20 70;
        OE1 CG CD OE2 1.25 117 180"""),
    "F": ("PHE", _BENZENE),
    "G": ("GLY", ""),
    "H": ("HIS", f"""{_GAMMA}; CA CB CG ND1 1.38 122 -75 75; ND1 CB CG CD2 1.36 131.5 180;
        CB CG ND1 CE1 1.33 109 180; CB CG CD2 NE2 1.38 107 180"""),
    "I": ("ILE", """N CA CB CG1 1.53 110.5 -60 180 60; CG1 CA CB CG2 1.53 110.5 -122;
        CA CB CG1 CD1 1.53 113 170 -60"""),
    "K": ("LYS", f"""{_GAMMA}; CA CB CG CD 1.52 111 180 -60 60; CB CG CD CE 1.52 111 180;
        CG CD CE NZ 1.48 111 180"""),
    "L": ("LEU", "N CA CB CG 1.53 115 -60 180; CA CB CG CD1 1.53 111 175 60; CD1 CB CG CD2 1.53 111 122"),
    "M": ("MET", f"{_GAMMA}; CA CB CG SD 1.81 113 180 -60 60; CB CG SD CE 1.81 100 180 -70 70"),
    "N": ("ASN", f"{_GAMMA}; CA CB CG OD1 1.23 120.5 -40 40 -100 100; OD1 CB CG ND2 1.33 116.5 180"),
    "P": ("PRO", ""),
    "Q": ("GLN", f"""{_GAMMA}; CA CB CG CD 1.52 113 180 -60 60; CB CG CD OE1 1.23 120.5 -40 40;
        OE1 CG CD NE2 1.33 116.5 180"""),
    "R": ("ARG", f"""{_GAMMA}; CA CB CG CD 1.52 111 180 -60 60; CB CG CD NE 1.46 111 180;
        CG CD NE CZ 1.34 124 180; CD NE CZ NH1 1.34 120 0; NH1 NE CZ NH2 1.34 120 180"""),
    "S": ("SER", "N CA CB OG 1.41 111 -60 180 60"),
    "T": ("THR", "N CA CB OG1 1.42 109.5 -60 60 180; OG1 CA CB CG2 1.53 111 -120"),
    "V": ("VAL", "N CA CB CG1 1.53 110.5 175 -60 60; CG1 CA CB CG2 1.53 110.5 122"),
    "W": ("TRP", f"""{_GAMMA}; CA CB CG CD1 1.36 127 95 -95; CD1 CB CG CD2 1.44 126.7 180;
        CB CG CD1 NE1 1.38 110 180; CB CG CD2 CE2 1.41 107 180; CE2 CG CD2 CE3 1.40 134 180;
        CG CD2 CE2 CZ2 1.40 122.5 180; CG CD2 CE3 CZ3 1.40 118.7 180; CD2 CE2 CZ2 CH2 1.39 117.5 0"""),
    "Y": ("TYR", f"{_BENZENE}; CD1 CE1 CZ OH 1.37 120 180"),
}  # fmt: skip

_Residue = tuple[str, dict[str, Array]]  # its name, and the positions of its atoms in nm


def check_sequence(sequence: str) -> None:
    """Refuse anything but the one-letter codes of the 20 amino acids, in capitals."""
    if not 0 < len(sequence) <= LONGEST_SEQUENCE:
        raise InputError(
            f"the sequence has {len(sequence)} letters; give 1 to {LONGEST_SEQUENCE}, like 'YGGFM'"
        )
    for number, letter in enumerate(sequence, 1):
        # Small letters are not taken for capitals, because they often stand for D-amino acids.
        if letter not in _RESIDUES:
            raise InputError(
                f"the sequence has {letter!r} at position {number}; "
                f"use only the capital one-letter codes of the 20 amino acids, {''.join(_RESIDUES)}"
            )


def build_peptide(
    sequence: str, phi: float | Sequence[float] = pi, psi: float | Sequence[float] = pi, caps: bool = False
) -> app.Modeller:
    """Return the heavy atoms of a chain of L-amino acids with trans peptide bonds: chain A, without a box.

    `phi` and `psi` are in radians, one for all residues or one for each; the default is fully extended.
    Proline's ring fixes its phi at -65°, whatever is given. Each side chain takes the rotamer that has
    the most room. The chain ends with OXT or, with `caps`, lies between ACE and NME. Its amino acids are
    numbered from 1, so that ACE is 0. Angles that make the chain run into itself are refused.
    """
    check_sequence(sequence)
    phis, psis = _per_residue("phi", phi, len(sequence)), _per_residue("psi", psi, len(sequence))
    phis[[letter == "P" for letter in sequence]] = PROLINE_PHI
    residues = _backbone(sequence, phis, psis, caps)
    amino_acids = residues[1:-1] if caps else residues
    for letter, (_, atoms) in zip(sequence, amino_acids, strict=True):
        if rules := _RESIDUES[letter][1]:
            atoms |= _roomiest(rules, atoms, _positions(residues))

    topology = app.Topology()
    chain = topology.addChain("A")
    for number, (name, atoms) in enumerate(residues, 0 if caps else 1):
        residue = topology.addResidue(name, chain, str(number))
        for atom in atoms:
            topology.addAtom(atom, app.element.get_by_symbol(atom[0]), residue)
    topology.createStandardBonds()
    xyz = _positions(residues)
    _check_room(topology, xyz)
    return app.Modeller(topology, xyz * unit.nanometer)


def _place(a: Array, b: Array, c: Array, length: float, angle: float, torsion: float) -> Array:
    """Return the point d at `length` (Å) from c, with `angle` b-c-d and `torsion` a-b-c-d (degrees).

    `building` has the same formula for arrays. It rounds differently, and would change every peptide's model.
    """
    along, normal = c - b, np.cross(b - a, c - b)
    along, normal = along / np.linalg.norm(along), normal / np.linalg.norm(normal)
    across: Array = cos(radians(torsion)) * np.cross(normal, along) + sin(radians(torsion)) * normal
    return c + length / 10 * (sin(radians(angle)) * across - cos(radians(angle)) * along)


def _per_residue(name: str, angles: float | Sequence[float], count: int) -> Array:
    values = np.array(angles, dtype=float)
    if values.shape not in ((), (count,)):
        raise InputError(f"{name} has {values.size} angles for {count} residues; give one, or one for each")
    if not (abs(values) <= 2 * pi + 1e-9).all():
        raise InputError(f"{name} must lie within one turn of zero; were degrees given as radians?")
    return np.full(count, values)


def _backbone(sequence: str, phis: Array, psis: Array, caps: bool) -> list[_Residue]:
    """Place all atoms that no rotamer moves. The chain grows from an acetyl group, kept only as a cap."""
    ca, c = np.zeros(3), np.array([0.152, 0, 0])
    next_n, o = _amide(np.array([0, 0.1, 0]), ca, c, 180)
    residues = [("ACE", {"CH3": ca, "C": c, "O": o})] if caps else []
    for letter, phi, psi in zip(sequence, np.degrees(phis), np.degrees(psis), strict=True):
        n = next_n
        ca = _place(ca, c, n, 1.455, 122, 180)
        c = _place(c, n, ca, 1.522, 111, phi)
        next_n, o = _amide(n, ca, c, psi)
        atoms = {"N": n, "CA": ca, "C": c, "O": o}
        if letter != "G":
            atoms |= next(_rotamers(_PROLINE_RING if letter == "P" else _BETA, atoms))
        residues.append((_RESIDUES[letter][0], atoms))
    if caps:
        residues.append(("NME", {"N": next_n, "C": _place(ca, c, next_n, 1.455, 122, 180)}))
    else:
        atoms["O"], atoms["OXT"] = (_place(n, ca, c, 1.25, 117, turn) for turn in (psi + 180, psi))
    return residues


def _amide(n: Array, ca: Array, c: Array, psi: float) -> tuple[Array, Array]:
    """Return the next residue's N and this one's O, which lie in a plane with CA and C."""
    return _place(n, ca, c, 1.335, 116.5, psi), _place(n, ca, c, 1.229, 120.5, psi + 180)


def _rotamers(rules: str, known: dict[str, Array]) -> Iterator[dict[str, Array]]:
    """Yield the atoms that `rules` add, for each choice of torsions."""
    rows = [rule.split() for rule in rules.split(";")]
    for torsions in product(*(row[6:] for row in rows)):
        atoms = dict(known)
        for (a, b, c, d, length, angle, *_), torsion in zip(rows, torsions, strict=True):
            atoms[d] = _place(atoms[a], atoms[b], atoms[c], float(length), float(angle), float(torsion))
        yield {name: xyz for name, xyz in atoms.items() if name not in known}


def _roomiest(rules: str, known: dict[str, Array], placed: Array) -> dict[str, Array]:
    # CA and CB lie on the axis of the first torsion, and are close to every rotamer.
    others = placed[cdist(placed, [known["CA"], known["CB"]]).min(axis=1) > 0]

    def crowding(atoms: dict[str, Array]) -> float:
        depth = np.maximum(_CONTACT - cdist(list(atoms.values()), others), 0)
        return round(float((depth**2).sum()), 9)  # so that no tie is decided by the machine's rounding

    return min(_rotamers(rules, known), key=crowding)


def _positions(residues: list[_Residue]) -> Array:
    return np.array([xyz for _, atoms in residues for xyz in atoms.values()])


def _check_room(topology: app.Topology, xyz: Array) -> None:
    atoms = list(topology.atoms())
    bonded = {tuple(sorted((a.index, b.index))) for a, b in topology.bonds()}
    if overlaps := KDTree(xyz).query_pairs(_OVERLAP) - bonded:
        where = " overlaps ".join(f"{atoms[i].name} of {label(atoms[i].residue)}" for i in min(overlaps))
        raise InputError(f"the chain runs into itself: {where}; choose other phi and psi near there")
