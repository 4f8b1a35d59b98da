"""Says how a model differs from its files, and which key undoes each change."""

from mdfund_plugins.builders.structure.residues import listing
from mdfund_plugins.formats.atoms import waters
from mdfund_plugins.formats.read import Prepared
from mdfund_plugins.formats.terms import constraint_lengths


def constraint_notes(prepared: Prepared, constraints: str) -> list[str]:
    added = constraint_lengths(prepared.system).keys() - prepared.own_constraints
    water_of = {atom.index: atoms[0].index for atoms in waters(prepared.topology) for atom in atoms}
    in_water = {pair for pair in added if pair <= water_of.keys()}
    notes = []
    if count := len(added - in_water):
        which = " to hydrogen" if constraints == "h-bonds" else ""
        bonds = "1 bond" if count == 1 else f"{count} bonds"
        notes.append(f'Constrained {bonds}{which}; constraints = "none" keeps the bonds of the topology.')
    if count := len({water_of[min(pair)] for pair in in_water}):
        molecules = "1 water" if count == 1 else f"{count} waters"
        notes.append(
            f'Made {molecules} rigid; rigid_water = false with constraints = "none" keeps water flexible, '
            "as the topology has it."
        )
    return notes


def name_notes(prepared: Prepared) -> list[str]:
    residues, atoms = [], []
    for atom, (residue, name) in zip(prepared.topology.atoms(), prepared.file_names, strict=True):
        if atom.residue.name != residue:
            residues.append(f"{residue} to {atom.residue.name}")
        if atom.name != name:
            atoms.append(f"{name} to {atom.name}")
    parts = [f"the residues {listing(dict.fromkeys(residues))}"] if residues else []
    if atoms:
        parts.append(f"the atoms {listing(dict.fromkeys(atoms), most=3)}")
    if not parts:
        return []
    return [f"Renamed {', and '.join(parts)}, as in the PDB; standard_names = false keeps the file's names."]


def restore_names(prepared: Prepared) -> None:
    for atom, (residue, name) in zip(prepared.topology.atoms(), prepared.file_names, strict=True):
        atom.residue.name, atom.name = residue, name
