"""Give residues and atoms the names of the PDB, whichever program wrote them, and find their elements."""

from functools import cache

from mdfund.model import NUCLEOTIDES, POLYMER, guess_element
from mdfund_plugins.builders.structure.residues import VARIANTS, is_polymer, is_water, listing, shape
from mdfund_plugins.builders.structure.structure import Residue
from mdfund_plugins.formats.entry import standard_atoms, standard_residue

_STATES = {state: state for name, states in VARIANTS.items() for state in states if state != name}
_STATES |= {"HSD": "HID", "HSE": "HIE", "HSP": "HIP", "HISD": "HID", "HISE": "HIE", "HISH": "HIP"}
_ALIASES = {alias: name for name in VARIANTS for alias in _STATES if _STATES[alias] in VARIANTS[name]}
_ALIASES |= {f"R{base}{end}": base for base in "ACGU" for end in ("", "3", "5")} | {"T": "DT"}


@cache
def atom_aliases(residue: str) -> dict[str, str]:
    return {"C5M": "C7", **standard_atoms(residue)}


def standardise(residue: Residue) -> None:
    """Rename a residue and its atoms. Deuterium becomes hydrogen."""
    atoms = list(residue.atoms.values())
    for atom in atoms:
        element = guess_element(atom.name, alone=len(atoms) == 1, residue=residue.name, stated=atom.element)
        atom.element = element.symbol if element else ""
        if "C4*" in residue.atoms and not is_polymer(residue):  # an old file's modified nucleotide
            atom.name = atom.name.replace("*", "'")
        if atom.element == "D":
            atom.element, atom.name = "H", atom.name.replace("D", "H", 1)
    if is_water(residue) and [atom.element for atom in residue.heavy] == ["O"]:
        residue.name, residue.heavy[0].name = "HOH", "O"
        for number, atom in enumerate((atom for atom in atoms if atom.element == "H"), 1):
            atom.name = f"H{number}"
    elif name := _standard_name(residue):
        residue.name, residue.variant = name, _STATES.get(residue.name)
        aliases = atom_aliases(name)
        for atom in atoms:
            atom.name = aliases.get(atom.name, atom.name)
    residue.atoms = {}
    for atom in atoms:
        residue.add(atom.name, atom.element, atom.xyz)


def _standard_name(residue: Residue) -> str | None:
    if is_polymer(residue):
        return residue.name
    name = _ALIASES.get(residue.name) or standard_residue(residue.name)
    if name not in POLYMER:
        return None
    # Many aliases are also ligands of the PDB: HSE is homoserine, NHE a buffer, ADE the bare base.
    aliases = atom_aliases(name)
    heavy = {aliases.get(atom.name, atom.name) for atom in residue.heavy}
    if heavy <= {*shape(name).xyz, "OXT", "OP3"} and (name not in NUCLEOTIDES or "C1'" in heavy):
        return name
    return None


def recognise_dna(residues: list[Residue], notes: list[str]) -> None:
    """CHARMM and old files call the bases of DNA and RNA alike. A chain without any O2' is DNA."""
    rna = {residue.chain for residue in residues if residue.name in NUCLEOTIDES and "O2'" in residue.atoms}
    dna = [r for r in residues if r.name in ("A", "C", "G") and "C2'" in r.atoms and r.chain not in rna]
    if dna:
        notes.append(f"Took for DNA, since their chain has no O2': {listing(dna)}.")
    for residue in dna:
        residue.name = f"D{residue.name}"
