"""The handedness of amino acids and sugars, from the coordinates. Templates match either hand."""

from collections.abc import Iterator

import numpy as np
import openmm
from openmm import app, unit

from mdfund.contracts import InputError
from mdfund.units import strip_units
from mdfund_plugins.builders.structure.residues import is_polymer, listing
from mdfund_plugins.builders.structure.structure import Atom, Residue
from mdfund_plugins.builders.structure.templates import is_unknown_monomer

FLAT = 0.001  # nm³; three bonds of a tetrahedral carbon span 0.0025

# Each centre, with three neighbours in the order that gives the natural form a positive volume.
_SIDE_CHAINS = {"ILE": ["CB CA CG1 CG2"], "THR": ["CB CA OG1 CG2"], "HYP": ["CG OD1 CB CD"]}
_SUGAR = ["C4' C3' O4' C5'", "C3' C4' C2' O3'", "C2' C3' C1' O2'", "C1' O4' C2' N9", "C1' O4' C2' N1"]


def signed_volume(centre: Atom, *neighbours: Atom) -> float:
    """Return the triple product in nm³ of the bonds from a centre to three neighbours."""
    return float(np.linalg.det([atom.xyz - centre.xyz for atom in neighbours]))


def is_d_form(residue: Residue) -> bool:
    return any(volume < 0 for volume in _alpha_volume(residue))


def check_d_residues(residues: list[Residue]) -> None:
    """Refuse the D-amino acids that were neither replaced nor have a template, with or without hydrogens."""
    unknown = filter(is_unknown_monomer, residues)
    if found := [r for r in unknown if any(volume < -FLAT for volume in _alpha_volume(r))]:
        raise InputError(
            f"the force field has no parameters for the D-amino acids {listing(found, 200)}; set "
            "modified_residues = 'keep' to use the mirror image of the L form's, or list a force-field XML "
            "in ligands"
        )


def settle_chirality(
    residues: list[Residue],
    topology: app.Topology,
    system: openmm.System,
    forcefield: app.ForceField,
    notes: list[str],
) -> None:
    """Mirror the backbone maps of D-amino acids, and name every centre that is not as in nature."""
    monomers = [residue for residue in residues if is_polymer(residue) or residue.in_chain]
    inverted = list(filter(is_d_form, monomers))
    # The names of D-amino acids start with D, and a template of such a name was made for that hand.
    own = [r for r in inverted if r.name.startswith("D") and r.name in forcefield._templates]
    if own:
        notes.append(f"D-amino acids, with the parameters of their own templates unchanged: {listing(own)}.")
    if borrowed := [residue for residue in inverted if residue not in own]:
        # Waters may have been dropped from the topology since, but the monomers keep their order.
        names = {residue.name for residue in monomers}
        twins = (twin for twin in topology.residues() if twin.name in names)
        pairs = zip((residue for residue in residues if residue.name in names), twins, strict=False)
        centres = {a.index for r, twin in pairs if r in borrowed for a in twin.atoms() if a.name == "CA"}
        maps = "with the backbone map (CMAP) mirrored" if _mirror_maps(system, centres) else "unchanged"
        notes.append(
            f"Warning: by their coordinates these are D-amino acids: {listing(borrowed, None)}. They stay "
            f"so, and have the L form's parameters, {maps}. If they should be L, correct the file."
        )
    if odd := [f"{name} of {residue}" for residue in monomers for name in _unnatural_centres(residue)]:
        notes.append(
            f"Warning: these centres are flat, or have the hand that nature does not: {listing(odd, 50)}. "
            "Their parameters are the natural form's, and a simulation does not correct them."
        )


def _alpha_volume(residue: Residue) -> list[float]:
    """Return the volume at CA, positive for the L form, or nothing if CA has no side chain or has two."""
    atoms = residue.atoms
    if not {"N", "CA", "C"} <= atoms.keys():
        return []
    backbone, neighbours = (atoms["N"], atoms["C"]), atoms["CA"].neighbours
    branches = [atom for atom in neighbours if atom not in backbone]
    if len(branches) != 1 or len(neighbours) != 3:
        return []
    return [signed_volume(atoms["CA"], *backbone, *branches)]


def _unnatural_centres(residue: Residue) -> Iterator[str]:
    if is_polymer(residue) and any(abs(volume) < FLAT for volume in _alpha_volume(residue)):
        yield "CA"
    hand = -1 if is_d_form(residue) else 1  # D-Ile and D-Thr are mirror images throughout
    for names in map(str.split, _SIDE_CHAINS.get(residue.name, _SUGAR)):
        if residue.atoms.keys() >= set(names):
            centre, *neighbours = (residue.atoms[name] for name in names)
            if set(neighbours) <= set(centre.neighbours) and hand * signed_volume(centre, *neighbours) < FLAT:
                yield centre.name


def _mirror_maps(system: openmm.System, centres: set[int]) -> bool:
    """Give the maps around these alpha carbons the energy E(-φ, -ψ). Tell whether there were any."""
    found = False
    for force in system.getForces():
        if not isinstance(force, openmm.CMAPTorsionForce):
            continue
        mirrored = {}
        for index in range(force.getNumTorsions()):
            original, *atoms = force.getTorsionParameters(index)
            if atoms[2] not in centres:  # φ is C-N-CA-C
                continue
            if original not in mirrored:
                size, energies = force.getMapParameters(original)
                grid = strip_units(energies, unit.kilojoule_per_mole).reshape(size, size)
                opposite = -np.arange(size) % size
                mirrored[original] = force.addMap(size, grid[np.ix_(opposite, opposite)].ravel().tolist())
            force.setTorsionParameters(index, mirrored[original], *atoms)
            found = True
    return found
