"""Words that many results share: the names of residues, and the note on too few samples."""

from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from mdfund.analysis import FEWEST_SAMPLES, Frames, slow_samples
from mdfund.units import Indices


def residue_names(frames: Frames, residues: Indices) -> list[str]:
    """Name residues like `ALA12` or `GLY52A`, by their file's numbers, and with the chain if needed."""
    found = [frames.topology.residue(index) for index in residues]
    names = [f"{r.name}{r.resSeq}{frames.names.insertion_code[r.atom(0).index]}" for r in found]
    if len({residue.chain.index for residue in found}) > 1:
        chains = [(r.chain.chain_id or "").strip() or r.chain.index for r in found]
        names = [f"{chain}:{name}" for chain, name in zip(chains, names, strict=True)]
    repeated = {name for name, count in Counter(names).items() if count > 1}
    return [f"{name}#{r.index}" if name in repeated else name for r, name in zip(found, names, strict=True)]


def atom_names(frames: Frames, atoms: Indices, separator: str = " ") -> list[str]:
    """Name atoms like `GLY52A CA`."""
    residues, place = np.unique(frames.residue_of[atoms], return_inverse=True)
    names = residue_names(frames, residues)
    return [f"{names[r]}{separator}{frames.topology.atom(i).name}" for r, i in zip(place, atoms, strict=True)]


def few_samples(series: ArrayLike) -> list[str]:
    """Return a note if the error of this series' mean cannot be trusted."""
    if (samples := slow_samples(series)) >= FEWEST_SAMPLES or np.size(series) == 1:
        return []
    return [f"Only about {samples:.0f} of the frames are independent, so the error is likely too small."]
