"""The structure of water beyond g(r): angles between neighbours, and energies of pairs of molecules."""

from collections import Counter
from math import sqrt
from typing import Annotated

import numba
import numpy as np
import openmm
from pydantic import Field

from mdfund.analysis import (
    Column,
    Estimate,
    Frames,
    Result,
    analysis,
    averaging_matrix,
    default_selection,
    mean,
    whole,
)
from mdfund.contracts import InputError, Selection
from mdfund.dynamics import COUPLINGS
from mdfund.model import COULOMB, forces_of, longest_cutoff, remove_forces
from mdfund.units import Array, Energy, Indices
from mdfund_plugins.analyses.liquids.radial import Reach
from mdfund_plugins.analyses.neighbours import boxed, pairs
from mdfund_plugins.analyses.species import one_species, water_oxygens
from mdfund_plugins.analyses.wording import few_samples
from mdfund_plugins.builders.boxes import ROOM

_MOST_BINS = 100_000
# Forces that are no part of the energy between two molecules.
_ASIDE = (*COUPLINGS, openmm.CustomAngleForce, openmm.CustomExternalForce, openmm.CustomTorsionForce)


@analysis
def water_angles(
    frames: Frames,
    atoms: Selection | None = None,
    radius: Reach = 0.33,
    bins: Annotated[int, Field(ge=2, le=3600)] = 90,
) -> Result:
    """Distribution of the O-O-O angle between two neighbours of a water molecule.

    Every two atoms within `radius` of a third give one angle at that third. The density is per degree and
    has the area 1; it is not divided by sin θ, so random directions give the dashed curve. Tetrahedral
    order shows as a broad peak a little below 109.5°, and molecules between the shells as one near 55°.

    atoms: the atoms that form the angles; water's oxygens.
    radius: the distance within which two are neighbours.
    bins: the number of bins from 0° to 180°.
    """
    indices = water_oxygens(frames) if atoms is None else frames.select(atoms)
    if not len(indices):
        raise InputError("the frames have no water; select the atoms that form the angles (--atoms)")
    edges, counts, neighbours = np.linspace(0, 180, bins + 1), np.zeros(bins), []
    for xyz, box in boxed(frames.chunks(indices), "radius", radius):
        centre, _, apart = pairs(xyz, box, radius)
        neighbours.append(len(centre) / len(indices))
        # The neighbours of an atom are consecutive, so each two of them are some small offset apart.
        for offset in range(1, np.bincount(centre, minlength=1).max()):
            first = np.flatnonzero(centre[:-offset] == centre[offset:])
            a, b = apart[first], apart[first + offset]
            angles = np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1))
            counts += np.histogram(np.degrees(angles), bins, (0, 180))[0]
    if not counts.any():
        raise InputError(f"no atom has two neighbours within {radius:g} nm; give a larger radius")
    middles = (edges[1:] + edges[:-1]) / 2
    width = 180 / bins
    label = "Probability density (1/°)"
    random = -np.diff(np.cos(np.radians(edges))) / 2 / width
    return Result(
        "Angles between neighbours",
        [
            Column("angle_deg", "Angle (°)", middles),
            Column("p_per_deg", label, counts / counts.sum() / width),
            Column("random_per_deg", label, random, "theory", "random directions"),
        ],
        {"peak_deg": Estimate(middles[counts.argmax()]), "mean_neighbours": mean(neighbours)},
        [
            f"{counts.sum():,.0f} angles among {len(indices)} atoms, of neighbours within {radius:g} nm.",
            *([] if atoms is None else [default_selection(frames, atoms, "solvent")[1]]),
            *few_samples(neighbours),
        ],
    )


