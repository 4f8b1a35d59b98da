"""The solvent-accessible surface (Komeiji, section 12.6)."""

import math
from functools import cache
from typing import Annotated, Literal

import mdtraj
import numba
import numpy as np
import openmm
from openmm import unit
from pydantic import Field
from scipy.spatial import KDTree

from mdfund.analysis import Column, Frames, Result, analysis, assembled, default_selection, mean, time_column
from mdfund.contracts import InputError, Selection
from mdfund.model import forces_of
from mdfund.units import Array, Indices, Length
from mdfund_plugins.analyses.wording import few_samples, residue_names
from mdfund_plugins.geometry import golden_spiral

_BEAD_EXCESS = 20  # Da; more than the hydrogens of a united atom, or a virtual site's share of a group


@analysis
def sasa(
    frames: Frames,
    atoms: Selection | None = None,
    per: Literal["frame", "residue"] = "frame",
    probe: Annotated[Length, Field(ge=0, le=2)] = 0.14,
    points: Annotated[int, Field(ge=10, le=100_000)] = 960,
    radii: Literal["elements", "force-field"] = "elements",
) -> Result:
    """Solvent-accessible surface area, against time or for each residue.

    A = Σ 4πR² × the share of an atom's points that lie in no other sphere, in nm², where R is the atom's
    radius plus the probe's (Shrake and Rupley, J. Mol. Biol. 79, 351, 1973). Only selected atoms cover one
    another, and periodic images do not.

    atoms: the atoms whose surface it is; the solute.
    per: a total for each "frame", or a mean for each "residue".
    probe: the radius of a solvent molecule.
    points: the points on each sphere; raise it until the result is stable.
    radii: those of the "elements", as in mdtraj, or the "force-field"'s Lennard-Jones radii, as in the book.
    """
    indices, note = default_selection(frames, atoms, "solute")
    notes = [note]
    if radii == "elements":
        notes += _check_for_beads(frames, indices)
        size = np.array([_radius(frames.topology.atom(index).element.symbol) for index in indices])
    else:
        size = _lennard_jones(frames, indices)
    if not size.any():
        raise InputError("none of the atoms has such a radius; choose the other kind of radii")
    indices, size = indices[size > 0], size[size > 0] + probe
    residues, residue = np.unique(frames.residue_of[indices], return_inverse=True)
    sphere, totals, by_residue = golden_spiral(points), [], np.zeros(len(residues))
    for chunk in assembled(frames, indices):
        for xyz in chunk.xyz:
            pairs = KDTree(xyz).query_pairs(2 * size.max(), output_type="ndarray")
            pairs = np.vstack([pairs, pairs[:, ::-1]])
            pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
            starts = np.searchsorted(pairs[:, 0], np.arange(len(xyz) + 1))
            areas = 4 * np.pi * size**2 * _exposed(xyz, size, sphere, starts, pairs[:, 1].copy())
            totals.append(areas.sum())
            by_residue += np.bincount(residue, areas) / len(frames)
    names = Column("residue", "Residue", residue_names(frames, residues))
    abscissa, area = (time_column(frames), np.array(totals)) if per == "frame" else (names, by_residue)
    return Result(
        "Solvent-accessible surface area",
        [abscissa, Column("sasa_nm2", "Area (nm²)", area)],
        {"mean_sasa_nm2": mean(totals)},
        [
            *notes,
            f"Radii of the {radii.replace('-', ' ')}, and a probe of {probe:g} nm.",
            *few_samples(totals),
        ],
    )


def _check_for_beads(frames: Frames, atoms: Indices) -> list[str]:
    """A particle that is much heavier than its element, or has a mass and no element, is no atom."""
    of_elements = np.array([frames.topology.atom(index).element.mass for index in atoms])
    beads = frames.masses[atoms] - of_elements > _BEAD_EXCESS
    if count := np.count_nonzero(beads & (of_elements == 0)):
        raise InputError(
            f"{count} of the particles are coarse-grained beads, which have no element's radius; give a "
            "model as top and set radii to force-field, or if they are atoms, give their elements (--element)"
        )
    if beads.any():
        return [
            f"Warning: {beads.sum()} particles have the masses of coarse-grained beads, but atoms' radii."
        ]
    return []


@cache
def _radius(symbol: str) -> float:
    """Return mdtraj's radius for surfaces, from a lone atom's area. `Element.radius` differs for ions."""
    if symbol == "VS":
        return 0.0
    lone = mdtraj.Topology()
    element = mdtraj.element.get_by_symbol("H" if symbol == "D" else symbol)
    lone.add_atom(symbol, element, lone.add_residue(symbol, lone.add_chain()))
    try:
        area = mdtraj.shrake_rupley(mdtraj.Trajectory(np.zeros((1, 1, 3)), lone), probe_radius=0).item()
    except KeyError:
        raise InputError(f"no radius is known for {symbol}; set radii to force-field") from None
    return round(math.sqrt(area / (4 * np.pi)), 4)  # the area is in single precision


def _lennard_jones(frames: Frames, atoms: Indices) -> Array:
    radii = np.zeros(len(atoms))
    for force in forces_of(frames.prepared.system, openmm.NonbondedForce)[:1]:
        for place, atom in enumerate(frames.model_atoms[atoms].tolist()):
            _, sigma, epsilon = force.getParticleParameters(atom)
            if epsilon:
                radii[place] = 2 ** (1 / 6) * sigma.value_in_unit(unit.nanometer) / 2
    return radii


@numba.njit(cache=True)
def _exposed(xyz: Array, radii: Array, sphere: Array, starts: Indices, neighbours: Indices) -> Array:
    """mdtraj's own loop takes radii only by element, and looks at all pairs to find the neighbours."""
    shares = np.zeros(len(xyz))
    for i in range(len(xyz)):
        near, last = neighbours[starts[i] : starts[i + 1]], 0
        apart, reach = xyz[near] - xyz[i], radii[near] ** 2
        for point in sphere:
            x, y, z = radii[i] * point[0], radii[i] * point[1], radii[i] * point[2]
            for turn in range(len(near)):
                j = (last + turn) % len(near)  # the sphere that covered the last point may cover this one
                if (x - apart[j, 0]) ** 2 + (y - apart[j, 1]) ** 2 + (z - apart[j, 2]) ** 2 < reach[j]:
                    last = j
                    break
            else:
                shares[i] += 1 / len(sphere)
    return shares
