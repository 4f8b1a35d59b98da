"""Cancel a solute's charge, with ions or by spreading it (Komeiji, section 4.5)."""

from itertools import product

import numpy as np
import openmm
from numpy.typing import NDArray
from openmm import app
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mdfund.contracts import InputError
from mdfund.model import is_solvent, masses, nonbonded_force, read_charges
from mdfund.units import Array
from mdfund_plugins.formats.terms import rows_of

ION_GAP = 0.5  # nm; the least distance from an added ion to the structure's heavy atoms and to other ions
_SPREAD_LIMIT = 2 / 10_000  # e/Da


def images(points: Array, box: Array | None) -> Array:
    """The points in their own cell and the 26 around it, one cell after another."""
    if box is None:
        return points
    shifts = np.array(list(product((-1, 0, 1), repeat=3))) @ box
    return np.array(shifts[:, None] + points).reshape(-1, 3)


class Sites:
    """The oxygens of the waters that ions may replace. Taking one rules out its neighbours."""

    def __init__(self, oxygens: Array, free: NDArray[np.bool], box: Array | None) -> None:
        self.oxygens, self.free, self.box = oxygens, free, box
        self.taken: list[int] = []
        self._tree = KDTree(oxygens)

    def _take(self, index: int) -> None:
        self.taken.append(int(index))
        for near in self._tree.query_ball_point(images(self.oxygens[[index]], self.box), ION_GAP):
            self.free[near] = False

    def take_at_random(self, total: int) -> None:
        """Take sites until there are `total`, or none is left."""
        for index in np.random.default_rng(0).permutation(len(self.oxygens)):
            if self.free[index] and len(self.taken) < total:
                self._take(index)

    def take_best(self, xyz: Array, charges: Array) -> None:
        """Give each counter-ion in turn the site of lowest q Σ qⱼ/rⱼ, over the charges and the ions so far.

        Water does not screen. In a box only one copy of the solute counts, and each site's nearest image.
        """
        points, net = self.oxygens, round(charges.sum())
        if self.box is not None:
            copies = images(points, self.box).reshape(27, -1, 3)
            nearest = np.linalg.norm(copies - self.box.diagonal() / 2, axis=2).argmin(axis=0)
            points = copies[nearest, np.arange(len(points))]
        blocks = np.array_split(points, 1 + len(points) * len(xyz) // 1_000_000)
        energy = -np.sign(net) * np.concatenate([(1 / cdist(block, xyz)) @ charges for block in blocks])
        while len(self.taken) < abs(net) and self.free.any():
            best = int(np.where(self.free, energy, np.inf).argmin())
            self._take(best)
            energy[self.free] += 1 / np.linalg.norm(points[self.free] - points[best], axis=1)


def spread_charge(system: openmm.System, topology: app.Topology, scale14: float, notes: list[str]) -> float:
    """Add −Q/N to each of the solute's N atoms, bring their 1-4 pairs into line, and return −Q."""
    old, weights = read_charges(system), masses(system)
    solute = [atom.index for atom in topology.atoms() if atom.element and not is_solvent(atom.residue)]
    if abs(net := old.sum()) < 1e-6:
        return 0.0
    if round(abs(net), 2) > (limit := _SPREAD_LIMIT * weights[solute].sum()):
        raise InputError(
            f"neutralise: a charge of {net:+.3g} e is too much to spread over this solute, whose limit is "
            f"{limit:.2f} e (2 e per 10 kDa); use ions, with 'random' or 'potential'"
        )
    new, force = old.copy(), nonbonded_force(system)
    new[solute] -= net / len(solute)
    for atom in solute:
        force.setParticleParameters(atom, new[atom], *force.getParticleParameters(atom)[1:])

    # A pair with an uncharged atom does not show its scale factor, so ask the bonds which pairs have one.
    scaled = openmm.NonbondedForce()
    for _ in old:
        scaled.addParticle(1, 1, 0)
    scaled.createExceptionsFromBonds([(a.index, b.index) for a, b in topology.bonds()], scale14, 0)
    scales = {frozenset((i, j)): scale for i, j, scale, *_ in rows_of(scaled, "Exception")}
    for index, (i, j, both, *lennard_jones) in enumerate(rows_of(force, "Exception")):
        scale = both / (old[i] * old[j]) if old[i] * old[j] else scales.get(frozenset((i, j)), 0)
        force.setExceptionParameters(index, i, j, scale * new[i] * new[j], *lennard_jones)
    notes.append(f"Spread a charge of {-net:+.3g} e evenly over the solute's {len(solute)} atoms.")
    return -float(net)
