"""How atoms surround one another: g(r), coordination numbers and γ(r) (Komeiji, section 12.10)."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import ndimage

from mdfund.analysis import Column, Estimate, Frames, Result, analysis, default_selection, mean, time_column
from mdfund.contracts import InputError, Selection
from mdfund.model import longest_cutoff, minimum_image
from mdfund.units import Array, Indices, Length
from mdfund_plugins.analyses.neighbours import boxed, histogram, nearest
from mdfund_plugins.analyses.selections import taken
from mdfund_plugins.analyses.species import water_oxygens
from mdfund_plugins.analyses.wording import few_samples

Reach = Annotated[Length, Field(gt=0)]
Width = Annotated[Length, Field(ge=1e-4)]

_USUAL_REACH = 1.5  # nm
# Multiples of this vector fill a cube more evenly than random points do; the number solves x⁴ = x + 1.
_EVEN_STEP = 1.2207440846057595 ** -np.arange(1.0, 4.0)


@analysis
def rdf(
    frames: Frames,
    atoms: Selection | None = None,
    others: Selection | None = None,
    r_max: Reach | None = None,
    width: Width = 0.005,
    intramolecular: bool = True,
) -> Result:
    """Radial distribution function g(r), and the running coordination number.

    g = ⟨V Δn⟩ / (n ΔV), where Δn of the n pairs lie in a shell of the exact volume ΔV, and V is each
    frame's own volume (Komeiji, section 12.10). No atom pairs with itself, so n = N(N − 1) for like atoms
    and an ideal gas gives 1; the book's n = N² gives 1 − 1/N. r is the middle of a bin, and the
    coordination number is the mean count of `others` within r of one of `atoms`. It needs a periodic box.

    atoms: the atoms at the centre; water's oxygens, or else all.
    others: the atoms around them, if not the same.
    r_max: the range, at most half the box's smallest height; that, or 1.5 nm if it is less.
    width: the width of a bin.
    intramolecular: whether pairs within one molecule count.
    """
    pairs = _Pairs(frames, atoms, others, intramolecular)
    r, g, within, _ = pairs.distribution(r_max, width)
    how = f"Normalised by the {pairs.count:,} pairs and each frame's volume: an ideal gas is 1."
    return Result(
        "Radial distribution function",
        [
            Column("r_nm", "Distance r (nm)", r),
            Column("g", "g(r)", g),
            Column("coordination", "Atoms within r", within),
        ],
        {"peak_nm": Estimate(r[g.argmax()] if g.any() else np.nan), "peak_g": Estimate(g.max())},
        [*pairs.notes, how],
    )


@analysis
def coordination(
    frames: Frames,
    atoms: Selection | None = None,
    others: Selection | None = None,
    radius: Reach | None = None,
    intramolecular: bool = True,
) -> Result:
    """Coordination number: how many neighbours an atom has, against time.

    The `others` within `radius` of each of `atoms` are counted, which is ρ ∫ 4πr² g(r) dr without the
    error of bins (Komeiji, section 12.10). The error of the mean leaves out any doubt about the radius.

    atoms: the atoms at the centre; water's oxygens, or else all.
    others: the atoms around them, if not the same.
    radius: where the shell ends; the first minimum of g(r).
    intramolecular: whether pairs within one molecule count.
    """
    pairs = _Pairs(frames, atoms, others, intramolecular)
    notes = [] if radius else ["The radius is the first minimum of g(r); `rdf` shows how clear that is."]
    radius = radius or _first_minimum(pairs)
    counts = [
        pairs.histogram(xyz, box, radius, 1)[0]
        for xyz, box in boxed(frames.chunks(pairs.needed), "radius", radius)
    ]
    series = np.array(counts) / len(pairs.centres)
    return Result(
        "Coordination number",
        [time_column(frames), Column("coordination", f"Atoms within {radius:.4g} nm", series)],
        {"mean_coordination": mean(series), "radius_nm": Estimate(radius)},
        [*pairs.notes, *notes, *few_samples(series)],
    )


@analysis
def gamma(
    frames: Frames,
    atoms: Selection | None = None,
    others: Selection | None = None,
    r_max: Annotated[Length, Field(gt=0, le=5)] = 1.0,
    width: Width = 0.01,
    seed: Annotated[int, Field(ge=0)] = 0,
    points: Annotated[int, Field(ge=1, le=2**24)] = 2**20,
) -> Result:
    """Distribution γ(r) of the solvent around a solute of any shape.

    γ = ⟨V ΔN⟩ / (N ⟨ΔV⟩), where ΔN of the N solvent atoms lie in the shell ΔV at the distance r from the
    centre of the nearest solute atom (Komeiji, section 12.10). ΔV is measured by the share of evenly
    scattered points in it, which stays right where a shell meets its periodic images. Around one atom γ
    is g(r). The solvent has less room than V, so γ levels off at V/(V − V_solute), a little above 1.

    atoms: the solute; its heavy atoms.
    others: the solvent; water's oxygens, or else all of it.
    r_max: the range; the table ends sooner if the box has no room that far from the solute.
    width: the width of a bin.
    seed: of the points' random shifts.
    points: the fewest points in all frames together; each frame takes at least two for each solvent atom.
    """
    if atoms is None and frames.is_solvent.all():
        raise InputError("there is no solute; select the atoms at the centre with atoms (--atoms)")
    solute, note = default_selection(frames, atoms, "heavy")
    solvent = water_oxygens(frames) if others is None else frames.select(others)
    if not len(solvent):
        solvent = np.flatnonzero(frames.is_solvent)
    solvent = np.setdiff1d(solvent, solute)
    if not len(solvent):
        raise InputError("the frames have no solvent besides these atoms; save it too, or select others")
    edges = width * np.arange(_bins(r_max, width) + 1)
    needed, random = np.union1d(solute, solvent), np.random.default_rng(seed)
    inner, outer = np.searchsorted(needed, solute), np.searchsorted(needed, solvent)
    probes = np.arange(max(2 * len(solvent), points // len(frames)))[:, None] * _EVEN_STEP % 1
    found, room = np.zeros((2, len(edges) - 1))
    for xyz, box in boxed(frames.chunks(needed)):
        for sums, places in ((found, xyz[outer]), (room, (probes + random.random(3)) @ box)):
            counts = np.histogram(nearest(places, xyz[inner], box, edges[-1]), len(sums), (0, edges[-1]))[0]
            sums += counts / len(places) * box.diagonal().prod()
    if not room.any():
        raise InputError("r_max: the shells are too small to measure in this box; give more")
    end = np.flatnonzero(room > 0.02 * room.max())[-1] + 1  # the last corners of the box are mere noise
    found, room, r = found[:end], room[:end], edges[:end] + width / 2
    far = end * 3 // 4
    return Result(
        "Solvent around the solute",
        [
            Column("r_nm", "Distance r to the nearest solute atom (nm)", r),
            Column("gamma", "γ(r)", found / np.where(room > 0, room, np.where(found > 0, np.nan, 1))),
            Column("shell_nm3", "Volume of the shell (nm³)", room / len(frames), "unplotted"),
        ],
        {"far_gamma": Estimate(found[far:].sum() / room[far:].sum())},
        [
            f"{note} Around them, {len(solvent)} atoms of the solvent.",
            *taken(frames, others=others),
            "Normalised by the solvent's density in the whole box, so γ levels off at V/(V − V_solute); "
            f"far_gamma is its mean from {edges[far]:.3g} to {edges[end]:.3g} nm.",
        ],
    )


class _Pairs:
    """The pairs between two selections, except those of atoms with the same label."""

    def __init__(
        self, frames: Frames, atoms: Selection | None, others: Selection | None, intramolecular: bool
    ) -> None:
        if atoms is None and len(centres := water_oxygens(frames)):
            notes = [f"The {len(centres)} oxygens of water."]
        else:
            centres, note = default_selection(frames, "all" if atoms is None else atoms, "solvent")
            notes = [note]
        around = centres
        if others is not None:
            around, note = default_selection(frames, others, "solvent")
            notes.append(f"Around them: {note[0].lower()}{note[1:]}")

        def unlike(labels: Indices) -> int:
            first, second = (np.bincount(labels[part], minlength=len(labels)) for part in (centres, around))
            return len(centres) * len(around) - int(first @ second)

        atom = np.arange(frames.topology.n_atoms)
        labels = atom if intramolecular else frames.molecule_of
        if not unlike(labels):
            raise InputError("the selections leave no pair of atoms; select more")
        if unlike(atom) != unlike(frames.molecule_of):
            how = "count; intramolecular = false leaves them out" if intramolecular else "are left out"
            notes.append(f"Pairs within a molecule {how}.")
        self.frames, self.count, self.notes = frames, unlike(labels), notes
        self.needed = np.union1d(centres, around)
        """The atoms to read, into which the next three point."""
        self.centres = np.searchsorted(self.needed, centres)
        self.around = np.searchsorted(self.needed, around)
        self.labels = labels[self.needed]

    def histogram(self, xyz: Array, box: Array, width: float, bins: int) -> Indices:
        # Taken row by row through the box, one centre after another finds its neighbours in the cache.
        _, y, z = minimum_image(xyz[self.centres], box).T
        centres = self.centres[np.argsort(np.rint(z) * box[1, 1] + y)]
        labels = self.labels[centres], self.labels[self.around]
        return np.asarray(histogram(xyz[centres], xyz[self.around], box, *labels, width, bins))

    def distribution(self, r_max: float | None, width: float) -> tuple[Array, Array, Array, Array]:
        """Return r, g(r), the mean count within r, and the pairs that an ideal gas would put in each bin."""
        bins = _bins(r_max or _USUAL_REACH, width)
        counts, weighted, densities = np.zeros(1), np.zeros(1), 0.0
        for xyz, box in boxed(self.frames.chunks(self.needed), "r_max", r_max or 0):
            bins = min(bins, _bins(longest_cutoff(box) * (1 + 1e-6), width))  # a barostat may shrink the box
            # Half bins, so that the running count is known at the middle of each bin.
            found = self.histogram(xyz, box, width / 2, 2 * bins)
            volume = box.diagonal().prod()
            counts = counts[: 2 * bins] + found
            weighted = weighted[: 2 * bins] + volume * found
            densities += self.count / volume
        shells = 4 / 3 * np.pi * np.diff((width * np.arange(bins + 1)) ** 3)
        g = weighted.reshape(-1, 2).sum(axis=1) / (len(self.frames) * self.count * shells)
        within = counts.cumsum()[::2] / (len(self.frames) * len(self.centres))
        return width * (np.arange(bins, dtype=np.float64) + 0.5), g, within, densities * shells


def _bins(reach: float, width: float) -> int:
    if not (bins := int(reach / width + 1e-9)):
        raise InputError(f"width: {width:g} nm is more than the whole range of {reach:g} nm; give less")
    return bins


def _first_minimum(pairs: _Pairs) -> float:
    """Return the first trough after a peak of the smoothed g(r), both deeper than the noise of counting."""
    from scipy.signal import find_peaks

    r, g, _, ideal = pairs.distribution(None, 0.005)
    g = ndimage.gaussian_filter1d(g, 1.5)
    noise = np.sqrt(np.maximum(g, 1) / (5 * ideal))  # the filter averages about five bins
    peaks = find_peaks(g, height=1 + 5 * noise, prominence=5 * noise)[0]
    troughs = find_peaks(-g, prominence=3 * noise)[0]
    if not len(peaks) or not (troughs > peaks[0]).any():
        raise InputError("g(r) has no clear first minimum; look at it with rdf, and give the radius")
    return float(r[troughs[troughs > peaks[0]][0]])
