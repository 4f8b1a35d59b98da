"""The size and shape of a solute (Komeiji, sections 12.6 and 12.7)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist, pdist, squareform

from mdfund.analysis import (
    Column,
    Estimate,
    Frames,
    Result,
    analysis,
    assembled,
    averaged,
    averaging_matrix,
    centre_of,
    default_selection,
    mean,
    time_column,
)
from mdfund.contracts import InputError, Selection
from mdfund.units import Array, Length
from mdfund_plugins.analyses.wording import few_samples, residue_names

_ROWS = 512  # of the table of distances at a time, so that memory is not quadratic


@analysis
def rg(frames: Frames, atoms: Selection | None = None, weighted: bool = True) -> Result:
    """Radius of gyration, against time.

    R_g = √(Σ m |r − r_G|² / Σ m) in nm, about the centre of mass r_G (Komeiji, section 12.6). Both of its
    averages are given: ⟨R_g⟩, and IUPAC's √⟨R_g²⟩.

    atoms: the atoms to measure; the solute.
    weighted: whether to weight by mass.
    """
    indices, note = default_selection(frames, atoms, "solute")
    weights = frames.masses[indices] if weighted else np.ones(len(indices))
    offsets = (chunk.xyz - centre_of(chunk.xyz, weights) for chunk in assembled(frames, indices))
    squares = np.concatenate([np.square(each).sum(axis=2) @ weights / weights.sum() for each in offsets])
    series, square = np.sqrt(squares), mean(squares)
    rms = np.sqrt(square.value)
    return Result(
        "Radius of gyration",
        [time_column(frames), Column("rg_nm", "Radius of gyration (nm)", series)],
        {"mean_rg_nm": mean(series), "rms_rg_nm": Estimate(rms, square.error / (2 * rms or np.nan))},
        [note, *few_samples(series)],
    )


@analysis
def pair_distribution(
    frames: Frames, atoms: Selection | None = None, width: Annotated[Length, Field(ge=1e-4)] = 0.05
) -> Result:
    """The distribution P(R) of distances within the solute, as small-angle scattering measures it.

    P(R) = ⟨Δn⟩ / (n ΔR) in 1/nm over all n pairs, unweighted and with bins centred on R, so that its area
    is 1 (Komeiji, section 12.6). Every pair counts, so the time grows with the square of the atoms.

    atoms: the atoms to measure; the solute's heavy atoms.
    width: the width ΔR of a bin.
    """
    indices, note = default_selection(frames, atoms, "heavy")
    if len(indices) < 2:
        raise InputError("a distance takes two atoms; select more")
    counts = np.zeros(0, int)
    for chunk in assembled(frames, indices):
        for xyz in chunk.xyz:
            for start in range(0, len(xyz), _ROWS):
                bins = np.rint(_distances_from(xyz, start) / width).astype(int)
                found = np.bincount(bins, minlength=len(counts))
                counts = found + np.pad(counts, (0, len(found) - len(counts)))
    distance = width * np.arange(len(counts))
    return Result(
        "Pair-distance distribution",
        [
            Column("r_nm", "Distance R (nm)", distance),
            Column("p_per_nm", "P(R) (1/nm)", counts / counts.sum() / width),
        ],
        {"longest_nm": Estimate(distance[-1])},
        [note],
    )


def _distances_from(xyz: Array, start: int) -> Array:
    rows = xyz[start : start + _ROWS]
    return np.concatenate([pdist(rows), cdist(rows, xyz[start + _ROWS :]).ravel()])


@analysis
def contacts(
    frames: Frames,
    atoms: Selection | None = None,
    show: Literal["distance", "frequency"] = "distance",
    threshold: Annotated[Length, Field(gt=0)] = 0.6,
) -> Result:
    """Contact map: the mean distance between residues, or how often they touch.

    A residue is at the centre of mass of its selected atoms, so "name CA" or "name CB" gives those maps
    (Komeiji, section 12.7). Distances are in nm, within the joined complex, and need no fit.

    atoms: the atoms that stand for their residues; the solute.
    show: the mean "distance", or the "frequency" of distances under the threshold.
    threshold: the distance that counts as a contact.
    """
    indices, note = default_selection(frames, atoms, "solute")
    residues = np.unique(frames.residue_of[indices])
    if not 2 <= len(residues) <= 10_000:
        raise InputError(f"a map takes 2 to 10,000 residues, and the selection has {len(residues):,}")
    points = averaging_matrix(frames.residue_of[indices], frames.masses[indices])
    distance, touching, counts = np.zeros(1), np.zeros(1), []
    for chunk in assembled(frames, indices):
        for apart in map(pdist, averaged(points, chunk.xyz)):
            distance, touching = distance + apart, touching + (apart < threshold)
            counts.append((apart < threshold).sum())
    if show == "distance":
        main = Column("distance_nm", "Mean distance (nm)", squareform(distance / len(frames)))
    else:
        share = squareform(touching / len(frames)) + np.eye(len(residues))
        main = Column("frequency", f"Share of frames within {threshold:g} nm", share)
    return Result(
        "Contact map",
        [Column("residue", "Residue", residue_names(frames, residues)), main],
        {"mean_contacts": mean(counts)},
        [note, f"A contact is a pair of residues within {threshold:g} nm."],
        style="map",
    )
