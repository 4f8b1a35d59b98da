"""What a structure is refused for. Each check lists all its findings at once."""

from collections import Counter, defaultdict

import numpy as np
from openmm import app, unit

from mdfund.contracts import InputError
from mdfund.model import atom_aliases
from mdfund.units import strip_units
from mdfund_plugins.builders.forcefields import unmatched
from mdfund_plugins.builders.structure.cross_links import cross_links
from mdfund_plugins.builders.structure.residues import VARIANTS, is_polymer, is_water, label, listing
from mdfund_plugins.builders.structure.structure import Residue, atoms_of, close_pairs, to_modeller

_LONGEST_BOND = 0.3  # nm; a disulfide has 0.2
_ON_TOP = 0.08  # nm; no minimiser parts heavy atoms this close without harm


def is_ligand(residue: Residue) -> bool:
    """Anything but water that can be removed without cutting a backbone."""
    return not (residue.in_chain or is_water(residue))


def check_bonds(residues: list[Residue]) -> None:
    """Refuse bonds that cannot be."""
    structure = to_modeller(residues)
    xyz = strip_units(structure.positions, unit.nanometer)
    stretched = [
        f"{a.name} of {label(a.residue)} to {b.name} of {label(b.residue)}"
        for a, b in structure.topology.bonds()
        if np.linalg.norm(xyz[a.index] - xyz[b.index]) > _LONGEST_BOND
    ]
    if stretched:
        raise InputError(
            f"bonds are longer than {_LONGEST_BOND} nm: {listing(stretched)}; "
            "correct the coordinates, or make molecules whole if they are split across a periodic box"
        )


def check_cross_links(residues: list[Residue]) -> None:
    """Refuse further bonds between standard residues, which no repair could give parameters."""
    links = [(a, b) for a, b in cross_links(residues) if is_polymer(a.residue) and is_polymer(b.residue)]
    if links:
        named = listing(f"{a} is bonded to {b} ({a.distance(b):.3f} nm)" for a, b in links)
        raise InputError(
            f"the force field has no parameters for a chromophore or cross-link: {named}; name these "
            "residues as in a force-field XML and list it in ligands, or, if the atoms only clash, set "
            "cross_links = 'cut'"
        )


def check_overlaps(residues: list[Residue]) -> None:
    """Refuse atoms that lie on top of each other."""
    atoms = [atom for atom in atoms_of(residues) if atom.is_heavy and not is_water(atom.residue)]
    if pairs := close_pairs(atoms, _ON_TOP):
        raise InputError(
            f"atoms lie on top of each other: {listing(f'{a} and {b}' for a, b in pairs)}; remove one "
            "of each pair, or choose chains if these are alternatives; coordinates must be in Å"
        )


def check_parameters(residues: list[Residue], topology: app.Topology, forcefield: app.ForceField) -> None:
    """Refuse the residues that the force field does not know. `topology` has them with their hydrogens."""
    by_remedy, is_linked = defaultdict(list), False
    for twin in unmatched(forcefield, topology):
        residue = residues[twin.index]
        is_linked = is_linked or bool(cross_links([residue]))
        by_remedy[_remedy(residue)].append(f"{residue} ({_fault(residue, twin, forcefield)})")
    if by_remedy:
        lines = (f"\n  {listing(names, 200)}: {remedy}" for remedy, names in by_remedy.items())
        linked = "\n  If atoms that count as bonded only clash, set cross_links = 'cut'." if is_linked else ""
        raise InputError("the force field has no parameters for" + "".join(lines) + linked)


def _remedy(residue: Residue) -> str:
    if is_ligand(residue):
        return "list its force-field XML or AMBER topology in ligands, or set drop_ligands (--drop-ligands)"
    if is_water(residue):
        return "choose a force field with a water model that has these atoms"
    if is_polymer(residue):
        return "correct its atoms or bonds, or choose a force field that has this form of it"
    return (
        "it is part of a chain, and was not replaced by a standard residue; "
        "list its force-field XML in ligands, or replace it in the file"
    )


def _fault(residue: Residue, twin: app.Residue, forcefield: app.ForceField) -> str:
    """Compare the atoms with those of the most similar template of that name."""
    aliases, names = atom_aliases(residue.name), Counter(atom.name for atom in twin.atoms())
    states = (residue.name, *VARIANTS.get(residue.name, ()), *(["CYX"] if residue.name == "CYS" else []))
    start, end = residue.in_chain and not residue.previous, residue.in_chain and not residue.next
    forms = ["N{}", "{}5"] if start else ["C{}", "{}3"] if end else []
    templates = [
        Counter(aliases.get(atom.name, atom.name) for atom in template.atoms if atom.element)
        for state in states
        for form in [*(forms if is_polymer(residue) else []), "{}"]
        if (template := forcefield._templates.get(form.format(state)))
    ]
    faults = []
    if templates and (residue.in_chain or not is_polymer(residue)):
        wanted = min(templates, key=lambda each: (each - names).total() + (names - each).total())
        differences = {"lacks": wanted - names, "has extra": names - wanted}
        faults = [f"{words} {' '.join(atoms)}" for words, atoms in differences.items() if atoms]
    faults += [f"{a.name} is bonded to {b}" for a, b in cross_links([residue])]
    if is_polymer(residue) and not residue.in_chain:
        faults.append("not part of a chain")
    elif not is_polymer(residue) and not templates:
        faults.insert(0, _formula(twin))
    return "; ".join(faults) or "its bonds or its charge fit no template"


def _formula(residue: app.Residue) -> str:
    counts = Counter(atom.element.symbol if atom.element else "?" for atom in residue.atoms())
    return " ".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in sorted(counts.items()))
