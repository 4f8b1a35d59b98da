"""Give residues and atoms the names of the PDB, whichever program wrote them, and find their elements."""

from itertools import combinations

from mdfund.model import (
    NUCLEOTIDES,
    POLYMER,
    WATER_NAMES,
    Identity,
    atom_aliases,
    guess_element,
    identify_residue,
)
from mdfund_plugins.builders.structure.residues import VARIANTS, is_polymer, listing, shape
from mdfund_plugins.builders.structure.structure import Residue

_BONDED, _APART = 0.17, 0.22  # nm between heavy atoms that are surely bonded, and that are surely not


def standardise(residue: Residue) -> None:
    """Rename a residue and its atoms. Deuterium becomes hydrogen."""
    atoms = list(residue.atoms.values())
    identity = _identify(residue)
    known_as = residue.name if identity.kind in ("ion", "other") else identity.name
    if identity.kind == "other" and known_as in WATER_NAMES:
        known_as = ""  # SPC and SOL are also ligands of the PDB
    for atom in atoms:
        element = guess_element(atom.name, alone=len(atoms) == 1, residue=known_as, stated=atom.element)
        atom.element = element.symbol if element else ""
        if "C4*" in residue.atoms and not is_polymer(residue):  # an old file's modified nucleotide
            atom.name = atom.name.replace("*", "'")
        if atom.element == "D":
            atom.element, atom.name = "H", atom.name.replace("D", "H", 1)
    identity = _identify(residue)
    if identity.kind == "water" or _applies(identity, residue):
        if identity.name in POLYMER or residue.heavy:
            residue.name, residue.variant = identity.name, identity.state
        for atom, name in zip(atoms, identity.atoms, strict=True):
            atom.name = name
    residue.atoms = {}
    for atom in atoms:
        residue.add(atom.name, atom.element, atom.xyz)


def _identify(residue: Residue) -> Identity:
    return identify_residue(residue.name, tuple(atom.name for atom in residue.atoms.values()))


def _applies(identity: Identity, residue: Residue) -> bool:
    """Tell whether a residue is the standard one of its alias, and in a state that can be built."""
    if identity.kind in ("ion", "other") or identity.state not in (None, *VARIANTS.get(identity.name, ())):
        return False
    if is_polymer(residue):
        return True
    # Another molecule may have the same names for atoms that it joins in another way.
    bonded = shape(identity.name).bonded
    atoms = [pair for pair in zip(identity.atoms, residue.atoms.values(), strict=True) if pair[0] in bonded]
    pairs = [(second in bonded[first], a.distance(b)) for (first, a), (second, b) in combinations(atoms, 2)]
    lacks_bond = any(wanted and distance > _APART for wanted, distance in pairs)
    return not (lacks_bond and any(not wanted and distance < _BONDED for wanted, distance in pairs))


def split_caps(residues: list[Residue], notes: list[str]) -> None:
    """Make residues of the caps that CHARMM's patches ACE, CT2 and CT3 put inside the ends of a chain."""
    ordered, caps = [], []
    for residue in residues:
        run = [residue]
        for name, members in _identify(residue).patches if is_polymer(residue) else ():
            step = -1 if name == "ACE" else 1
            cap = Residue(name, residue.chain, residue.number + step, segment=residue.segment)
            cap.segment_id = residue.segment_id
            atoms = [residue.atoms[member] for member in members]
            for atom in atoms:
                cap.add(atom_aliases(name)[atom.name], atom.element, atom.xyz)
            residue.remove(atoms)
            run.insert(0 if name == "ACE" else len(run), cap)
            caps.append(f"{cap} from {residue}")
        ordered += run
    residues[:] = ordered
    if caps:
        notes.append(f"Split off the caps that CHARMM keeps inside a residue: {listing(caps, None)}.")


def recognise_dna(residues: list[Residue], notes: list[str]) -> None:
    """CHARMM and old files call the bases of DNA and RNA alike. A chain without any O2' is DNA."""
    # CHARMM's strands may differ in their segment ids alone.
    rna = {(r.chain, r.segment_id) for r in residues if r.name in NUCLEOTIDES and "O2'" in r.atoms}
    unclear = (r for r in residues if r.name in ("A", "C", "G") and "C2'" in r.atoms)
    dna = [r for r in unclear if (r.chain, r.segment_id) not in rna]
    if dna:
        notes.append(f"Took for DNA, since their chain has no O2': {listing(dna)}.")
    for residue in dna:
        residue.name = f"D{residue.name}"
