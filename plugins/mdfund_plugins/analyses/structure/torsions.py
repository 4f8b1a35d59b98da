"""Dihedral angles, with IUPAC's sign, in degrees from −180 to 180 (Komeiji, section 12.8)."""

from typing import Literal

import mdtraj
import numpy as np
from mdtraj.geometry import dihedral as named

from mdfund.analysis import Column, Estimate, Frames, Result, analysis, mean, time_column
from mdfund.contracts import InputError, Selection
from mdfund.units import Array, Indices
from mdfund_plugins.analyses.wording import residue_names

Angle = Literal["phi", "psi", "omega", "chi1", "chi2", "chi3", "chi4", "chi5"]
_MOST_CURVES = 7


@analysis
def ramachandran(frames: Frames, atoms: Selection | None = None) -> Result:
    """The backbone angles φ and ψ of each residue in each frame.

    φ is C′-N-Cα-C and ψ is N-Cα-C-N′; a residue at the end of a chain lacks one and is left out. An α-helix
    lies near (−60°, −45°) and a β-strand near (−120°, 135°) (Komeiji, section 12.8).

    atoms: any atoms of the residues to take; all residues.
    """
    with_phi, phi = _named(frames, "phi", atoms)
    with_psi, psi = _named(frames, "psi", atoms)
    residues, in_phi, in_psi = np.intersect1d(with_phi, with_psi, return_indices=True)
    if not len(residues):
        raise InputError("no selected residue has both φ and ψ; select amino acids within a chain")
    angles = _measure(frames, np.vstack([phi[in_phi], psi[in_psi]]))
    time = time_column(frames)
    return Result(
        "Ramachandran plot",
        [
            Column("phi_deg", "φ (°)", angles[:, : len(residues)].ravel()),
            Column("psi_deg", "ψ (°)", angles[:, len(residues) :].ravel()),
            Column("residue", "Residue", residue_names(frames, residues) * len(frames), "unplotted"),
            Column(time.name, time.label, np.repeat(time.values, len(residues)), "unplotted"),
        ],
        notes=[f"{len(residues)} residues in {len(frames)} frames."],
        style="angles",
    )


@analysis
def dihedrals(
    frames: Frames, angle: Angle | tuple[int, int, int, int] = "phi", atoms: Selection | None = None
) -> Result:
    """Dihedral angles against time, and their circular means.

    trans is 180°, cis 0° and gauche ±60°. The mean is the direction of ⟨e^(iθ)⟩, and its error that of the
    deviations from it; it says little of an angle that has several wells (Komeiji, section 12.8).

    angle: "phi", "psi", "omega", "chi1" to "chi5", or the indices of any four atoms, in order.
    atoms: for a named angle, any atoms of the residues to take; all residues.
    """
    if isinstance(angle, str):
        residues, quartets = _named(frames, angle, atoms)
        names = [f"{angle}_{name}" for name in residue_names(frames, residues)]
        if not names:
            raise InputError(f"no selected residue has the angle {angle}; give four atom indices instead")
    elif len(frames.select(angle)) < 4 or atoms is not None:
        raise InputError("an angle given by indices takes four different atoms, and no selection")
    else:
        quartets, names = np.array([angle]), ["dihedral"]
    columns = [time_column(frames)]
    means: dict[str, Estimate] = {}
    for name, series in zip(names, _measure(frames, quartets).T, strict=True):
        role: Literal["value", "unplotted"] = "value" if len(means) < _MOST_CURVES else "unplotted"
        columns.append(Column(f"{name}_deg", "Dihedral angle (°)", series, role, name))
        means[f"mean_{name}_deg"] = _circular_mean(series)
    notes = [f"The picture shows the first {_MOST_CURVES}."] if len(names) > _MOST_CURVES else []
    return Result("Dihedral angles", columns, means, notes, style="points")


def _named(frames: Frames, angle: Angle, atoms: Selection | None) -> tuple[Indices, Indices]:
    """Return the residues that have this angle, and its four atoms in each."""
    quartets = getattr(named, f"indices_{angle}")(frames.topology).reshape(-1, 4).astype(np.intp)
    # mdtraj takes the next residue for a neighbour even across a break in the chain.
    bonded = {*map(frozenset, frames.bonds.tolist())}
    links = [[frozenset(row[k : k + 2]) in bonded for k in range(3)] for row in quartets.tolist()]
    residue = frames.residue_of[quartets]
    kept = (np.array(links, bool).reshape(-1, 3) | (np.diff(residue) == 0)).all(axis=1)
    if atoms is not None:
        kept &= np.isin(residue[:, 1], frames.residue_of[frames.select(atoms)])
    return residue[kept, 1], quartets[kept]


def _measure(frames: Frames, quartets: Indices) -> Array:
    atoms, places = np.unique(quartets, return_inverse=True)
    angles = []
    for chunk in frames.chunks(atoms):
        part = mdtraj.Trajectory(chunk.xyz.astype(np.float32), None)
        part.unitcell_vectors = None if chunk.box is None else chunk.box.astype(np.float32)
        angles.append(mdtraj.compute_dihedrals(part, places.reshape(-1, 4)))
    return np.array(np.degrees(np.concatenate(angles)), float)


def _circular_mean(degrees: Array) -> Estimate:
    direction = float(np.angle(np.exp(1j * np.radians(degrees)).mean(), deg=True))
    return Estimate(direction, mean((degrees - direction + 180) % 360 - 180).error)
