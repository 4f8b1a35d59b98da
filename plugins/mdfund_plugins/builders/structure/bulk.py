"""A box of liquid whose file has lost its cell. As part of the solute it would be solvated once more."""

import numpy as np
from scipy.spatial import KDTree

from mdfund_plugins.builders.structure.from_file import StructureBuilder
from mdfund_plugins.builders.structure.residues import is_polymer, is_water, listing
from mdfund_plugins.builders.structure.structure import Residue, atoms_of, drop, positions

SALT = ("Na", "K", "Cl")
# Distances in nm from the solute's heavy atoms: of what touches it, and of what lies beyond a layer of water.
_TOUCHING, _REMOTE = 0.35, 0.6
# In the liquid a water has 17 others within 0.5 nm. The ordered waters of a crystal have a few.
_SHELL, _CROWD = 0.5, 10
_FEWEST = 20  # remote waters in such a crowd
_BOUND = 3  # atoms of the solute around an ion in a binding site


def drop_bulk_solvent(
    residues: list[Residue], is_experimental: bool, settings: StructureBuilder, notes: list[str]
) -> None:
    """If the file holds a liquid, drop the waters that do not touch the solute, and the free ions."""
    if settings.keep_water and not settings.has_water:
        return  # water that is asked for in vacuum or in implicit solvent is meant to stay as it is
    waters = [r for r in residues if is_water(r) and r.heavy]
    single = (r for r in residues if len(r.atoms) == 1 and r.heavy and not r.links)
    ions = [r for r in single if not (is_water(r) or is_polymer(r))]
    solvent = {*waters, *ions}
    solute = [atom for atom in atoms_of(r for r in residues if r not in solvent) if atom.is_heavy]
    if not solute:
        return
    tree = KDTree(positions(solute))
    oxygens = positions(water.heavy[0] for water in waters)
    distances = tree.query(oxygens)[0]
    crowds = KDTree(oxygens).query_ball_point(oxygens[distances > _REMOTE], _SHELL, return_length=True)
    liquid = np.count_nonzero(crowds > _CROWD)
    remote = [ion for ion in ions if tree.query(ion.heavy[0].xyz)[0] > _REMOTE]
    # In a crystal, an ion that seems free may be bound to a symmetry copy.
    salt = [] if is_experimental else [ion for ion in remote if ion.heavy[0].element in SALT]

    if liquid >= _FEWEST:
        evidence = f"{liquid} waters lie far from the solute and are as dense as a liquid"
    elif salt and any(len(water.atoms) >= 3 for water in waters):
        evidence = "its waters have hydrogens, and its salt lies far from the solute"
    else:
        if salt:
            notes.append(
                f"Ions that lie far from the solute count as part of it: {listing(salt)}. "
                "If they are left from a box of liquid, delete them from the file."
            )
        return
    bulk = [water for water, distance in zip(waters, distances, strict=True) if distance > _TOUCHING]
    free = []
    for ion in ions:
        is_bound = len(tree.query_ball_point(ion.heavy[0].xyz, _TOUCHING)) >= _BOUND
        if ion in remote or (ion.heavy[0].element in SALT and not is_bound):
            free.append(ion)
    if not (free or settings.keep_water or settings.has_water):
        return  # all water is dropped anyway, and none is added
    remedy = "bulk_solvent = 'keep'" if settings.keep_water else "keep_water = true"
    if settings.has_water and not settings.keep_water:
        remedy = "bulk_solvent = 'keep' with keep_water = true"
    also = f" and {len(free)} free ions ({listing(sorted({ion.name for ion in free}))})" if free else ""
    notes.append(
        f"Warning: took the file for a solvated box of liquid, since {evidence}. Dropped {len(bulk)} bulk "
        f"waters{also}; {remedy} keeps them as part of the solute. To use the box as it is, "
        "give the file its cell (CRYST1) and all its hydrogens."
    )
    drop(residues, bulk + free)
