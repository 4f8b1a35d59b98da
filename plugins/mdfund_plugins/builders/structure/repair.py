"""From the residues of a file to complete molecules. Missing loops and tails are never built."""

from openmm import app

from mdfund.contracts import InputError
from mdfund_plugins.builders.forcefields import unmatched
from mdfund_plugins.builders.structure import ligands
from mdfund_plugins.builders.structure.bonds import join_cysteines
from mdfund_plugins.builders.structure.building import AtomPlacer
from mdfund_plugins.builders.structure.checks import check_bonds, check_cross_links, check_overlaps, is_ligand
from mdfund_plugins.builders.structure.chirality import check_d_residues
from mdfund_plugins.builders.structure.copies import note_copies
from mdfund_plugins.builders.structure.ends import choose_ends
from mdfund_plugins.builders.structure.from_file import StructureBuilder
from mdfund_plugins.builders.structure.gaps import describe, drop_fragments, find_gaps, trim_ends
from mdfund_plugins.builders.structure.modified import rename_d_residues, replace_modified
from mdfund_plugins.builders.structure.residues import is_water, listing
from mdfund_plugins.builders.structure.structure import (
    Residue,
    atoms_of,
    close_pairs,
    drop,
    from_modeller,
    to_modeller,
)
from mdfund_plugins.builders.structure.templates import use_templates
from mdfund_plugins.formats.entry import Entry

_OVERLAP = 0.22  # nm; the shortest hydrogen bonds have 0.24
_ENDS = {"split": "with charged termini (or hydroxyl ends)", "cap": "with caps (or hydroxyl ends)"}


def repair(
    residues: list[Residue],
    entry: Entry,
    forcefield: app.ForceField,
    settings: StructureBuilder,
    notes: list[str],
) -> None:
    """Leave every residue with the heavy atoms and bonds that it will have in the model."""
    use_templates(residues, forcefield, may_add_oxt=settings.gaps != "cap" and settings.ends == "charged")
    if settings.modified_residues == "replace":
        replace_modified(residues, entry.parents, notes)
        check_d_residues(residues)
    else:
        rename_d_residues(residues, notes)
    drop_fragments(residues, notes)
    settle_ligands(residues, forcefield, settings, notes)
    check_cross_links(residues)
    if settings.chains is None:
        note_copies(residues, entry, notes)
    if gaps := find_gaps(residues):
        if settings.gaps == "refuse":
            raise InputError(
                f"the chain has a gap {describe(gaps)}; model the missing residues, "
                "or set gaps to 'split' or 'cap' to end the chain there"
            )
        notes.append(f"Split the chain into pieces {_ENDS[settings.gaps]} at the gap {describe(gaps)}.")
    capped = choose_ends(residues, gaps, entry, settings.ends, notes)
    trim_ends(residues, notes)
    check_bonds(residues)
    check_overlaps(residues)

    builder = AtomPlacer(residues)
    builder.complete()
    if settings.gaps == "cap":
        builder.cap(gaps)
    builder.cap(capped)
    builder.terminate()
    built = ((residue, [atom.name for atom in residue.heavy if atom.is_built]) for residue in residues)
    if added := [f"{' '.join(names)} to {residue}" for residue, names in built if names]:
        notes.append(f"Added heavy atoms: {listing(added, None)}.")
    join_cysteines(residues, settings.disulfides, notes)
    _drop_overlapping_waters(residues, notes)


def settle_ligands(
    residues: list[Residue], forcefield: app.ForceField, settings: StructureBuilder, notes: list[str]
) -> None:
    """Complete the ligands that have a topology, and drop those without parameters if that is asked for."""
    for prmtop, coordinates in settings.ligand_topologies():
        structure = to_modeller(residues)
        ligands.complete(structure, prmtop, coordinates, notes)
        twins = zip(residues, from_modeller(structure), strict=True)
        for index, (old, new) in enumerate(twins):
            if len(new.atoms) > 1 and _is_free(old):
                new.formal_charge = old.formal_charge
                residues[index] = new
    if not settings.drop_ligands:
        return
    unknown = (residues[twin.index] for twin in unmatched(forcefield, to_modeller(residues).topology))
    if dropped := [r for r in unknown if is_ligand(r) and r.hydrogens is None]:
        notes.append(f"Dropped for lack of parameters: {listing(dropped, None)}.")
        if cut := [atom for residue in dropped for atom in residue.links if atom.residue.in_chain]:
            notes.append(f"That cut the bonds to {listing(cut, None)}.")
        drop(residues, dropped)


def _is_free(residue: Residue) -> bool:
    return is_ligand(residue) and not residue.links and residue.hydrogens is None


def _drop_overlapping_waters(residues: list[Residue], notes: list[str]) -> None:
    """Water's hydrogens have no repulsive core, and would fall into an atom this close. Metals may be."""
    atoms = [atom for atom in atoms_of(residues) if atom.is_heavy and not atom.is_metal]
    dropped: dict[Residue, None] = {}
    for first, second in close_pairs(atoms, _OVERLAP):
        pair = second.residue, first.residue
        if (waters := list(filter(is_water, pair))) and not any(residue in dropped for residue in pair):
            dropped[waters[0]] = None
    if dropped:
        notes.append(f"Dropped waters that overlap other atoms: {listing(dropped, None)}.")
        drop(residues, dropped)
