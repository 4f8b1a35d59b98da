"""Find the bonds that a file does not list: along the backbone, inside ligands, and between cysteines."""

from itertools import pairwise

from mdfund.contracts import InputError, error_context
from mdfund_plugins.builders.structure.residues import is_polymer, is_water, listing
from mdfund_plugins.builders.structure.structure import (
    BACKBONE,
    Atom,
    Residue,
    atoms_of,
    close_pairs,
    find,
    longest_bond,
)

# Distances in nm. Backbone bonds have 0.13 to 0.16, and a disulfide 0.2.
_BONDED, _STRETCHED = 0.18, 0.25
_BRIDGE, _STRETCHED_BRIDGE, _LONGEST_BRIDGE = 0.25, 0.3, 0.5


def join_backbone(residues: list[Residue]) -> None:
    """Bond the residues that touch, never those that merely follow each other, and put them in order."""
    for one, other in pairwise(residues):
        if (one.chain, one.segment) == (other.chain, other.segment) and "OXT" not in one.atoms:
            for a, b in BACKBONE.items():
                if a in one.atoms and b in other.atoms and one.atoms[a].distance(other.atoms[b]) < _STRETCHED:
                    one.atoms[a].bond(other.atoms[b])
    # A ring closes on its first residue, and some programs write modified residues after all others.
    for names in BACKBONE.items():
        ends = [r.atoms[name] for r in residues for name in names if name in r.atoms]
        for first, second in close_pairs([end for end in ends if not end.links], _BONDED):
            if first.residue is not second.residue and first.name != second.name:
                first.bond(second)

    ordered: dict[Residue, None] = {}
    for residue in residues:
        head, passed = residue, {residue}
        while residue not in ordered and head.previous and head.previous not in passed:
            head = head.previous
            passed.add(head)
        step: Residue | None = residue if head.previous else head
        while step and step not in ordered:
            ordered[step] = None
            step = step.next
        ordered.setdefault(residue)
    residues[:] = ordered


def join_ligands(residues: list[Residue]) -> None:
    """Bond the atoms of other residues by their distances, unless the file lists their bonds."""
    for residue in residues:
        if is_polymer(residue) or is_water(residue) or len(residue.atoms) == 1:
            continue
        loose = {a for a in residue.atoms.values() if a.element and len(a.bonded) == len(a.links)}
        if not loose:
            continue
        for a, b in close_pairs([atom for atom in residue.atoms.values() if atom.element], 0.3):
            if {a, b} & loose and a.distance(b) < longest_bond(a.element, b.element):
                a.bond(b)


def join_cysteines(
    residues: list[Residue], chosen: tuple[tuple[str, str], ...] | None, notes: list[str]
) -> None:
    """Make the chosen disulfides, or else those that the distances show."""
    found = _find_bridges(residues)
    with error_context("disulfides"):
        bridges = found if chosen is None else [_bridge(residues, *pair) for pair in chosen]
        for a, b in bridges:
            if a is b or a.links or b.links:
                raise InputError(f"{(a if a.links else b).residue} can have only one partner")
            a.bond(b)
    if bridges:
        notes.append(f"Disulfides: {_named(bridges)}.")
    if opened := [(a, b) for a, b in found if b not in a.bonded]:
        notes.append(f"Disulfides left open as asked: {_named(opened)}.")


def _named(bridges: list[tuple[Atom, Atom]]) -> str:
    return listing((f"{a.residue} to {b.residue}" for a, b in bridges), None)


def _find_bridges(residues: list[Residue]) -> list[tuple[Atom, Atom]]:
    sulfurs = [r.atoms["SG"] for r in residues if r.name == "CYS" and "SG" in r.atoms]
    metals = [atom for atom in atoms_of(residues) if atom.is_metal]
    pairs = close_pairs([atom for atom in sulfurs if not atom.links] + metals, _STRETCHED_BRIDGE)
    # Thiols, and the thiolates around a metal, may come as close as a badly modelled bridge.
    free = {a for a, b in pairs if b.is_metal} | {a for a in sulfurs if "HG" in a.residue.atoms}
    taken, bridges = set(metals), set()
    for a, b in sorted(pairs, key=lambda pair: pair[0].distance(pair[1])):
        if not {a, b} & taken and (a.distance(b) < _BRIDGE or not {a, b} & free):
            taken |= {a, b}
            bridges.add((a, b))
    return [pair for pair in pairs if pair in bridges]


def _bridge(residues: list[Residue], first: str, second: str) -> tuple[Atom, Atom]:
    pair = find(residues, first), find(residues, second)
    for residue in pair:
        if residue.name != "CYS" or "SG" not in residue.atoms:
            raise InputError(f"{residue} is not a cysteine with a sulfur")
    a, b = (residue.atoms["SG"] for residue in pair)
    if a.distance(b) > _LONGEST_BRIDGE:
        raise InputError(
            f"the sulfurs of {a.residue} and {b.residue} are {a.distance(b):.2f} nm apart; "
            f"bring them within {_LONGEST_BRIDGE} nm, or check the numbers"
        )
    return a, b
