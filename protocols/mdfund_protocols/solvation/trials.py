"""Puts a solute at random into the frames of a pure solvent."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mdfund.analysis import Frames
from mdfund.units import Array
from mdfund_protocols.solvation.insertion import InsertionEnergy, Posed

Places = Callable[[int, Array, Array, np.random.Generator], Array]
"""Draws so many places, given the solvent's positions and the box."""

_MOST_ENERGIES = 1_000_000  # of one pose


def anywhere(count: int, solvent: Array, box: Array, rng: np.random.Generator) -> Array:
    return rng.random((count, 3)) @ box


def each_frame(frames: Frames) -> Iterator[tuple[Array, Array]]:
    for chunk in frames.chunks(np.arange(frames.topology.n_atoms)):
        assert chunk.box is not None
        yield from zip(chunk.xyz.astype(float), chunk.box.astype(float), strict=True)


@dataclass(frozen=True)
class Trials:
    """One block of insertions. It holds little, so that it can be sent to a worker."""

    probe: InsertionEnergy
    conformers: Array
    """Those of the isolated solute."""
    solvent: Path
    """The run of the pure solvent."""
    times: tuple[float, float]
    """Of the first and the last frame."""
    per_frame: int
    per_pose: int
    temperature: float
    seed: int
    places: Places = anywhere

    def frames(self, limit: float = np.inf) -> Iterator[tuple[float, Iterator[tuple[Posed, Array]]]]:
        """Yield each frame's volume, and for each pose in it the pair energies by place and molecule."""
        rng = np.random.default_rng(self.seed)
        most = max(1, min(self.per_pose, _MOST_ENERGIES // len(self.probe.species_of)))

        def poses(solvent: Array, box: Array) -> Iterator[tuple[Posed, Array]]:
            for done in range(0, self.per_frame, most):
                conformer = rng.choice(self.conformers)
                turned = Rotation.random(None, rng).apply(conformer - conformer.mean(axis=0))
                posed = self.probe.pose(turned, box)
                places = self.places(min(most, self.per_frame - done), solvent, box, rng)
                yield posed, self.probe.energies(posed, solvent, places, limit)

        for solvent, box in each_frame(Frames(self.solvent, begin=self.times[0], end=self.times[1])):
            yield float(box.diagonal().prod()), poses(solvent, box)
