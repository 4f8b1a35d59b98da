"""Whether a run has stayed in its phase, from the structure factor S(k) = |Σ exp(ik·r)|²/N."""

import numpy as np

from mdfund.analysis import Frames
from mdfund.units import Array
from mdfund_protocols.phases.phase import PhaseName

_PARTS = 4
_BRAGG, _HIGHEST_OF_A_LIQUID, _DROP = 0.15, 20, 0.05


def structure_factors(frames: Frames) -> Array:
    """Return S in each quarter of the run, for the waves that fit into the box, in the order of an FFT.

    The frames have one atom of each molecule.
    """
    count = frames.topology.n_atoms
    xyz = np.concatenate([chunk.xyz for chunk in frames.chunks(np.arange(count))])
    assert frames.first.box is not None
    box = frames.first.box[0]
    spacing = (np.linalg.det(box) / count) ** (1 / 3)
    # A close-packed crystal has its first peaks at 1.1 and 1.3 waves for each spacing.
    reach = np.ceil(1.35 * np.linalg.norm(box, axis=1) / spacing).astype(int)
    orders = [np.arange(reach[0] + 1), *(np.r_[: most + 1, -most:0] for most in reach[1:])]
    parts = []
    for part in np.array_split(xyz @ np.linalg.inv(box), _PARTS):
        total = np.zeros([len(each) for each in orders])
        for frame in part:
            a, b, c = (np.exp(2j * np.pi * np.outer(n, s)) for n, s in zip(orders, frame.T, strict=True))
            total += abs((a[:, None] * b) @ c.T) ** 2
        parts.append(total / (count * len(part)))
    return np.array(parts)


def low_k_structure_factor(factors: Array) -> float:
    """Return the mean S of the three longest waves: ρkTκ in one phase, and far more around a drop."""
    return float(np.mean([factors[:, 1, 0, 0], factors[:, 0, 1, 0], factors[:, 0, 0, 1]]))


def bragg_peaks(factors: Array) -> Array:
    """Return the largest S in each quarter of the run: a few in a liquid, and most of N in a crystal."""
    _, along_a, along_b, along_c = factors.shape
    b, c = (np.minimum(np.arange(size), size - np.arange(size)) for size in (along_b, along_c))
    squares = np.add.outer(np.add.outer(np.arange(along_a) ** 2, b**2), c**2)
    return np.asarray(factors[:, squares >= 9].max(axis=1))  # longer waves show a drop, not a lattice


def classify_phase(kind: PhaseName, count: int, peaks: Array, low_k: float) -> str:
    """Say what has become of a phase of `count` molecules, if it has plainly changed."""
    crystalline = max(_BRAGG * count, _HIGHEST_OF_A_LIQUID)
    if kind == "solid" and peaks.min() < crystalline:
        return "melted"
    if low_k > (_DROP * count if kind == "fluid" else 0.5):
        return "separated"
    return "frozen" if kind == "fluid" and peaks.max() > crystalline else ""
