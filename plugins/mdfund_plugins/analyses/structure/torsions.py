"""Dihedral angles, with IUPAC's sign, in degrees from −180 to 180 (Komeiji, section 12.8)."""

from typing import Literal

import mdtraj
import numpy as np
from mdtraj.geometry import dihedral as named

from mdfund.analysis import Column, Estimate, Frames, Result, analysis, mean, time_column
from mdfund.contracts import InputError, Selection
from mdfund.units import Array, Indices
from mdfund_plugins.analyses.selections import taken
from mdfund_plugins.analyses.wording import residue_names

Angle = Literal["phi", "psi", "omega", "chi1", "chi2", "chi3", "chi4", "chi5"]
_MOST_CURVES = 7
_BACKBONE = {"phi": ("-C", "N", "CA", "C"), "psi": ("N", "CA", "C", "+N"), "omega": ("CA", "C", "+N", "+CA")}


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
        notes=[f"{len(residues)} residues in {len(frames)} frames.", *taken(frames, atoms=atoms)],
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
    return Result("Dihedral angles", columns, means, [*taken(frames, atoms=atoms), *notes], style="points")


def _named(frames: Frames, angle: Angle, atoms: Selection | None) -> tuple[Indices, Indices]:
    """Return the residues that have this angle, and its four atoms in each."""
    if angle in _BACKBONE:
        quartets = _along_backbone(frames, _BACKBONE[angle])
    else:
        quartets = getattr(named, f"indices_{angle}")(frames.topology).reshape(-1, 4).astype(np.intp)
    residue = frames.residue_of[quartets[:, 1]]
    kept = np.full(len(residue), True)
    if atoms is not None:
        kept = np.isin(residue, frames.residue_of[frames.select(atoms)])
    return residue[kept], quartets[kept]


def _along_backbone(frames: Frames, names: tuple[str, ...]) -> Indices:
    """Follow the peptide bonds. mdtraj takes the next residue for a neighbour, across a break too."""
    atoms = [{atom.name: atom.index for atom in residue.atoms} for residue in frames.topology.residues]
    neighbours: dict[str, dict[int, dict[str, int]]] = {"-": {}, "+": {}}
    residues = frames.residue_of[frames.bonds]
    between = np.hstack([frames.bonds, residues])[residues[:, 0] != residues[:, 1]]
    for carbon, nitrogen, first, second in np.vstack([between, between[:, [1, 0, 3, 2]]]).tolist():
        if (atoms[first].get("C"), atoms[second].get("N")) == (carbon, nitrogen):
            neighbours["+"][first], neighbours["-"][second] = atoms[second], atoms[first]
    quartets = []
    for index, own in enumerate(atoms):
        if "CA" in own:
            # CHARMM keeps the caps of a chain inside its ends.
            before = neighbours["-"].get(index, {"C": own.get("CY")})
            after = neighbours["+"].get(index, {"N": own.get("NT")})
            found = {**own, "-C": before["C"], "+N": after["N"], "+CA": after.get("CA")}
            quartets.append([found.get(name) for name in names])
    return np.array([row for row in quartets if None not in row], np.intp).reshape(-1, 4)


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
