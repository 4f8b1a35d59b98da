"""The point defects of a hydrate: vacancies (V), interstitials (I), and Bjerrum's D and L."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from mdfund.analysis import Column, Frames, Result, analysis, mean, time_column
from mdfund.contracts import Selection
from mdfund.model import minimum_image
from mdfund.units import Array
from mdfund_plugins.analyses.hydrate.lattice import CageLattice
from mdfund_plugins.analyses.hydrate.sites import inside
from mdfund_plugins.analyses.hydrate.tracking import NOWHERE, LatticeFrame, Persistence, Tracker, matched

NO_HYDROGENS = "Not every water has two hydrogens in these frames, so D and L defects are not looked for."

_NAMES = {"V": "vacancies", "I": "interstitials", "D": "d_defects", "L": "l_defects"}
_LONGEST_MOVE = 1.0  # nm between frames; a defect that is further from all earlier ones is a new one
_MOST_LISTED = 8


@analysis
def defects(
    frames: Frames,
    per: Literal["frame", "defect"] = "frame",
    persistence: Persistence = 1.0,
    oxygens: Selection | None = None,
) -> Result:
    """Vacancies, interstitials and Bjerrum defects of a clathrate hydrate, in time.

    Waters are matched one to one with the sites of the `CageLattice` that are within 0.2 nm. A site left
    over is a vacancy V, and a water left over an interstitial I. Each water on a site donates to the two of
    its four bonds along which it points best; a bond with two hydrogens is a D defect, and one with none an
    L. The bonds around a vacancy are neither, and an interstitial's hydrogens do not count. So D and L are
    equally many while no site is vacant. One hydrogen of a D turns aside, so its place is good to one bond.

    Places are in the box of the first frame, without the drift of the lattice. A defect keeps its name, such
    as V1, while it moves under 1 nm from frame to frame; like defects that meet may swap their names.

    per: a row for each "frame", with the counts, or for each "defect" in each frame, with its unwrapped path.
    persistence: how long a water must keep a new site or direction, and at least until the next frame.
    oxygens: those of the lattice; water's.
    """
    tracker, time = Tracker(frames, oxygens, persistence), time_column(frames)
    lattice, kinds = tracker.lattice, "VIDL" if tracker.has_hydrogens else "VI"
    found = [find_defects(lattice, snapshot) for snapshot in tracker.follow()]
    counts = {kind: np.array([len(places[kind]) for places in found]) for kind in kinds}
    last = [
        "{} at ({:.3f}, {:.3f}, {:.3f})".format(kind, *place) for kind in kinds for place in found[-1][kind]
    ]
    listed = ", ".join(last[:_MOST_LISTED]) + (" nm, and more" if len(last) > _MOST_LISTED else " nm")
    notes = [f"The last frame has {listed if last else 'no defect'}."]
    if not tracker.has_hydrogens:
        notes.append(NO_HYDROGENS)
    values = {f"mean_{_NAMES[kind]}": mean(series) for kind, series in counts.items()}
    if per == "frame":
        columns = [time]
        for kind, series in counts.items():
            label = "Lattice defects" if kind in "VI" else "Bjerrum defects"
            columns.append(Column(_NAMES[kind], label, series, legend=kind))
        return Result("Point defects", columns, values, notes)

    rows = sorted(
        (row for kind in kinds for row in _paths(kind, (places[kind] for places in found), lattice.box)),
        key=lambda row: row[0],
    )
    starts = {name: place for _, name, place in reversed(rows)}
    numbers = np.array([row[0] for row in rows], np.intp)
    names = [row[1] for row in rows]
    places = np.reshape([row[2] for row in rows], (-1, 3))
    moved = np.linalg.norm(places - np.reshape([starts[name] for name in names], (-1, 3)), axis=1)
    columns = [
        Column(time.name, time.label, np.asarray(time.values)[numbers]),
        Column("displacement_nm", "Distance from its first place (nm)", moved),
        Column("defect", "Defect", np.array(names, str), "unplotted"),
        *(Column(f"{x}_nm", f"{x} (nm)", places[:, axis], "unplotted") for axis, x in enumerate("xyz")),
    ]
    return Result("Paths of point defects" if rows else "No point defect", columns, values, notes, "points")


def find_defects(lattice: CageLattice, snapshot: LatticeFrame) -> dict[str, Array]:
    """Return the places of the defects of each kind."""
    site, sites, box = snapshot.site, lattice.sites, lattice.box
    # A water may still count for a site that another has since taken. The nearer of them has it.
    order = np.linalg.norm(minimum_image(snapshot.oxygens - sites[site], box), axis=1).argsort()
    taken, first = np.unique(site[order], return_index=True)
    owners = order[first[taken != NOWHERE]]
    # Likewise a water that has just moved may not yet have settled on its new bonds.
    settled = owners[snapshot.arms[owners, 0] // 4 == site[owners]]
    hydrogens = np.bincount(lattice.bond_of[snapshot.arms[settled]].ravel(), minlength=len(lattice.bonds))
    known = np.isin(lattice.bonds, site[settled]).all(axis=1)

    def middles(count: int) -> Array:
        start, end = sites[lattice.bonds[known & (hydrogens == count)].T]
        return np.asarray(start + minimum_image(end - start, box) / 2)

    places = {
        "V": np.delete(sites, site[owners], axis=0),
        "I": np.delete(snapshot.oxygens, owners, axis=0),
        "D": middles(2),
        "L": middles(0),
    }
    return {kind: inside(each, box) for kind, each in places.items()}


def _paths(kind: str, places: Iterable[Array], box: Array) -> Iterator[tuple[int, str, Array]]:
    """Yield the frame, the name and the unwrapped place of each defect of one kind."""
    before, names, born = np.zeros((0, 3)), np.zeros(0, np.intp), 0
    for frame, now in enumerate(places):
        old, new = matched(before, now, box, _LONGEST_MOVE)
        now, numbers = now.copy(), np.zeros(len(now), np.intp)
        now[new] = before[old] + minimum_image(now[new] - before[old], box)
        numbers[new] = names[old]
        fresh = np.flatnonzero(numbers == 0)
        numbers[fresh] = born + 1 + np.arange(len(fresh))
        before, names, born = now, numbers, born + len(fresh)
        yield from ((frame, f"{kind}{number}", place) for number, place in zip(names, now, strict=True))
