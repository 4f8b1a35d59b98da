"""The hops of guests from cage to cage."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from math import nan, sqrt
from typing import Annotated

import numpy as np
from pydantic import Field

from mdfund.analysis import Column, Estimate, Frames, Result, analysis
from mdfund.contracts import InputError, Selection
from mdfund.model import minimum_image
from mdfund.units import Length
from mdfund_plugins.analyses.hydrate.defects import NO_HYDROGENS, find_defects
from mdfund_plugins.analyses.hydrate.lattice import CageLattice
from mdfund_plugins.analyses.hydrate.tracking import NOWHERE, LatticeFrame, Persistence, Tracker

_UNSEEN = 3  # a Poisson process with this mean gives no event one time in twenty


@dataclass(frozen=True)
class _Hop:
    time_ps: float
    guest_residue: int
    from_cage: int
    to_cage: int
    from_type: str
    to_type: str
    face: int
    defect: str
    defect_distance_nm: float


@analysis
def guest_hops(
    frames: Frames,
    atoms: Selection | None = None,
    core: Annotated[Length, Field(gt=0, le=0.28)] = 0.2,
    persistence: Persistence = 1.0,
    oxygens: Selection | None = None,
) -> Result:
    """Hops of guests between the cages of a clathrate hydrate, and their rate or a bound on it.

    A guest hops when its centre of mass reaches the core of another cage, and no other core for some time
    after. One that lingers in a face or turns back has not hopped. A row gives the guest's residue index, the
    cages as `CageLattice` numbers them, the size of the ring between them, and the kind and distance of the
    defect that is nearest to that ring on arrival, as `defects` finds it.

    The rate is n/t ± √n/t for the whole box, in 1/ps. That error holds for independent hops, and is too small
    for a guest that goes to and fro by one defect. With no hop the rate is below 3/t, with 95% confidence.
    For a diffusion coefficient from many hops, give `msd` the guests.

    atoms: the guests; all that is not water.
    core: the radius of a cage's core. A face is about 0.3 nm from the centre.
    persistence: how long a change must last, and at least until the next frame.
    oxygens: those of the lattice; water's.
    """
    if len(frames) < 2:
        raise InputError("hops need more than one frame; give a trajectory")
    tracker = Tracker(frames, oxygens, persistence)
    lattice, times = tracker.lattice, frames.times
    guests, note = tracker.guests(atoms)
    if not len(guests):
        raise InputError("the frames have nothing but water; save the guests too")
    if not (np.diff(times) > 0).all():
        raise InputError("the times of the frames start again or repeat; give dt")
    residues = frames.residue_of[guests[np.unique(frames.molecule_of[guests], return_index=True)[1]]]
    hops, outside = [], 0
    for time, (before, now) in zip(times[1:], pairwise(tracker.follow(guests, core)), strict=True):
        outside += (tracker.cages(now.guests)[1] >= core).astype(int)
        for guest in np.flatnonzero((before.cage != now.cage) & (before.cage != NOWHERE)).tolist():
            hops.append(_hop(lattice, now, time, residues[guest], guest, before.cage[guest]))

    watched = float(times[-1 - tracker.ahead] - times[0])  # a later hop could not be seen to last
    name, rate = ("rate", Estimate(len(hops), sqrt(len(hops)))) if hops else ("rate_bound", Estimate(_UNSEEN))
    values = {"hops": Estimate(len(hops)), "watched_ps": Estimate(watched)}
    for unit, exposure in (("per_ps", watched), ("per_guest_per_ps", watched * len(residues))):
        values[f"{name}_{unit}"] = Estimate(rate.value / exposure, rate.error / exposure)
    faces = Counter(hop.face for hop in hops)
    values |= {f"hops_ring_{size}": Estimate(faces[size]) for size in sorted(set(map(len, lattice.rings)))}

    notes = [note] if tracker.has_hydrogens else [note, NO_HYDROGENS]
    if not hops:
        notes.append(f"No guest hopped, so the rate is below {_UNSEEN}/t with 95% confidence.")
    if len(residues) == len(lattice.cages):
        notes.append("There is a guest for every cage, so none has an empty one to hop into.")
    if faces[0]:
        notes.append(
            f"{faces[0]} hops (face 0) join cages that do not touch, so others were missed and the rate is "
            "too low; save frames more often, or shorten the persistence."
        )
    if stray := np.count_nonzero(outside > len(frames) / 2):
        notes.append(
            f"{stray} guests are mostly outside every core, where hops go unseen; try a larger core."
        )
    title = "Hops of guests" if hops else f"No hop of a guest in {watched:.4g} ps"
    return Result(title, _columns(hops), values, notes, "points")


def _hop(lattice: CageLattice, now: LatticeFrame, time: float, residue: int, guest: int, origin: int) -> _Hop:
    target, box = now.cage[guest], lattice.box
    rings = np.flatnonzero((np.sort(lattice.faces, axis=1) == sorted((origin, target))).all(axis=1))
    face, place = 0, now.guests[guest]
    if len(rings):  # in a box one cell wide there can be two
        ring = rings[np.linalg.norm(minimum_image(lattice.ring_centres[rings] - place, box), axis=1).argmin()]
        face, place = len(lattice.rings[ring]), lattice.ring_centres[ring]
    distances = [
        (float(distance), kind)
        for kind, places in find_defects(lattice, now).items()
        for distance in np.linalg.norm(minimum_image(places - place, box), axis=1)
    ]
    distance, kind = min(distances, default=(nan, "none"))
    types = lattice.types[origin], lattice.types[target]
    return _Hop(time, residue, origin, target, *types, face, kind, distance)


def _columns(hops: list[_Hop]) -> list[Column]:
    table = {name: np.array([getattr(hop, name) for hop in hops]) for name in _Hop.__annotations__}
    distances = table.pop("defect_distance_nm")
    return [
        Column("time_ps", "Time (ps)", table.pop("time_ps")),
        Column("count", "Hops so far", np.arange(1, len(hops) + 1)),
        *(Column(name, name, values, "unplotted") for name, values in table.items()),
        Column("defect_distance_nm", "To the nearest defect (nm)", distances),
    ]
