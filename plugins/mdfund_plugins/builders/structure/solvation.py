"""Put a solute into water and NaCl.

OpenMM's `Modeller.addSolvent` is not used. It fills only a periodic box, so it makes no droplet, cap or
shell, and it places ions only at random, never by their potential.
"""

from collections import Counter
from string import ascii_letters, digits
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openmm import app, unit
from scipy.spatial import KDTree

from mdfund.contracts import InputError
from mdfund.model import longest_cutoff
from mdfund.units import G_PER_ML, Array, strip_units
from mdfund_plugins.builders.boxes import ROOM, SHAPES, check_size, wrap
from mdfund_plugins.builders.structure.bulk import SALT
from mdfund_plugins.builders.structure.droplet import WaterRegion
from mdfund_plugins.builders.structure.ions import ION_GAP, Sites, images
from mdfund_plugins.builders.structure.preparation import Preparation
from mdfund_plugins.builders.structure.residues import dry_atoms, is_water, listing
from mdfund_plugins.builders.structure.structure import Residue, atoms_of, drop
from mdfund_plugins.builders.water import append_water, cut_water

_WATER_MOLARITY = 55.4
# The least distances in nm from an added water's oxygen to a heavy atom of the structure and to another
# water across a face of the box.
_SOLUTE_GAP, _SEAM_GAP = 0.3, 0.22


def is_solvated(residues: list[Residue], box: Any) -> bool:
    """Tell a box of liquid from a crystal cell or a placeholder: it is full, largely of complete waters."""
    if box is None:
        return False
    volume = strip_units(box, unit.nanometer).diagonal().prod()
    counts = Counter(atom.element for atom in atoms_of(residues) if atom.element)
    mass = sum(n * app.Element.getBySymbol(symbol).mass / unit.dalton for symbol, n in counts.items())
    water = 18 * sum(is_water(residue) and len(residue.atoms) >= 3 for residue in residues)
    return bool(water > 0.2 * mass and 0.6 * volume < mass / G_PER_ML < 2 * volume)


def strip_solvent(residues: list[Residue], keep_water: bool, solvated: bool, notes: list[str]) -> None:
    """Drop the file's waters, or only their virtual sites, which are the water model's business."""
    waters = list(filter(is_water, residues))
    if keep_water:
        if sites := [atom for atom in atoms_of(waters) if not atom.element]:
            notes.append(f"Dropped {len(sites)} virtual sites of waters; the water model brings its own.")
        for site in sites:
            site.residue.remove([site])
        drop(residues, ())
    elif waters:
        ions = [r for r in residues if solvated and len(r.atoms) == 1]
        salt = [r for r in ions if r.heavy and r.heavy[0].element in SALT]
        also = f" and its salt ({listing(salt)})" if salt else ""
        notes.append(f"Dropped the file's {len(waters)} waters{also}.")
        drop(residues, waters + salt)


def solvate(
    structure: app.Modeller, charges: Array, settings: Preparation, notes: list[str]
) -> dict[str, Any] | None:
    """Add water, counter-ions and salt to a structure with these charges, in a new box or in a shape.

    Return the wall that a shape needs.
    """
    charge, charges = round(charges.sum()), charges[_dry(structure)]
    if settings.solvent == "explicit":
        box = _place_in_box(structure, settings, notes)
        waters = cut_water(box.diagonal())
        keep = ~_clash_at_faces(waters[:, 0], box)
    else:
        box, region = None, WaterRegion(structure, settings)
        _drop_waters(structure, region.outside(strip_units(structure.positions, unit.nanometer)), notes)
        waters = region.water()
        keep = np.ones(len(waters), bool)
    heavy = [atom.index for atom in structure.topology.atoms() if atom.element is not app.element.hydrogen]
    xyz = strip_units(structure.positions, unit.nanometer)
    obstacles = xyz[heavy] if box is None else images(wrap(xyz[heavy], box), box)
    clearance = KDTree(obstacles).query(waters[:, 0], distance_upper_bound=1)[0]
    keep &= clearance > _SOLUTE_GAP
    waters, clearance = waters[keep], clearance[keep]
    if box is None and not len(waters):
        raise InputError(f"radius: the {settings.solvent} has no room for any water; enlarge it")

    kept = sum(map(is_water, structure.topology.residues()))
    cancelled = charge if settings.neutralise in ("random", "potential") else 0
    # Each ion replaces a water, and the salt is dissolved in the water that remains.
    remaining = max(kept + len(waters) - abs(cancelled), 0)
    pairs = round(remaining * settings.salt / (_WATER_MOLARITY + 2 * settings.salt))
    sodium, chloride = pairs + max(-cancelled, 0), pairs + max(cancelled, 0)
    sites = Sites(waters[:, 0], clearance > ION_GAP, box)
    if by_potential := settings.neutralise == "potential" and charge != 0:
        sites.take_best(xyz[_dry(structure)], charges)
    sites.take_at_random(sodium + chloride)
    if len(sites.taken) < sodium + chloride:
        place, remedy = (settings.solvent, "a larger radius") if box is None else ("box", "more padding")
        raise InputError(
            f"the {place} has room for only {len(sites.taken)} of {sodium + chloride} ions; "
            f"use {remedy} or less salt"
        )
    # The best sites come first, and chloride is listed last.
    taken = sites.taken[::-1] if by_potential and charge > 0 else sites.taken
    _add_solvent(structure, np.delete(waters, taken, axis=0), waters[taken, 0], sodium)

    if kept:
        notes.append(f"Kept {kept} waters of the file.")
    notes.append(
        f"Added {len(waters) - len(taken)} waters, {sodium} Na+ and {chloride} Cl- "
        f"for a solute of charge {charge:+d} in {settings.salt:g} M salt."
    )
    if by_potential:
        notes.append("Put the counter-ions at the best electrostatic sites, one after another.")
    if box is None:
        return region.wall(structure.topology, notes)
    structure.topology.setPeriodicBoxVectors(box.tolist())
    return None


