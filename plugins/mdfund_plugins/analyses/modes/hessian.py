"""The curvature of the potential energy at a minimum, and its normal modes (Komeiji, section 12.11.2)."""

from dataclasses import dataclass

import numpy as np
import openmm
from scipy import linalg

from mdfund import minimize
from mdfund.contracts import InputError, Model, Point, Surface
from mdfund.dynamics import FORCE, Platform, bare_context
from mdfund.model import constraints
from mdfund.units import Array, strip_units
from mdfund_plugins.analyses.directions import constraint_gradients, orthonormal, rigid_motions

MOST_ATOMS = 2000
_TOLERANCE = 1e-3  # kJ/mol/nm, of the rms force
_STEP = 2e-6  # nm; rounding and anharmonicity then each cost about 1e-10 of the highest ω²
_FLAT = 1e-9  # of the highest ω²
_SADDLES = 3


@dataclass(frozen=True)
class Vibrations:
    start: Point
    minimum: Point
    squares: Array
    """ω² in 1/ps², rising."""
    vectors: Array
    """One unit row for each mode, in the coordinates √m x of all particles."""
    free_motions: int
    """How many overall translations and rotations cost no energy, and were left out."""
    saddles: int


def vibrations(model: Model) -> Vibrations:
    """Go down to the nearest minimum in double precision, and diagonalise the mass-weighted Hessian there."""
    _check(model)
    context = bare_context(model, Platform("Reference"))
    surface, masses = Surface(context), model.masses
    start, moving = surface.here(), np.repeat(masses > 0, 3)
    for saddles in range(_SADDLES + 1):
        point = _minimum(surface)
        gradients = constraint_gradients(model, point.x).toarray()[:, moving]
        free = _free_motions(context, masses, point.x)[:, moving]
        forbidden = np.vstack([gradients, free])
        basis = linalg.null_space(forbidden) if len(forbidden) else np.eye(moving.sum())
        if not basis.size:
            raise InputError("the model is rigid, and has no vibration; prepare it without constraints")
        squares, mixtures = np.linalg.eigh(basis.T @ _hessian(context, model, point.x, gradients) @ basis)
        vectors = np.zeros((len(squares), len(moving)))
        vectors[:, moving] = (basis @ mixtures).T
        if squares[0] > _FLAT * squares[-1]:
            return Vibrations(start, point, squares, vectors, len(free), saddles)
        # Minimisers keep a structure's symmetry, and so can stop on a saddle. Step off it.
        downhill = vectors[0].reshape(-1, 3) / np.sqrt(np.where(masses > 0, masses, 1))[:, None]
        surface.at(point.x + 0.02 * downhill / abs(downhill).max())
    raise InputError(
        "the energy does not rise in every direction, so this is no minimum; "
        "remove any parts that are not bound to the rest, or start from another structure"
    )


def hessian_at_minimum(model: Model) -> tuple[Point, Array]:
    """Return the nearest minimum of a model without constraints, and the mass-weighted Hessian there."""
    context = bare_context(model, Platform("Reference"))
    point = _minimum(Surface(context))
    return point, _hessian(context, model, point.x, np.empty((0, point.x.size)))


def _check(model: Model) -> None:
    # A pair that crosses a cutoff between two differences would put a spike into the Hessian.
    if model.box is not None or any(
        hasattr(force, "getNonbondedMethod") and force.getNonbondedMethod() != force.NoCutoff
        for force in model.system.getForces()
    ):
        raise InputError(
            "normal modes need a model with no box and no cutoff; "
            "prepare it with solvent = 'vacuum' or 'implicit', and give no cutoff"
        )
    if not 0 < (count := int((model.masses > 0).sum())) <= MOST_ATOMS:
        raise InputError(
            f"normal modes take 1 to {MOST_ATOMS:,} moving atoms, and the model has {count:,}; "
            "fix some of a large one with the force fixed-atoms, or use pca"
        )


def _minimum(surface: Surface) -> Point:
    point = surface.here()
    for minimizer in ("l-bfgs", "conjugate-gradient"):  # the first is fast, the second keeps to constraints
        if not point.rms_force <= _TOLERANCE:
            point = minimize(surface.context, minimizer, steps=50_000, tolerance=_TOLERANCE).point
    if not point.rms_force <= _TOLERANCE:
        raise InputError(
            f"the rms force stays at {point.rms_force:.2g} kJ/mol/nm, and normal modes need {_TOLERANCE:g}; "
            "start from the result of the protocol precise-minimum, with forces that are smooth"
        )
    return point


def _forces(context: openmm.Context, xyz: Array) -> Array:
    """OpenMM passes the force on a virtual site on to the atoms that place it."""
    context.setPositions(xyz)
    context.computeVirtualSites()
    return strip_units(context.getState(forces=True).getForces(asNumpy=True), FORCE)


def _hessian(context: openmm.Context, model: Model, xyz: Array, gradients: Array) -> Array:
    """Return ∂²U/∂X∂X of the moving atoms, by central differences of the forces."""
    moving = model.masses > 0
    roots, rows = np.repeat(np.sqrt(model.masses[moving]), 3), []
    for coordinate in np.flatnonzero(np.repeat(moving, 3)).tolist():
        step = _STEP * np.eye(1, xyz.size, coordinate).reshape(-1, 3)
        rows.append((_forces(context, xyz - step) - _forces(context, xyz + step))[moving].ravel())
    hessian = np.array(rows) / (2 * _STEP)
    if len(gradients):
        # A constraint under tension resists sideways motion, as a pendulum's string does: add Σ λ ∂²(r²/2).
        tensions = np.linalg.lstsq(gradients.T, _forces(context, xyz)[moving].ravel() / roots)[0]
        strings = np.zeros((len(xyz), len(xyz)))
        for pair, tension in zip(constraints(model.system), tensions, strict=True):
            strings[np.ix_(pair, pair)] += tension * np.array([[1, -1], [-1, 1]])
        hessian += np.kron(strings[np.ix_(moving, moving)], np.eye(3))
    return np.asarray((hessian + hessian.T) / 2 / np.outer(roots, roots))


def _free_motions(context: openmm.Context, masses: Array, xyz: Array) -> Array:
    """Return the rigid motions on which the forces do no work, however the structure is bent.

    Restraints and fixed atoms leave fewer than six.
    """
    rng = np.random.default_rng(0)
    roots = np.sqrt(np.where(masses > 0, masses, np.inf))[:, None]
    work = []
    centre = masses @ xyz / masses.sum()
    for _ in range(12):
        bent = xyz + rng.normal(0, 0.002, xyz.shape) * (masses > 0)[:, None]
        force = (_forces(context, bent) / roots).ravel()
        work.append(rigid_motions(masses, bent - centre) @ force / (np.linalg.norm(force) or 1))
    _, sizes, mixtures = np.linalg.svd(np.array(work) / np.sqrt(masses.sum()))
    return orthonormal(mixtures[sizes < 1e-10] @ rigid_motions(masses, xyz - centre), masses)
