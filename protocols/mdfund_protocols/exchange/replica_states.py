"""paths.csv: the state that each replica was in, up to each exchange."""

import io
from pathlib import Path

import numpy as np

from mdfund.units import Indices

PATHS = "paths.csv"


def read(stage: Path) -> Indices:
    """Return a row for each exchange, with a column for each replica."""
    header, _, rows = (stage / PATHS).read_bytes().partition(b"\n")
    whole, replicas = rows[: rows.rfind(b"\n") + 1], header.count(b",") - 1
    if not whole:
        return np.empty((0, replicas), np.intp)
    return np.loadtxt(io.BytesIO(whole), np.intp, delimiter=",", usecols=range(2, 2 + replicas), ndmin=2)


def round_trips(states: Indices) -> Indices:
    """Count for each replica the ways from the lowest state to the highest and back."""
    trips = []
    for path in states.T:
        at_top = path[(path == 0) | (path == states.shape[1] - 1)] > 0
        turns = np.diff(at_top.astype(int))
        trips.append(np.count_nonzero((turns < 0) & (np.cumsum(turns > 0) > 0)))
    return np.array(trips)
