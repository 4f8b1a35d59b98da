"""The centres of mass of molecules, and their motion through all frames for correlations in time."""

import tempfile
from collections.abc import Iterator

import numpy as np

from mdfund.analysis import Frames, averaged, averaging_matrix, unwrapped
from mdfund.contracts import InputError
from mdfund.model import minimum_image
from mdfund.units import Array, Indices

_BATCH = 2**16  # molecules × frames


class Centres:
    """The centre of mass of the atoms of each label, in sorted order."""

    def __init__(self, labels: Indices, masses: Array) -> None:
        self._matrix = averaging_matrix(labels, masses)
        self.masses = np.bincount(np.unique(labels, return_inverse=True)[1], masses).astype(float)

    def of(self, per_atom: Array) -> Array:
        """Turn positions or velocities of the shape (frames, atoms, 3) into those of the centres."""
        return averaged(self._matrix, per_atom)


class CentreOfMassSeries:
    """The unwrapped position, or the velocity, of the centre of the selected atoms of each molecule.

    A file gives all molecules of one frame, and a correlation wants all frames of one molecule. So the
    centres are read once into a temporary file, and come back from there a few molecules at a time.
    """

    def __init__(self, frames: Frames, atoms: Indices, velocities: bool) -> None:
        self._frames, self._velocities = frames, velocities
        centres = Centres(frames.molecule_of[atoms], frames.masses[atoms])
        self._masses, self.molecules = centres.masses, len(centres.masses)
        with tempfile.TemporaryFile() as file:
            for chunk in frames.chunks(atoms, velocities=True) if velocities else unwrapped(frames, atoms):
                per_atom = chunk.velocities if velocities and chunk.velocities is not None else chunk.xyz
                try:
                    file.write(centres.of(per_atom).astype(float, copy=False).tobytes())
                    file.flush()
                except OSError as error:
                    raise InputError(
                        f"cannot write to {tempfile.gettempdir()} ({error.strerror}); set TMPDIR to a folder "
                        f"with {24e-6 * len(frames) * self.molecules:,.0f} MB free"
                    ) from error
            self._stored = np.memmap(file, float, "r", shape=(len(frames), self.molecules, 3))

    def __iter__(self) -> Iterator[Array]:
        """Yield arrays of the shape (frames, a few molecules, 3)."""
        size = max(1, _BATCH // len(self._frames))
        return (np.array(self._stored[:, k : k + size]) for k in range(0, self.molecules, size))

    def of_system(self) -> Array:
        """Return the same for the centre of mass of all atoms, as a batch of one."""
        masses = self._frames.masses
        if self._masses.sum() > 0.99 * masses.sum():  # which spares reading the frames again
            return np.asarray(self._masses @ self._stored / self._masses.sum())[:, None]
        parts, last = [], self._frames.first.xyz
        for chunk in self._frames.chunks(np.arange(len(masses)), self._velocities):
            if self._velocities:
                parts.append(masses @ np.asarray(chunk.velocities))
            else:
                parts.append(masses @ minimum_image(np.diff(chunk.xyz, axis=0, prepend=last), chunk.box))
                last = chunk.xyz[-1:]
        series = np.concatenate(parts)[:, None] / masses.sum()
        return np.asarray(series if self._velocities else series.cumsum(axis=0))
