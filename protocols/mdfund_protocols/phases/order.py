"""Whether a run has stayed in its phase, from the structure factor S(k) = |Σ exp(ik·r)|²/N."""

import numpy as np

from mdfund.analysis.frames import Frames
from mdfund_protocols.phases.phase import Kind

_PARTS = 4
_BRAGG, _HIGHEST_OF_A_LIQUID, _DROP = 0.15, 20, 0.05


def structure(frames: Frames) -> tuple[float, float, float]:
    """Return the least and the greatest height of the Bragg peak in quarters of the run, and the ripple.

    The peak is the largest S of any wave that fits into the box: a few in a liquid, and most of N in a
    crystal. The ripple is the mean S of the three longest waves: about ρkTκ in one phase, and growing with N
    around a drop or a bubble. The frames have one atom of each molecule.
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
    factors = np.array(parts)
    ripple = np.mean([factors[:, 1, 0, 0], factors[:, 0, 1, 0], factors[:, 0, 0, 1]])
    factors[:, np.add.outer(np.add.outer(orders[0] ** 2, orders[1] ** 2), orders[2] ** 2) < 9] = 0  # a drop's
    peaks = factors.max(axis=(1, 2, 3))
    return float(peaks.min()), float(peaks.max()), float(ripple)


def change(kind: Kind, count: int, lowest: float, highest: float, ripple: float) -> str:
    """Say what has become of a phase with this `structure`, if it has plainly changed."""
    crystalline = max(_BRAGG * count, _HIGHEST_OF_A_LIQUID)
    if kind == "solid" and lowest < crystalline:
        return "melted"
    if ripple > (_DROP * count if kind == "fluid" else 0.5):
        return "separated"
    return "frozen" if kind == "fluid" and highest > crystalline else ""
