"""Recognises a lipid bilayer by its shape, whatever its molecules are called."""

import numpy as np

from mdfund.contracts import Model
from mdfund.units import Array

_FEWEST_LIPIDS = 16
_CARBONS = range(10, 151)  # of a lipid, from a fatty acid to a lipopolysaccharide
_CORE = 0.8  # nm; a slice this thick fits between the heads of the thinnest bilayer
_PATCH = 1.0  # nm; a bilayer has a carbon in nearly every square of this side


def bilayer_normal(model: Model) -> str | None:
    """Return "x", "y" or "z" for the box vector that a bilayer lies across, or None if there is no bilayer.

    A bilayer is made of amphiphiles. It has a slice that holds their tails but hardly any heads or water, and
    it spans the box. A micelle leaves water in every slice; a layer of oil or of alcohol has no such heads.
    """
    if model.box is None:
        return None
    number = np.array([atom.element.atomic_number if atom.element else 0 for atom in model.topology.atoms()])
    is_carbon, is_polar = number == 6, np.isin(number, (7, 8, 15))
    if is_carbon.sum() < _FEWEST_LIPIDS * _CARBONS[0]:
        return None
    molecule_of = model.molecule_of
    carbons, polar = np.bincount(molecule_of, is_carbon), np.bincount(molecule_of, is_polar)
    is_lipid = np.isin(carbons, _CARBONS) & (polar > 0) & (carbons >= 2 * polar)
    if is_lipid.sum() < _FEWEST_LIPIDS:
        return None

    box = model.box._value
    fractions = model.xyz @ np.linalg.inv(box) % 1
    in_lipid, in_water = is_lipid[molecule_of], (carbons == 0)[molecule_of]
    for axis in (2, 1, 0):
        height, thickness = fractions[:, axis], _CORE / box[axis, axis]
        for middle in np.arange(0, 1, thickness / 4):
            inside = abs((height - middle + 0.5) % 1 - 0.5) < thickness / 2
            tails, heads = (in_lipid & is_carbon)[inside].sum(), (in_lipid & is_polar)[inside].sum()
            is_dry = (in_water & is_polar)[inside].sum() < 0.2 * tails  # a channel may hold some water
            is_sorted = heads < 0.15 * tails * polar[is_lipid].sum() / carbons[is_lipid].sum()
            in_plane = np.delete(fractions[inside & is_carbon], axis, axis=1)
            if is_dry and is_sorted and _covers(in_plane, np.delete(box.diagonal(), axis)):
                return "xyz"[axis]
    return None


def _covers(fractions: Array, edges: Array) -> bool:
    patches = np.maximum(edges // _PATCH, 1).astype(int)
    occupied = np.unique((fractions * patches).astype(int), axis=0)
    return bool(len(occupied) > 0.8 * patches.prod())