def _dry(structure: app.Modeller) -> list[int]:
    return [atom.index for atom in dry_atoms(structure.topology)]


def _add_solvent(structure: app.Modeller, waters: Array, ions: Array, sodium: int) -> None:
    """Add a chain of waters and ions, of which so many are sodium and the rest chloride."""
    used = {chain.id for chain in structure.topology.chains()}
    chain_id = next((name for name in "W" + ascii_letters.swapcase() + digits if name not in used), "W")
    solvent = app.Topology()
    append_water(solvent, len(waters), chain_id)
    chain = next(solvent.chains())
    for element in [app.element.sodium] * sodium + [app.element.chlorine] * (len(ions) - sodium):
        name = element.symbol.upper()
        solvent.addAtom(name, element, solvent.addResidue(name, chain, str(len(chain) + 1)))
    structure.add(solvent, np.concatenate([waters.reshape(-1, 3), ions]) * unit.nanometer)


def _place_in_box(structure: app.Modeller, settings: Preparation, notes: list[str]) -> Array:
    """Choose the box, and move the solute to the middle of the brick into which OpenMM wraps molecules."""
    xyz = strip_units(structure.positions, unit.nanometer)
    solute = _dry(structure)
    centre, radius = _enclosing_sphere(xyz[solute] if solute else xyz)
    shape, width = SHAPES[settings.box_shape], 2 * (radius + settings.padding)
    assert settings.cutoff, "the settings are resolved"
    if (needed := ROOM * settings.cutoff / longest_cutoff(shape)) > width:
        notes.append(f"Enlarged the box from {width:.2f} to {needed:.2f} nm to fit the cutoff.")
        width = needed
    check_size(width, settings.box_shape)
    box = width * shape
    structure.positions = (xyz - centre + box.diagonal() / 2) * unit.nanometer

    # A water of the file that lies beyond the box could land on a periodic image of something else.
    _drop_waters(structure, np.linalg.norm(xyz - centre, axis=1) > (width - _SOLUTE_GAP) / 2, notes)
    return np.asarray(box)


def _drop_waters(structure: app.Modeller, beyond: NDArray[np.bool], notes: list[str]) -> None:
    waters = filter(is_water, structure.topology.residues())
    if strays := [water for water in waters if beyond[next(water.atoms()).index]]:
        notes.append(f"Dropped {len(strays)} waters of the file that lie too far from the solute.")
        structure.delete(strays)


def _enclosing_sphere(points: Array) -> tuple[Array, float]:
    """Approach the smallest one by ever shorter steps towards the farthest point (Bădoiu and Clarkson)."""
    centre = points.mean(axis=0)
    for step in range(2, 300):
        centre += (points[np.linalg.norm(points - centre, axis=1).argmax()] - centre) / step
    return centre, float(np.linalg.norm(points - centre, axis=1).max())


def _clash_at_faces(oxygens: Array, box: Array) -> NDArray[np.bool]:
    """Mark one water of each pair that meets across a face of the box."""
    clashes = np.zeros(len(oxygens), dtype=bool)
    for index, near in enumerate(KDTree(images(oxygens, box)).query_ball_point(oxygens, _SEAM_GAP)):
        others = (image % len(oxygens) for image in near)
        clashes[index] = any(other < index and not clashes[other] for other in others)
    return clashes
