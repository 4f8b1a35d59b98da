"""Principal components of the fluctuations in a trajectory (Komeiji, section 12.11.3)."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mdfund.analysis import (
    FEWEST_SAMPLES,
    Column,
    Estimate,
    Frames,
    Result,
    analysis,
    default_selection,
    effective_samples,
    time_column,
)
from mdfund.contracts import InputError, Selection
from mdfund.units import KB, Array, Indices, Temperature
from mdfund_plugins.analyses.fourier import WAVENUMBER
from mdfund_plugins.analyses.modes.modes import Modes, Numbers, animations, as_frames, displacements, numbered
from mdfund_plugins.analyses.simulation import set_point
from mdfund_plugins.analyses.structure.deviation import average_structure

_MOST_ATOMS = 2500  # whose covariance takes 450 MB


def find_components(source: Any, atoms: Selection | None = None, weighted: bool = True) -> Modes:
    """Return the eigenvalues and eigenvectors behind `pca`. Those of no variance are left out."""
    frames = as_frames(source)
    indices, note = default_selection(frames, atoms, "trace")
    indices = indices[frames.masses[indices] > 0] if weighted else indices
    if not 2 <= len(indices) <= _MOST_ATOMS:
        raise InputError(
            f"principal components take 2 to {_MOST_ATOMS:,} atoms, not {len(indices):,}; "
            "select others, such as 'name CA'"
        )
    weights = frames.masses[indices] if weighted else np.ones(len(indices))
    found = components_about(frames, indices, weights, average_structure(frames, indices, weights))
    how = f"The fit and the covariance are {'mass-weighted' if weighted else 'unweighted'}."
    return replace(found, notes=[note, how, *found.notes])


def components_about(
    frames: Frames, atoms: Indices, weights: Array, reference: Array, fit: bool = True
) -> Modes:
    """Diagonalise the covariance of frames that lie near `reference`, or are fitted to it."""
    target = reference if fit else None
    total = np.zeros(reference.size)
    products = np.zeros((reference.size, reference.size))
    for part in displacements(frames, atoms, weights, reference, target):
        total += part.sum(axis=0)
        products += part.T @ part
    shift = total / len(frames)
    variances, vectors = np.linalg.eigh(products / len(frames) - np.outer(shift, shift))
    kept = np.flatnonzero(variances > max(1e-12 * variances[-1], 1e-14 * weights.mean()))[::-1]
    if not len(kept):
        raise InputError("principal components need frames that differ in more than a rigid motion")
    rows = vectors.T[kept]
    rows *= np.sign(rows[np.arange(len(rows)), abs(rows).argmax(axis=1)])[:, None]  # the same on any machine
    centre = reference + shift.reshape(-1, 3) / np.sqrt(weights)[:, None]
    notes = []
    freedom = reference.size - 6 if fit else reference.size
    if len(frames) <= freedom:
        notes = [f"{len(frames)} frames can show only {len(kept)} of the {freedom} components."]
    return Modes(variances[kept], rows, centre, weights, atoms, frames.topology, target, notes)


@analysis
def pca(
    frames: Frames,
    atoms: Selection | None = None,
    weighted: bool = True,
    temperature: Annotated[Temperature, Field(gt=0)] | None = None,
    animate: Numbers | None = None,
) -> Result:
    """Principal component analysis: the collective motions with the largest variance.

    The eigenvalues λ of C = ⟨X Xᵀ⟩, with X = √m (x − ⟨x⟩) after a fit to the average structure, are in
    Da nm²; unweighted ("essential dynamics") they are in nm². A harmonic mode with that variance would
    have ω = √(kT/λ), which takes all atoms, canonical sampling and, for stiff modes, the unrounded
    positions of save_velocities (Komeiji, section 12.11.3). `find_components` returns the vectors.

    atoms: the atoms to take, at most 2,500; Cα and C4′, or else the solute's heavy atoms.
    weighted: whether to weight by mass.
    temperature: T for the effective frequencies; the thermostat's.
    animate: the components to write as PDB files, out to ±2√λ, such as [1, 5]; the first three.
    """
    found = find_components(frames, atoms, weighted)
    variances, notes = found.eigenvalues, list(found.notes)
    shares = variances / variances.sum()
    name, unit = ("Da_nm2", "Da nm²") if weighted else ("nm2", "nm²")
    columns = [
        Column("component", "Principal component", np.arange(1, len(found) + 1)),
        Column(f"variance_{name}", f"Variance λ ({unit})", variances),
        Column("share", "Share of the variance", shares, "unplotted"),
        Column("cumulative_share", "Cumulative share", shares.cumsum()),
    ]
    if weighted and (temperature := temperature or set_point(frames)):
        frequency = np.sqrt(KB * temperature / variances) / (2 * np.pi)
        columns += [
            Column("frequency_per_ps", "Effective frequency (1/ps)", frequency, "unplotted"),
            Column("wavenumber_per_cm", "Effective wavenumber (1/cm)", WAVENUMBER * frequency, "unplotted"),
        ]
        notes.append(f"The effective frequencies are for {temperature:g} K.")
    elif weighted:
        notes.append("No steady set point is on record; give a temperature for the effective frequencies.")
    if (samples := effective_samples(found.project(frames, 1)[:, 0])) < FEWEST_SAMPLES:
        notes.append(f"The first component has only about {samples:.0f} independent samples: not converged.")
    values = {
        f"total_variance_{name}": Estimate(variances.sum()),
        "rmsf_nm": Estimate(np.sqrt(variances.sum() / found.weights.sum())),
        "first_share": Estimate(shares[0]),
        "components_for_90_percent": Estimate(int(np.searchsorted(shares.cumsum(), 0.9)) + 1),
    }
    structures = animations(found, animate, variances)
    return Result("Principal components", columns, values, notes, structures=structures)


@analysis
def projections(
    frames: Frames, atoms: Selection | None = None, weighted: bool = True, components: Numbers | None = None
) -> Result:
    """The frames projected on their principal components, against time.

    q = a·X for each eigenvector a of `pca`. It is given as q/√M in nm, with M the total weight: the RMSD
    from the average structure that this component alone makes (Komeiji, section 12.11.3).

    atoms: the atoms to take; Cα and C4′, or else the solute's heavy atoms.
    weighted: whether to weight by mass.
    components: the components, such as [1, 5]; the first three.
    """
    found = find_components(frames, atoms, weighted)
    if not (numbers := numbered(found, components)):
        raise InputError("components: choose at least one")
    series = found.project(frames, max(numbers)) / np.sqrt(found.weights.sum())
    columns = [Column(f"pc{n}_nm", f"Component {n} (nm)", series[:, n - 1]) for n in numbers]
    values = {f"rms_pc{n}_nm": Estimate(series[:, n - 1].std()) for n in numbers}
    return Result("Projections on principal components", [time_column(frames), *columns], values, found.notes)
