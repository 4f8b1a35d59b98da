"""Undoing periodic boundaries: whole molecules, complexes kept together, and paths unwrapped in time.

Boxes have their vectors as rows, the first along x and the second in the xy plane, as in OpenMM and GROMACS.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numba
import numpy as np
from scipy import sparse

from mdfund.analysis.frames import Frames
from mdfund.analysis.readers import Chunk
from mdfund.base.errors import InputError
from mdfund.base.units import Array, Indices
from mdfund.model.box import minimum_image, minimum_image_of
from mdfund.model.molecules import bond_tree, label_molecules

_SLACK = 0.5  # nm by which a contact may stretch before the contacts are found again
_LONG_STEP = 0.4  # of the box; a step of 0.6 looks the same
_LONG_SHARE = 1e-4  # if so many diffusive steps are that long, one in a million is read wrongly
_BROKEN = "Warning: molecules seem broken, with bonds of over 1 nm; give frames that have their box."


def averaging_matrix(labels: Indices, weights: Array) -> sparse.csr_array:
    """Return the matrix that averages over the atoms of each label, in sorted order; see `averaged`."""
    group = np.unique(labels, return_inverse=True)[1]
    totals = np.bincount(group, weights)
    if not totals.all():
        raise InputError("a selected molecule or residue has no mass; leave out the virtual sites")
    return sparse.csr_array((weights / totals[group], (group, np.arange(len(group)))))


def averaged(matrix: sparse.csr_array, per_atom: Array) -> Array:
    """Apply `averaging_matrix` to positions or velocities: (frames, atoms, 3) becomes (frames, groups, 3)."""
    frames, atoms, _ = per_atom.shape
    means = matrix @ per_atom.transpose(1, 0, 2).reshape(atoms, -1)
    return np.asarray(means.reshape(-1, frames, 3).transpose(1, 0, 2))


def whole(frames: Frames, atoms: Indices) -> Iterator[Chunk]:
    """Yield these atoms with no molecule broken across the box."""
    members, kept = _with_their_molecules(frames, atoms)
    for chunk in _whole(frames, members):
        yield _only(chunk, kept)


def unwrapped(frames: Frames, atoms: Indices) -> Iterator[Chunk]:
    """Yield whole molecules that move on through the faces of the box instead of jumping back.

    Each molecule's centre of mass u advances by the shortest image of the step of its wrapped position w:
    u′ = u + image(w′ − w). Counting box crossings instead would add the barostat's noise, the more the
    further a molecule has come (von Bülow, Bullerjahn and Hummer, J. Chem. Phys. 153, 021101, 2020).
    Frames so far apart that over one step in 10,000 is nearly half the box, and so ambiguous, are refused,
    unless the file counts the crossings: then those choose the image.
    """
    members, kept = _with_their_molecules(frames, atoms)
    molecule = np.unique(frames.molecule_of[members], return_inverse=True)[1]
    mean = averaging_matrix(molecule, frames.masses[members] + 1e-12)  # a lone virtual site has a centre too
    last: tuple[Array, Array, Array] | None = None
    long_steps, allowed = 0, _LONG_SHARE * 3 * mean.shape[0] * len(frames)
    for chunk in _whole(frames, members):
        if chunk.box is None:
            yield _only(chunk, kept)
            continue
        saved = averaged(mean, chunk.xyz)
        middle = chunk.box.sum(axis=1)[:, None] / 2
        wrapped = minimum_image(saved - middle, chunk.box) + middle
        crossings = np.rint((saved - wrapped) @ np.linalg.inv(chunk.box))
        before, crossed, start = last or (wrapped[:1], crossings[:1], saved[:1])
        steps = np.diff(wrapped, axis=0, prepend=before)
        if chunk.images is None:
            steps = minimum_image(steps, chunk.box)
            long_steps += (abs(steps) > _LONG_STEP * chunk.box.diagonal(axis1=1, axis2=2)[:, None]).sum()
        else:
            steps += np.diff(crossings, axis=0, prepend=crossed) @ chunk.box
        if long_steps > allowed:
            raise InputError(
                "some molecules move by nearly half the box from one frame to the next, so their paths "
                "cannot be followed; save frames more often, or use a smaller stride"
            )
        path = start + steps.cumsum(axis=0)
        last = wrapped[-1:], crossings[-1:], path[-1:]
        yield _only(replace(chunk, xyz=chunk.xyz + (path - saved)[:, molecule]), kept)


def assembled(frames: Frames, atoms: Indices) -> Iterator[Chunk]:
    """Yield these atoms as one piece, ready for a fit: each molecule whole, and next to the one it touches.

    A selection of solvent alone, such as a crystal of atoms, has no such piece, and is `unwrapped`.
    """
    members, kept = _with_their_molecules(frames, atoms)
    molecule = np.unique(frames.molecule_of[members], return_inverse=True)[1]
    if molecule.any() and frames.is_solvent[members].all():
        yield from unwrapped(frames, atoms)
        return
    # The middle atom of each residue: the first is a nucleotide's phosphorus, far from the other strand.
    sizes = np.unique(frames.residue_of[members], return_counts=True)[1]
    sites = np.argsort(frames.residue_of[members], kind="stable")[sizes.cumsum() - (sizes + 1) // 2]
    sites = sites[np.argsort(frames.is_solvent[members][sites], kind="stable")]
    anchors = int((~frames.is_solvent[members][sites]).sum())
    # The contacts that hold the molecules together are kept from frame to frame while they last.
    contacts, lengths = np.zeros((molecule.max(), 2), np.intp), np.full(molecule.max(), -np.inf)
    for chunk in _whole(frames, members):
        if chunk.box is not None and len(contacts):
            for xyz, box in zip(chunk.xyz, chunk.box, strict=True):
                if not _join(xyz, box, molecule, contacts, lengths + _SLACK):
                    contacts, lengths = _find_contacts(xyz, box, molecule, sites, anchors)
                    _join(xyz, box, molecule, contacts, lengths + _SLACK)
        yield _only(chunk, kept)


def _with_their_molecules(frames: Frames, atoms: Indices) -> tuple[Indices, Indices]:
    if frames.first.box is None:
        return atoms, np.arange(len(atoms))
    members = np.flatnonzero(np.isin(frames.molecule_of, frames.molecule_of[atoms]))
    return members, np.searchsorted(members, atoms)


def _only(chunk: Chunk, kept: Indices) -> Chunk:
    velocities = None if chunk.velocities is None else chunk.velocities[:, kept]
    return Chunk(chunk.xyz[:, kept], chunk.box, velocities)


def _whole(frames: Frames, members: Indices) -> Iterator[Chunk]:
    links = _bonds_in_residues(frames, members) if frames.first.box is None else _tree(frames, members)
    for chunk in frames.chunks(members):
        if chunk.box is not None:
            if chunk.images is not None:
                chunk.xyz[:] += chunk.images @ chunk.box
            _follow(chunk.xyz, chunk.box, links)
        elif (np.ptp(chunk.xyz[[0, -1]][:, links], axis=2) > 1).any() and _BROKEN not in frames.notes:
            frames.notes.append(_BROKEN)
        yield chunk


def _bonds_in_residues(frames: Frames, members: Indices) -> Indices:
    """Those between residues may be wrong guesses. A run has its box, so its bonds need no check."""
    pairs = [(a.index, b.index) for a, b in frames.topology.bonds if a.residue is b.residue]
    bonds = np.array(pairs if frames.facts is None else [], np.intp).reshape(-1, 2)
    return np.searchsorted(members, bonds[np.isin(bonds, members).all(axis=1)])


def _tree(frames: Frames, members: Indices) -> Indices:
    """Return (atom, neighbour) in an order in which each neighbour is in place before it is needed."""
    count = len(members)
    bonds = np.searchsorted(members, frames.bonds[np.isin(frames.bonds, members).all(axis=1)])
    # An atom without a known bond, such as a virtual site, hangs on the one before it in its residue.
    residue = frames.residue_of[members]
    order = np.argsort(residue, kind="stable")
    hooks = np.column_stack([order[1:], order[:-1]])[np.diff(residue[order]) == 0]
    # Atoms that bonds already join need none, and in a large residue may be over half the box apart.
    piece = label_molecules(np.arange(count), bonds)
    hooks = hooks[piece[hooks[:, 0]] != piece[hooks[:, 1]]]
    if frames.first.images is not None:  # the file keeps a residue whole better than long hooks would
        ends = frames.first.xyz[:, members[hooks]]
        lengths = np.linalg.norm(minimum_image(ends[:, :, 0] - ends[:, :, 1], frames.first.box)[0], axis=1)
        hooks = hooks[~np.isin(residue[hooks[:, 0]], residue[hooks[lengths > _SLACK, 0]])]
    return bond_tree(np.vstack([bonds, hooks]), count)


compiled_minimum_image = numba.njit(inline="always")(minimum_image_of)
"""The minimum image of one vector, for compiled loops."""


@numba.njit(cache=True)
def _apart(xyz: Array, i: int, j: int, box: Array) -> tuple[float, float, float]:
    return compiled_minimum_image(xyz[i, 0] - xyz[j, 0], xyz[i, 1] - xyz[j, 1], xyz[i, 2] - xyz[j, 2], box)


@numba.njit(cache=True)
def _follow(frames: Array, boxes: Array, tree: Indices) -> None:
    for frame in range(len(frames)):
        xyz, box = frames[frame], boxes[frame]
        for link in range(len(tree)):
            atom, neighbour = tree[link, 0], tree[link, 1]
            apart = _apart(xyz, atom, neighbour, box)
            for axis in range(3):
                xyz[atom, axis] = xyz[neighbour, axis] + apart[axis]


@numba.njit(cache=True)
def _join(xyz: Array, box: Array, molecule: Indices, contacts: Indices, longest: Array) -> bool:
    """Move each molecule to its contact, unless some contact has grown too long."""
    shifts = np.zeros((len(contacts) + 1, 3))
    for link in range(len(contacts)):
        atom, neighbour = contacts[link, 0], contacts[link, 1]
        apart = _apart(xyz, atom, neighbour, box)
        if np.sqrt(apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2) > longest[link]:
            return False
        for axis in range(3):
            place = xyz[neighbour, axis] + shifts[molecule[neighbour], axis] + apart[axis]
            shifts[molecule[atom], axis] = place - xyz[atom, axis]
    for atom in range(len(xyz)):
        for axis in range(3):
            xyz[atom, axis] += shifts[molecule[atom], axis]
    return True


def _find_contacts(
    xyz: Array, box: Array, molecule: Indices, sites: Indices, anchors: int
) -> tuple[Indices, Array]:
    """Grow a tree of closest approaches (Prim's method). Only the first `anchors` sites can hold others."""
    owner, links = molecule[sites], []
    gap, nearest, free = np.full(len(sites), np.inf), np.zeros_like(sites), np.ones(len(sites), bool)
    site = 0
    while True:
        members = owner == owner[site]
        free[members] = False
        _approach(xyz, box, sites, sites[members], gap, nearest)
        waiting = np.flatnonzero(free[:anchors])
        if not len(waiting):
            break
        site = waiting[gap[waiting].argmin()]
        # Of the images that it touches, as in a crystal or a tight box, take that with the widest contact.
        near = np.flatnonzero((owner == owner[site]) & (gap <= gap[site] + _SLACK))
        if len(near) > 1:
            near = near[gap[near].argsort()]
            apart = xyz[None, sites[near]] - xyz[None, nearest[near]]
            cells = np.rint((apart - minimum_image(apart, box[None]))[0] @ np.linalg.inv(box)).astype(int)
            images = list(zip(molecule[nearest[near]], *cells.T, strict=True))
            site = near[images.index(Counter(images).most_common(1)[0][0])]
        links.append((sites[site], nearest[site], gap[site]))
    solvent = np.flatnonzero(free)[np.unique(owner[free], return_index=True)[1]]
    found = np.array([*links, *zip(sites[solvent], nearest[solvent], gap[solvent], strict=True)])
    return found[:, :2].astype(np.intp), found[:, 2]


@numba.njit(cache=True)
def _approach(xyz: Array, box: Array, sites: Indices, placed: Indices, gap: Array, nearest: Indices) -> None:
    for anchor in placed:
        for k in range(len(sites)):
            x, y, z = _apart(xyz, sites[k], anchor, box)
            distance = np.sqrt(x * x + y * y + z * z)
            if distance < gap[k]:
                gap[k], nearest[k] = distance, anchor
