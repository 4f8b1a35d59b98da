"""The cages of a hydrate in time."""

from collections import Counter

import numpy as np
from scipy import sparse

from mdfund.analysis import Column, Estimate, Frames, Result, analysis, mean, time_column
from mdfund.contracts import Selection
from mdfund.model import minimum_image
from mdfund.units import Array
from mdfund_plugins.analyses.hydrate.lattice import LONGEST_BOND, CageLattice
from mdfund_plugins.analyses.hydrate.tracking import NOWHERE, LatticeFrame, Tracker


@analysis
def cages(frames: Frames, atoms: Selection | None = None, oxygens: Selection | None = None) -> Result:
    """The cages of a clathrate hydrate: their numbers, and how many are intact and occupied in time.

    The numbers of sites, bonds, rings and cages are those of the perfect lattice, `CageLattice`. A cage is
    intact if each of its sites has a water and each of its bonds is under 0.35 nm from oxygen to oxygen,
    wherever the hydrogens are. It is occupied if its centre is the nearest one to a guest's centre of mass.
    Types are named by their faces: 512 is 5¹², and 51262 is 5¹²6². The crystal must fill the box.

    atoms: the guests; all that is not water.
    oxygens: those of the lattice; water's.
    """
    tracker = Tracker(frames, oxygens)
    lattice = tracker.lattice
    guests, note = tracker.guests(atoms)
    kinds, kind_of, totals = np.unique(lattice.types, return_inverse=True, return_counts=True)
    walls, intact, occupied, shared = _walls(lattice), [], [], 0
    for snapshot in tracker.follow(guests):
        intact.append(np.count_nonzero(walls @ _broken(lattice, snapshot) == 0))
        hosts = np.unique(snapshot.cage)
        occupied.append(np.bincount(kind_of[hosts], minlength=len(kinds)))
        if len(hosts) < len(snapshot.cage):
            shared += 1
    shares = dict(zip(kinds.tolist(), np.transpose(occupied / totals), strict=True))
    counts = {
        "sites": len(lattice.sites),
        "bonds": len(lattice.bonds),
        **{f"rings_{size}": count for size, count in sorted(Counter(map(len, lattice.rings)).items())},
        **{f"cages_{kind}": count for kind, count in zip(kinds, totals, strict=True)},
    }
    return Result(
        "Cages",
        [
            time_column(frames),
            Column("intact", "Intact cages", intact),
            *(Column(f"occupancy_{kind}", "Occupancy", share, legend=kind) for kind, share in shares.items()),
        ],
        {
            **{name: Estimate(float(count)) for name, count in counts.items()},
            "mean_intact": mean(intact),
            **{f"mean_occupancy_{kind}": mean(share) for kind, share in shares.items()},
        },
        [note, f"In {shared} frames some cage has several guests, and counts once."] if shared else [note],
    )


def _walls(lattice: CageLattice) -> sparse.csr_array:
    """Return which bonds belong to each cage: those of the rings around it."""
    bond = {pair: index for index, pair in enumerate(map(frozenset, lattice.bonds.tolist()))}
    entries = [
        (cage, bond[frozenset(pair)])
        for ring, joined in zip(lattice.rings, lattice.faces, strict=True)
        for pair in zip(ring, np.roll(ring, 1), strict=True)
        for cage in joined
    ]
    return sparse.csr_array((np.ones(len(entries)), np.transpose(entries)))


def _broken(lattice: CageLattice, snapshot: LatticeFrame) -> Array:
    placed, at_site = snapshot.site != NOWHERE, np.full_like(lattice.sites, np.nan)
    at_site[snapshot.site[placed]] = snapshot.oxygens[placed]
    first, second = at_site[lattice.bonds.T]
    lengths = np.linalg.norm(minimum_image(second - first, lattice.box), axis=1)
    return np.where(lengths < LONGEST_BOND, 0.0, 1.0)
