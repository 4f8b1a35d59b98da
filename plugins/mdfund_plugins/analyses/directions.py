"""The directions that constraints and overall motion take up, in the coordinates X = √m x.

There the kinetic energy is ½ |Ẋ|², so every free direction holds kT/2, and directions can be counted by
projecting. Atoms without mass have zeros throughout.
"""

import numpy as np
from scipy import sparse

from mdfund.contracts import Model
from mdfund.model import constraints
from mdfund.units import Array


def constraint_gradients(model: Model, xyz: Array) -> sparse.csr_array:
    """Return J, with a row ∂(r²/2)/∂X for each constrained distance r. Motion obeys J Ẋ = 0."""
    pairs, masses = np.array(constraints(model.system), int).reshape(-1, 2), model.masses
    scale = np.divide(1, np.sqrt(masses), out=np.zeros_like(masses), where=masses > 0)
    values = (xyz[pairs] - xyz[pairs[:, ::-1]]) * scale[pairs, None]
    places = np.repeat(np.arange(len(pairs)), 6), (3 * pairs[..., None] + np.arange(3)).ravel()
    return sparse.csr_array((values.ravel(), places), (len(pairs), xyz.size))


def rigid_motions(masses: Array, xyz: Array) -> Array:
    """Return three translations and then three rotations about the origin, as rows."""
    moves = [np.broadcast_to(axis, xyz.shape) for axis in np.eye(3)] + [np.cross(a, xyz) for a in np.eye(3)]
    return np.asarray((np.array(moves) * np.sqrt(masses)[:, None]).reshape(6, -1))


def orthonormal(motions: Array, masses: Array) -> Array:
    """Return a basis of rigid motions, without any that moves nothing: a linear molecule's about its axis."""
    _, sizes, rows = np.linalg.svd(motions, full_matrices=False)
    return np.asarray(rows[sizes > 1e-4 * np.sqrt(masses.sum())])


def constrained_share(gradients: sparse.csr_array, directions: sparse.csr_array) -> Array:
    """Return how much of each unit row d the constraints forbid: d Jᵀ (J Jᵀ)⁻¹ J dᵀ, from 0 to 1."""
    along = sparse.csr_array(gradients @ directions.T)
    coupling = sparse.csr_array(gradients @ gradients.T)
    # J Jᵀ falls into a block for each cluster of constraints. Blocks of one size are inverted together.
    cluster = sparse.csgraph.connected_components(abs(gradients) @ abs(gradients).T, directed=False)[1]
    touched = np.flatnonzero(np.isin(cluster, cluster[abs(along).sum(axis=1) > 1e-12]))
    touched = touched[np.argsort(cluster[touched], kind="stable")]
    sizes, share = np.bincount(cluster)[cluster[touched]], np.zeros(directions.shape[0])
    for size in np.unique(sizes):
        members = touched[sizes == size].reshape(-1, size)
        places = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        inverse = np.linalg.pinv(coupling[places].reshape(-1, size, size), hermitian=True)
        share += (along * (sparse.csr_array((inverse.ravel(), places), coupling.shape) @ along)).sum(axis=0)
    return share
