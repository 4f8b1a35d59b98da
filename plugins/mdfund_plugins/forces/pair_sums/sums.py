"""The periodic sums of chapter 6 written out plainly, to be read and to check faster ones against.

Units are nm, e and kJ/mol. `box` has any three lattice vectors as its rows.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.special import erf, erfc

from mdfund.contracts import InputError
from mdfund.model import COULOMB
from mdfund.units import Array, Indices


@dataclass(frozen=True)
class Sum:
    """The terms of an energy, in kJ/mol, and the forces of them all, in kJ/mol/nm."""

    terms: dict[str, float]
    forces: Array

    @property
    def energy(self) -> float:
        return sum(self.terms.values())


def ewald_sum(
    charges: ArrayLike,
    xyz: ArrayLike,
    box: ArrayLike,
    alpha: float,
    cutoff: float,
    k_max: float,
    excluded: ArrayLike = (),
    dielectric: float = np.inf,
) -> Sum:
    """Return the Coulomb energy of a periodic system by Ewald's method (Komeiji, section 6.3, appendix 6A4).

        real        ½ Σ′ q_i q_j erfc(αr)/r, over all images within the cutoff
        reciprocal  (2π/V) Σ_{G≠0} exp(−G²/4α²)/G² |Σ q exp(iG·r)|², for |G| ≤ 2π k_max/V^⅓
        self        −(α/√π) Σ q²
        exclusion   −Σ q_i q_j erf(αr)/r, over the nearest images of the `excluded` pairs
        surface     2π |Σ q r|² / ((2ε + 1) V), for a sphere of cells in a medium of that `dielectric`
        background  −π (Σq)² / (2Vα²), the uniform charge that cancels a net one

    α is the book's 1/η. Once both sums have converged the total does not depend on it.
    """
    q, r, cell = np.asarray(charges, float), np.asarray(xyz, float), _lattice(box)
    volume, forces, terms = abs(np.linalg.det(cell)), np.zeros_like(r), {}
    pairs = np.asarray(excluded, np.intp).reshape(-1, 2)

    i, j, apart = _neighbours(r, cell, cutoff, pairs)
    d = np.linalg.norm(apart, axis=1)
    gaussian = 2 * alpha / np.sqrt(np.pi) * np.exp(-((alpha * d) ** 2))
    terms["real"] = q[i] * q[j] @ (erfc(alpha * d) / d) / 2
    np.add.at(forces, i, (q[i] * q[j] * (erfc(alpha * d) / d + gaussian) / d**2)[:, None] * apart)

    waves = _lattice_points(2 * np.pi * np.linalg.inv(cell).T, 2 * np.pi * k_max / volume ** (1 / 3))
    terms["reciprocal"] = 0.0
    for wave in waves[waves.any(axis=1)]:
        phases = q * np.exp(1j * (r @ wave))
        weight = 2 * np.pi / volume * np.exp(-(wave @ wave) / (4 * alpha**2)) / (wave @ wave)
        terms["reciprocal"] += weight * abs(phases.sum()) ** 2
        forces += 2 * weight * np.outer((phases * phases.sum().conjugate()).imag, wave)

    terms["self"] = -alpha / np.sqrt(np.pi) * q @ q

    i, j = np.vstack([pairs, pairs[:, ::-1]]).T
    apart = r[i] - r[j] - np.rint((r[i] - r[j]) @ np.linalg.inv(cell)) @ cell
    d = np.linalg.norm(apart, axis=1)
    gaussian = 2 * alpha / np.sqrt(np.pi) * np.exp(-((alpha * d) ** 2))
    terms["exclusion"] = -q[i] * q[j] @ (erf(alpha * d) / d) / 2
    np.add.at(forces, i, (q[i] * q[j] * (gaussian - erf(alpha * d) / d) / d**2)[:, None] * apart)

    if dielectric < np.inf:
        refuse_net_charge(q)
    dipole, response = q @ r, 2 * np.pi / ((2 * dielectric + 1) * volume)
    terms["surface"] = response * dipole @ dipole
    forces -= 2 * response * np.outer(q, dipole)

    terms["background"] = -np.pi * q.sum() ** 2 / (2 * volume * alpha**2)
    return Sum({name: COULOMB * float(term) for name, term in terms.items()}, COULOMB * forces)


def refuse_net_charge(charges: Array, instead: str = "leave out the dielectric") -> None:
    """Refuse charges that do not cancel, for a method that needs their dipole."""
    if abs(charges.sum()) > 1e-4:
        raise InputError(
            f"with a net charge of {charges.sum():+.4g} e the dipole, and so the surface term, depends on "
            f"the origin; neutralise the system, or {instead}"
        )


def lennard_jones_sum(
    sigma: ArrayLike,
    epsilon: ArrayLike,
    xyz: ArrayLike,
    box: ArrayLike,
    cutoff: float,
    excluded: ArrayLike = (),
) -> Sum:
    """Return the Lennard-Jones energy of a periodic system, with Lorentz-Berthelot combining.

        pairs  ½ Σ′ 4ε [(σ/r)¹² − (σ/r)⁶], over all images within the cutoff R
        tail   (8π/3V) Σ_ij ε σ³ [(σ/R)⁹/3 − (σ/R)³], the same for a uniform fluid beyond it

    This tail is NIST's. OpenMM counts the pairs of a mixture a little differently, by a part in N.
    """
    r, cell = np.asarray(xyz, float), _lattice(box)
    atoms = np.broadcast_to(np.column_stack(np.broadcast_arrays(sigma, epsilon)), (len(r), 2))
    i, j, apart = _neighbours(r, cell, cutoff, np.asarray(excluded, np.intp).reshape(-1, 2))
    squares, depth = np.square(apart).sum(axis=1), 4 * np.sqrt(atoms[i, 1] * atoms[j, 1])
    sixth, forces = ((atoms[i, 0] + atoms[j, 0]) ** 2 / 4 / squares) ** 3, np.zeros_like(r)
    np.add.at(forces, i, (depth * sixth * (12 * sixth - 6) / squares)[:, None] * apart)

    kinds, counts = np.unique(atoms, axis=0, return_counts=True)
    sizes, depths = np.add.outer(kinds[:, 0], kinds[:, 0]) / 2, np.sqrt(np.outer(kinds[:, 1], kinds[:, 1]))
    beyond = depths * sizes**3 * ((sizes / cutoff) ** 9 / 3 - (sizes / cutoff) ** 3)
    tail = 8 * np.pi / 3 / abs(np.linalg.det(cell)) * counts @ beyond @ counts
    return Sum({"pairs": float(depth @ (sixth * (sixth - 1)) / 2), "tail": float(tail)}, forces)


def _lattice(box: ArrayLike) -> Array:
    cell = np.asarray(box, float)
    cell = np.diag(cell) if cell.shape == (3,) else cell
    if cell.shape != (3, 3) or not abs(np.linalg.det(cell)) > 0:
        raise InputError("a periodic sum needs a box: three edges, or three vectors that span a volume")
    return cell


def cells_within(reach: ArrayLike) -> Array:
    """Return the indices of all cells that are at most `reach` cells away along each lattice vector."""
    return np.array(list(product(*(range(-n, n + 1) for n in np.asarray(reach, int)))), float)


def _lattice_points(cell: NDArray[np.floating], radius: float) -> Array:
    """Return all sums of whole multiples of the rows that are no longer than the radius."""
    points = cells_within(np.ceil(radius * np.linalg.norm(np.linalg.inv(cell), axis=0))) @ cell
    return np.asarray(points[np.linalg.norm(points, axis=1) <= radius * (1 + 1e-12)])


def _neighbours(r: Array, cell: Array, cutoff: float, excluded: Indices) -> tuple[Indices, Indices, Array]:
    """Return i, j and r_i − r_j − L for every image within the cutoff, with each pair in both orders."""
    inverse, count = np.linalg.inv(cell), len(r)
    inside = (r @ inverse % 1) @ cell
    shifts = cells_within(np.ceil(cutoff * np.linalg.norm(inverse, axis=0))) @ cell
    images = (shifts[:, None] + inside).reshape(-1, 3)
    near = KDTree(inside).sparse_distance_matrix(KDTree(images), cutoff, output_type="ndarray")
    i, j, apart = near["i"], near["j"] % count, inside[near["i"]] - images[near["j"]]
    skipped = np.concatenate([excluded @ [count, 1], excluded @ [1, count], np.arange(count) * (count + 1)])
    kept = ~np.isin(i * count + j, skipped) | np.rint(apart @ inverse).any(axis=1)
    return i[kept], j[kept], apart[kept]
