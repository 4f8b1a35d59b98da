"""Where a chain stops: gaps, fragments of residues, and phosphates at 5' ends."""

from itertools import pairwise

from mdfund.contracts import InputError
from mdfund.model import AMINO_ACIDS, NUCLEOTIDES
from mdfund_plugins.builders.structure.residues import is_polymer, listing, shape
from mdfund_plugins.builders.structure.structure import Residue, drop

Gap = tuple[Residue, Residue]


def _core(residue: Residue) -> tuple[str, ...]:
    """The atoms from which all others of a standard residue can be built."""
    if residue.name in AMINO_ACIDS:
        return "CA", "N", "C"
    if residue.name in NUCLEOTIDES:
        return "C4'", "C3'", "C2'", "C1'", "O4'"
    return ("C",) if residue.name == "ACE" else ("N",)


def drop_fragments(residues: list[Residue], notes: list[str]) -> None:
    """Drop residues with too few atoms to build on, and atoms that missing ones cut off from theirs."""
    standard = list(filter(is_polymer, residues))
    fragments = [r for r in standard if not all(name in r.atoms for name in _core(r))]
    if len(fragments) > len(standard) / 2:
        raise InputError(
            f"{len(fragments)} of {len(standard)} residues lack backbone atoms, as in a trace of CA or P "
            f"atoms: {listing(fragments)}; build an all-atom model first"
        )
    if fragments:
        notes.append(f"Dropped for lack of backbone atoms: {listing(fragments, None)}.")
        drop(residues, fragments)
    for residue in filter(is_polymer, residues):
        ideal = shape(residue.name)
        cut_off = ideal.xyz.keys() - ideal.reach(_core(residue)[0], residue.atoms)
        residue.remove(atom for atom in residue.heavy if atom.name in cut_off)


def find_gaps(residues: list[Residue]) -> list[Gap]:
    """Return the residues that follow each other in a chain, but are neither bonded nor its proper ends."""
    monomers = [r for r in residues if is_polymer(r) or r.in_chain]
    return [
        (before, after)
        for before, after in pairwise(monomers)
        if before.chain == after.chain
        and not (before.next or after.previous)
        and ("CA" in before.atoms) == ("CA" in after.atoms)
        and not ("OXT" in before.atoms or "HO3'" in before.atoms or before.name in ("NME", "NH2"))
        and after.name != "ACE"
        # A TER record parts two molecules, unless the numbers show that residues are missing.
        and (before.segment == after.segment or (after.number > before.number + 1 and after.in_chain))
    ]


def describe(gaps: list[Gap]) -> str:
    return listing((f"between {before} and {after}" for before, after in gaps), None)


def trim_ends(residues: list[Residue], notes: list[str]) -> None:
    """Remove 5' phosphates, which the force fields lack, and terminal oxygens inside a chain."""
    phosphates, oxygens = list[Residue](), list[str]()
    for residue in filter(is_polymer, residues):
        atoms = residue.atoms
        if residue.name in NUCLEOTIDES and not ("P" in atoms and atoms["P"].links):
            if group := [atoms[name] for name in ("P", "OP1", "OP2", "OP3") if name in atoms]:
                phosphates.append(residue)
                residue.remove(group)
        elif residue.name in NUCLEOTIDES or residue.next:
            spare = [atoms[name] for name in ("OXT", "OP3") if name in atoms]
            oxygens += map(str, spare)
            residue.remove(spare)
    if phosphates:
        notes.append(f"Removed the 5' phosphate of {listing(phosphates, None)}, leaving a hydroxyl group.")
    if oxygens:
        notes.append(f"Removed terminal oxygens inside a chain: {listing(oxygens, None)}.")
