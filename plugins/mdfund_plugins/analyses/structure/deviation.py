"""How far a structure moves: RMSD, RMSF and cross-correlation (Komeiji, sections 12.4, 12.5 and 12.7)."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from mdfund.analysis import (
    Column,
    Estimate,
    Frames,
    Result,
    analysis,
    assembled,
    averaged,
    averaging_matrix,
    default_selection,
    fitted,
    mean,
    time_column,
)
from mdfund.contracts import InputError, Selection, error_context
from mdfund.units import Array, Indices
from mdfund_plugins.analyses.selections import taken
from mdfund_plugins.analyses.wording import atom_names, few_samples, residue_names


@analysis
def rmsd(
    frames: Frames,
    atoms: Selection | None = None,
    fit: Selection | None = None,
    reference: Any = "first",
    weighted: bool = True,
) -> Result:
    """Root-mean-square deviation from a reference structure, against time.

    RMSD = √(Σ m |r − r_ref|² / Σ m) in nm, after the rotation and translation that minimise the same sum
    over the `fit` atoms (Komeiji, section 12.4). Molecules are first made whole and complexes joined.

    atoms: the atoms to measure; Cα and C4′, or else the solute's heavy atoms.
    fit: the atoms to fit, if not the same.
    reference: "first" frame, "average" structure, "prepared" model, or a file or Model of the same solute.
    weighted: whether to weight the fit and the sum by mass.
    """
    needed, measured, weights, notes = _atoms(frames, atoms, fit, weighted)
    target = _reference(frames, reference, needed, weights)
    shares = _shares(frames, needed[measured], weighted)
    squares = [
        np.square(chunk.xyz[:, measured] - target[measured]).sum(axis=2) @ shares
        for chunk in fitted(frames, needed, weights, target)
    ]
    series = np.sqrt(np.concatenate(squares))
    others = series[1:] if reference == "first" and len(series) > 1 else series  # its own zero is no sample
    return Result(
        "Root-mean-square deviation",
        [time_column(frames), Column("rmsd_nm", "RMSD (nm)", series)],
        {"mean_rmsd_nm": mean(others), "last_rmsd_nm": Estimate(series[-1])},
        [*notes, *few_samples(others)],
    )


@analysis
def rmsf(
    frames: Frames,
    atoms: Selection | None = None,
    fit: Selection | None = None,
    per: Literal["atom", "residue", "residue-centre"] = "atom",
    weighted: bool = True,
) -> Result:
    """Root-mean-square fluctuation of each atom or residue, and its B-factor.

    RMSF = √⟨|r − ⟨r⟩|²⟩ in nm, with the frames fitted to their average structure, and B = 8π² RMSF²/3
    (Komeiji, section 12.5, where the relation to B is misprinted).

    atoms: the atoms to measure; Cα and C4′, or else the solute's heavy atoms.
    fit: the atoms to fit, if not the same.
    per: "residue" is the rms of its atoms' values, "residue-centre" the RMSF of their centre.
    weighted: whether to weight the fit and the centres by mass.
    """
    needed, measured, weights, notes = _atoms(frames, atoms, fit, weighted)
    indices = needed[measured]
    residue = frames.residue_of[indices]
    points = None
    if per == "residue-centre":
        points = averaging_matrix(residue, _shares(frames, indices, weighted))
    total, squares = np.zeros(1), np.zeros(1)
    for away in _fluctuations(frames, needed, measured, weights):
        away = away if points is None else averaged(points, away)
        total, squares = total + away.sum(axis=0), squares + np.square(away).sum(axis=0)
    variance = (squares / len(frames) - np.square(total / len(frames))).sum(axis=1).clip(0)
    if per == "residue":
        variance = averaging_matrix(residue, np.ones(len(residue))) @ variance

    by_residue = per != "atom" or len(np.unique(residue)) == len(residue)
    residue = np.unique(residue) if per != "atom" else residue
    numbers = np.array([frames.topology.residue(index).resSeq for index in residue])
    if not by_residue:
        abscissa = Column("atom", "Atom index", indices)
    elif (np.diff(numbers) > 0).all():
        abscissa = Column("residue", "Residue number", numbers)
    else:
        abscissa = Column("residue_index", "Residue index", residue)
    labels = atom_names(frames, indices) if per == "atom" else residue_names(frames, residue)
    return Result(
        "Root-mean-square fluctuation",
        [
            abscissa,
            Column("rmsf_nm", "RMSF (nm)", np.sqrt(variance)),
            Column("b_factor_nm2", "B-factor (nm²)", 8 * np.pi**2 / 3 * variance, "unplotted"),
            Column("b_factor_A2", "B-factor (Å²)", 800 * np.pi**2 / 3 * variance, "unplotted"),
            Column("name", "Name", labels, "unplotted"),
        ],
        {"rms_rmsf_nm": Estimate(np.sqrt(variance.mean()))},
        [*notes, f"One value for each {per.replace('-', ' ')}."],
    )


@analysis
def dccm(frames: Frames, atoms: Selection | None = None, fit: Selection | None = None) -> Result:
    """Dynamic cross-correlation of the motions of residues.

    C_IJ = ⟨ΔR_I·ΔR_J⟩ / √(⟨ΔR_I²⟩⟨ΔR_J²⟩), where R is the centre of mass of a residue's selected atoms
    after a mass-weighted fit to the average structure (Komeiji, section 12.7). Motions at right angles
    give 0 even if they are coupled, and so does a residue that never moves.

    atoms: the atoms that stand for their residues; Cα and C4′, or else the solute's heavy atoms.
    fit: the atoms to fit, if not the same.
    """
    needed, measured, weights, notes = _atoms(frames, atoms, fit, weighted=True)
    residue = frames.residue_of[needed[measured]]
    points = averaging_matrix(residue, frames.masses[needed[measured]])
    total, products = np.zeros(1), np.zeros(1)
    for per_atom in _fluctuations(frames, needed, measured, weights):
        away = averaged(points, per_atom)
        total = total + away.sum(axis=0)
        products = products + np.tensordot(away, away, ((0, 2), (0, 2)))
    covariance = products / len(frames) - total @ total.T / len(frames) ** 2
    spread = np.sqrt(np.where(covariance.diagonal() > 1e-14, covariance.diagonal(), np.inf))
    return Result(
        "Dynamic cross-correlation",
        [
            Column("residue", "Residue", residue_names(frames, np.unique(residue))),
            Column("correlation", "Correlation", covariance / np.outer(spread, spread)),
        ],
        notes=notes,
        style="map",
    )


def _atoms(
    frames: Frames, atoms: Selection | None, fit: Selection | None, weighted: bool
) -> tuple[Indices, Indices, Array, list[str]]:
    """Return the atoms to read, which of them to measure, their weights in the fit, and notes."""
    measured, note = default_selection(frames, atoms, "trace")
    held = measured if fit is None else frames.select(fit)
    if len(held) < 3 and fit is not None:
        raise InputError("fit: an orientation takes at least three atoms; select more")
    needed = np.union1d(measured, held)
    weights = np.zeros(len(needed))
    weights[np.searchsorted(needed, held)] = _shares(frames, held, weighted)
    how = f"The fit is {'mass-weighted' if weighted else 'unweighted'}, on {len(held)} atoms."
    return needed, np.searchsorted(needed, measured), weights, [note, how, *taken(frames, fit=fit)]


def _shares(frames: Frames, atoms: Indices, weighted: bool) -> Array:
    weights = frames.masses[atoms] if weighted else np.ones(len(atoms))
    if not weights.any():
        raise InputError("the selected atoms have no mass; select others, or set weighted to false")
    return np.asarray(weights / weights.sum())


def average_structure(frames: Frames, atoms: Indices, weights: Array) -> Array:
    """Return the mean of the frames after each has been fitted to the first."""
    return np.asarray(sum(chunk.xyz.sum(axis=0) for chunk in fitted(frames, atoms, weights)) / len(frames))


def _fluctuations(frames: Frames, atoms: Indices, measured: Indices, weights: Array) -> Iterator[Array]:
    """Yield how far the measured atoms are from the average structure, after a fit to it."""
    if len(frames) < 2:
        raise InputError("a fluctuation needs more than one frame")
    average = average_structure(frames, atoms, weights)
    for chunk in fitted(frames, atoms, weights, average):
        yield (chunk.xyz - average)[:, measured]


def _reference(frames: Frames, reference: Any, atoms: Indices, weights: Array) -> Array:
    if reference == "average":
        return average_structure(frames, atoms, weights)
    with error_context("reference"):
        if reference == "prepared":
            frames, atoms = Frames(frames.prepared), frames.model_atoms[atoms]
        elif reference != "first":
            other = reference if isinstance(reference, Frames) else Frames(reference)
            frames, atoms = other, _counterparts(frames, atoms, other)
        order = np.argsort(atoms)  # another program lists the atoms of a residue in another order
        return next(assembled(frames, atoms[order])).xyz[0][np.argsort(order)]  # type: ignore[no-any-return]


def _counterparts(frames: Frames, atoms: Indices, other: Frames) -> Indices:
    """Find atoms by name in a structure of the same sequence, which may lack hydrogens and solvent.

    Where names do not tell, a structure with the same elements in the same order has the same atoms.
    """
    is_alike = _elements(other) == _elements(frames)
    if is_alike and not frames.names.is_polymer[atoms].all():
        return atoms  # programs number the atoms of a ligand as they like
    ours, theirs = (
        [each.topology.residue(index) for index in np.unique(each.residue_of[~each.is_solvent])]
        for each in (frames, other)
    )
    found: dict[int, int] = {}
    if [residue.name for residue in ours] == [residue.name for residue in theirs[: len(ours)]]:
        for mine, yours in zip(ours, theirs, strict=False):
            named = {atom.name: atom.index for atom in yours.atoms}
            if len(named) == yours.n_atoms:
                found |= {atom.index: named[atom.name] for atom in mine.atoms if atom.name in named}
    if not found.keys() >= set(atoms):
        if is_alike:
            return atoms
        raise InputError(
            "its atoms are not those of the frames; give a structure of the same atoms, "
            "or one of the same sequence that has all the selected atoms"
        )
    return np.array([found[atom] for atom in atoms])


def _elements(frames: Frames) -> list[str]:
    return [atom.element.symbol for atom in map(frames.topology.atom, range(frames.topology.n_atoms))]
