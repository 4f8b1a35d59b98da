"""The abscissa of an analysis's rows."""

import numpy as np

from mdfund.analysis.frames import Frames
from mdfund.analysis.result import Column


def time_column(frames: Frames) -> Column:
    """Return the abscissa of a series: the time, or the frame's number where there are no times."""
    if frames.timed:
        return Column("time_ps", "Time (ps)", frames.times)
    return Column("frame", "Frame", np.array(frames.numbers))
