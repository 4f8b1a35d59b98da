"""Collective coordinates: what normal modes and principal components share (Komeiji, section 12.11)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any

import mdtraj
import numpy as np
from pydantic import BeforeValidator, Field

from mdfund.analysis import Frames, assembled, fitted
from mdfund.contracts import InputError
from mdfund.units import Array, Indices

Numbers = Annotated[
    tuple[Annotated[int, Field(ge=1)], ...],
    BeforeValidator(lambda value: [value] if isinstance(value, int) else value),
]
_PICTURES = 20  # in one period of an animation


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """Directions in the coordinates X = √w (x − centre), the softest first. Their signs mean nothing."""

    eigenvalues: Array
    """ω² in 1/ps² for normal modes; for principal components the variance, in Da nm² or in nm²."""
    vectors: Array
    """One unit row for each mode, with x, y and z of the first atom first."""
    centre: Array
    """The minimum or the average structure, in nm."""
    weights: Array
    """w for each atom: its mass in Da, or 1."""
    atoms: Indices
    """The indices of the atoms in `topology`."""
    topology: mdtraj.Topology
    reference: Array | None
    """The structure that frames are fitted to; none where forces hold them in place."""
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def __repr__(self) -> str:
        return f"<{len(self)} modes of {len(self.atoms)} atoms>"

    def project(self, source: Any, count: int | None = None) -> Array:
        """Return q = vectors · X, with a row for each frame and a column for each of the first modes."""
        frames = as_frames(source)
        if frames.topology.n_atoms != self.topology.n_atoms:
            raise InputError("these frames do not have the atoms that the modes were found for")
        parts = displacements(frames, self.atoms, self.weights, self.centre, self.reference)
        return np.concatenate([part @ self.vectors[:count].T for part in parts])

    def trajectory(self, index: int, coordinates: Array) -> mdtraj.Trajectory:
        """Return the structures x = centre + q u/√w along `vectors[index]`, for these values of q."""
        shape = self.vectors[index].reshape(-1, 3) / np.sqrt(self.weights)[:, None]
        xyz = self.centre + np.multiply.outer(np.atleast_1d(coordinates), shape)
        return mdtraj.Trajectory(xyz.astype(np.float32), self.topology.subset(self.atoms))


def as_frames(source: Any) -> Frames:
    return source if isinstance(source, Frames) else Frames(source)


def displacements(
    frames: Frames, atoms: Indices, weights: Array, centre: Array, reference: Array | None
) -> Iterator[Array]:
    """Yield X, a row for each frame."""
    for chunk in assembled(frames, atoms) if reference is None else fitted(frames, atoms, weights, reference):
        yield ((chunk.xyz - centre) * np.sqrt(weights)[:, None]).reshape(len(chunk.xyz), -1)


def numbered(modes: Modes, numbers: tuple[int, ...] | None) -> tuple[int, ...]:
    """Return the chosen modes, counted from 1, or else the first three."""
    if numbers and max(numbers) > len(modes):
        raise InputError(f"there is no number {max(numbers)}; choose from 1 to {len(modes)}")
    return (1, 2, 3)[: len(modes)] if numbers is None else numbers


def animations(
    modes: Modes, numbers: tuple[int, ...] | None, variances: Array
) -> dict[str, mdtraj.Trajectory]:
    """Return one swing of each chosen mode, out to twice its standard deviation."""
    swing = 2 * np.sin(2 * np.pi * np.arange(_PICTURES) / _PICTURES)
    return {
        str(n): modes.trajectory(n - 1, swing * np.sqrt(variances[n - 1])) for n in numbered(modes, numbers)
    }
