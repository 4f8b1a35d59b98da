"""An analysis."""

import numpy as np
from scipy.spatial.distance import pdist

from mdfund.analysis import Column, Frames, Result, analysis, assembled, mean, time_column
from mdfund.contracts import Selection


@analysis
def extent(frames: Frames, atoms: Selection = "solute") -> Result:
    """The largest distance between two of the selected `atoms`, against time.

    Small-angle scattering calls it D_max. Its cost grows with the square of the atoms.
    """
    values = []
    for chunk in assembled(frames, frames.select(atoms)):  # a few frames at a time, with molecules whole
        for xyz in chunk.xyz:
            values.append(pdist(xyz).max())
    return Result(
        "Extent",
        [time_column(frames), Column("extent_nm", "Largest distance (nm)", np.array(values))],
        values={"mean_nm": mean(values)},
    )