@analysis
def pair_energy(
    frames: Frames,
    atoms: Selection | None = None,
    cutoff: Reach | None = None,
    width: Annotated[Energy, Field(gt=0)] = 0.5,
) -> Result:
    """Distribution of the energies between two molecules.

    E = Σ q q′/4πε₀r + 4ε((σ/r)¹² − (σ/r)⁶) in kJ/mol, over all sites of two molecules whose centres of mass
    lie within `cutoff`. p(E) dE is the number of partners that a molecule has with that energy, so
    ½ ∫ E p dE is the energy per molecule under this truncation, which is not the run's: it has no Ewald sum,
    switch or tail. The many distant pairs make a spike at 0, and water's hydrogen bonds a peak near
    −25 kJ/mol (Jorgensen et al., J. Chem. Phys. 79, 926, 1983).

    atoms: any atoms of the molecules to take; the commonest kind in the solvent.
    cutoff: at most half the box's smallest height; 0.9 nm, or less in a small box.
    width: the width of a bin; bins are centred on its multiples.
    """
    selected, notes = one_species(frames, atoms)
    indices = np.flatnonzero(np.isin(frames.molecule_of, frames.molecule_of[selected]))
    molecule = np.unique(frames.molecule_of[indices], return_inverse=True)[1]
    parameters = _parameters(frames, indices)
    cutoff = cutoff or min(0.9, round(longest_cutoff(next(boxed([frames.first]))[1]) / ROOM, 3))
    middle = averaging_matrix(molecule, frames.masses[indices])
    order = np.argsort(molecule, kind="stable")
    starts = np.concatenate([[0], np.bincount(molecule).cumsum()])
    molecules, counts, series = len(starts) - 1, Counter[float](), []
    for xyz, box in boxed(whole(frames, indices), "cutoff", cutoff):
        places = middle @ xyz
        first, second, apart = pairs(places, box, cutoff)
        once = first < second
        sites = xyz - places[molecule]
        energies = _energies(first[once], second[once], apart[once], sites, order, starts, *parameters)
        series.append(energies.sum() / molecules)
        counts.update(dict(zip(*np.unique(np.rint(energies / width), return_counts=True), strict=True)))
    if not counts:
        raise InputError(
            f"no two of the molecules come within {cutoff:g} nm; select more, or a longer cutoff"
        )
    if not np.isfinite(series).all() or max(counts) - min(counts) > _MOST_BINS:
        raise InputError(
            f"the energies span over {_MOST_BINS:,} bins; give a larger width, or remove clashes"
        )
    steps = np.arange(min(counts), max(counts) + 1)
    density = np.array([2 * counts[step] for step in steps]) / (len(frames) * molecules * width)
    return Result(
        "Pair energies",
        [
            Column("energy_kJ_mol", "Energy of a pair (kJ/mol)", steps * width),
            Column("partners_per_kJ_mol", "Partners p (mol/kJ)", density),
            Column("log10_partners", "log₁₀ p", np.log10(np.where(density > 0, density, np.nan))),
        ],
        {"energy_per_molecule_kJ_mol": mean(series)},
        [
            *notes,
            f"Plain Coulomb and Lennard-Jones terms of molecules whose centres are within {cutoff:g} nm.",
            *few_samples(series),
        ],
    )


def _parameters(frames: Frames, indices: Indices) -> tuple[Array, Indices, Array, Array]:
    """Return these atoms' charges and Lennard-Jones types, and σ and ε between each two types."""
    from mdfund_plugins.formats.terms import Terms

    model, places = frames.prepared, frames.model_atoms[indices]
    molecule_of = np.full(model.topology.getNumAtoms(), -1)
    molecule_of[places] = frames.molecule_of[indices]
    together = [[atom.index for atom in residue.atoms()] for residue in model.topology.residues()]
    together += [[i.index, j.index] for i, j in model.topology.bonds()]
    if any(len(set(molecule_of[group])) > 1 for group in together):
        raise InputError("only parts of these molecules were saved; save all of their atoms (save_atoms)")

    def unreadable(why: str) -> InputError:
        return InputError(
            f"pair energies need plain charges and Lennard-Jones terms, and this model has {why}"
        )

    system = model.copy_system()
    remove_forces(system, _ASIDE)
    try:
        terms = Terms(system)
    except InputError as error:
        names = sorted({type(force).__name__ for force in system.getForces()})
        raise unreadable(f"other forms among its forces ({', '.join(names) or 'none'})") from error
    [plain] = forces_of(system, openmm.NonbondedForce)
    custom = forces_of(system, openmm.CustomNonbondedForce)
    if plain.getNumParticleParameterOffsets():
        raise unreadable("parameters that change during a run")
    if custom and (
        len(custom) > 1
        or custom[0].getNumInteractionGroups()
        or any(plain.getParticleParameters(int(atom))[2] for atom in places)
    ):
        raise unreadable("Lennard-Jones terms that are spread over several forces or groups")
    special = [plain.getExceptionParameters(k)[:2] for k in range(plain.getNumExceptions())]
    special += [f.getExclusionParticles(k) for f in custom for k in range(f.getNumExclusions())]
    first, second = molecule_of[np.array([*special, *terms.pairs], np.intp).reshape(-1, 2).T]
    if ((first != second) & (first >= 0) & (second >= 0)).any():
        raise unreadable("exceptions between molecules")
    return terms.charges[places], terms.types[places], terms.sigma, terms.epsilon


@numba.njit(cache=True, error_model="numpy")
def _energies(
    first: Indices,
    second: Indices,
    apart: Array,
    sites: Array,
    order: Indices,
    starts: Indices,
    charges: Array,
    types: Indices,
    sigma: Array,
    epsilon: Array,
) -> Array:
    """`sites` are measured from the centres of their molecules, which are `apart`."""
    energies = np.zeros(len(first))
    for pair in range(len(first)):
        for i in order[starts[first[pair]] : starts[first[pair] + 1]]:
            for j in order[starts[second[pair]] : starts[second[pair] + 1]]:
                square = 0.0
                for axis in range(3):
                    square += (apart[pair, axis] + sites[j, axis] - sites[i, axis]) ** 2
                sixth = (sigma[types[i], types[j]] ** 2 / square) ** 3
                energies[pair] += 4 * epsilon[types[i], types[j]] * sixth * (sixth - 1)
                energies[pair] += COULOMB * charges[i] * charges[j] / sqrt(square)
    return energies
