"""Checks that a force is the gradient of its energy, and that it neither pushes nor turns the whole."""

from typing import Any

import numpy as np
import openmm

from mdfund.base.registry import build
from mdfund.base.units import Array, strip_units
from mdfund.dynamics.contracts import STAGE_FRACTION, Force
from mdfund.dynamics.forces import apply_forces
from mdfund.dynamics.freedom import holds_momentum
from mdfund.dynamics.surface import FORCE
from mdfund.dynamics.terms import exact_platform
from mdfund.model.model import Model
from mdfund.model.system import has_parameter
from mdfund.validation.verdict import Report, Verdict

_SHAKE = 0.003  # nm; so that no restraint sits at its minimum, and no symmetry hides an error
_SAMPLES = 30  # atoms


def check_force(force: Force | str | dict[str, Any], model: Model, *, seed: int = 1) -> Report:
    """Apply a force plugin to a model, and check each term that it adds or changes.

        gradient    |F + dU/dx| / |F|, by central differences along random directions for some atoms
        net force   |Σ F| / √(Σ F²), unless the plugin drops the `CMMotionRemover`, as an outer field must
        net torque  |Σ r × F| / √(Σ |r|² F²), likewise, and only without a box

    Each must be under the plugin's `accuracy()`. The atoms are first moved by about 0.003 nm. A difference
    across a jump of the energy, as at an abrupt cutoff, is left out and counted.
    """
    plugin, rng = build("force", force), np.random.default_rng(seed)
    before = model.copy_system()
    if not holds_momentum(before):
        before.addForce(openmm.CMMotionRemover())
    applied = apply_forces([plugin], model.replace(system=before))
    system = applied.copy_system()
    known = {openmm.XmlSerializer.serialize(each) for each in before.getForces()}
    new = [each for each in system.getForces() if openmm.XmlSerializer.serialize(each) not in known]
    if applied.digest() == model.replace(system=before).digest():
        return Report({"gradient": Verdict("gradient", False, "apply changes nothing in this model")})
    if not new:
        return Report({"gradient": Verdict("gradient", None, "it adds no term to the energy")})
    for each in system.getForces():
        each.setForceGroup(0)
    for each in new:
        each.setForceGroup(1)
        if isinstance(each, openmm.NonbondedForce):
            each.setReciprocalSpaceForceGroup(-1)
    platform = exact_platform(applied)
    context = platform.context(system)
    if has_parameter(system, STAGE_FRACTION):
        context.setParameter(STAGE_FRACTION, 0.5)  # a ramp may start from nothing
    terms = _Terms(context)
    step, floor = (1e-5, 0.0) if platform.name == "Reference" else (1e-3, 5e-3)  # the CPU rounds early
    xyz = applied.xyz + _SHAKE * rng.normal(size=applied.xyz.shape)
    forces = terms.forces(xyz)
    if not np.isfinite(forces).all():
        return Report({"gradient": Verdict("gradient", False, "the forces are not finite")})
    if not forces.any():
        varies = terms.energy(xyz) != terms.energy(xyz + step * rng.normal(size=xyz.shape))
        detail = "the energy varies, but there is no force" if varies else "it exerts no force on this model"
        return Report({"gradient": Verdict("gradient", False if varies else None, detail)})

    bound = max(plugin.accuracy(), floor)

    def verdict(test: str, error: float, more: str = "") -> Verdict:
        return Verdict(test, bool(error < bound), f"relative error {error:.1e}, allowed {bound:.0e}{more}")

    error, jumps = _gradient_error(terms, xyz, forces, step, bound, rng)
    verdicts = [verdict("gradient", error, f"; {jumps} differences crossed a jump" if jumps else "")]
    arms, squares = xyz - xyz.mean(axis=0), np.square(forces).sum(axis=1)
    push = np.linalg.norm(forces.sum(axis=0)) / np.sqrt(squares.sum())
    turn = np.linalg.norm(np.cross(arms, forces).sum(axis=0)) / np.sqrt(np.square(arms).sum(axis=1) @ squares)
    outer = "" if holds_momentum(system) else "it acts from outside"
    periodic = "" if applied.box is None else "a box is not isotropic"
    for test, size, exempt in (("net force", push, outer), ("net torque", turn, outer or periodic)):
        verdicts.append(Verdict(test, None, f"{exempt} ({size:.1e})") if exempt else verdict(test, size))
    return Report({each.test: each for each in verdicts})


class _Terms:
    """The terms in force group 1."""

    def __init__(self, context: openmm.Context) -> None:
        self._context, system = context, context.getSystem()
        self._real = np.array([[not system.isVirtualSite(i)] for i in range(system.getNumParticles())])

    def _state(self, xyz: Array, **wanted: bool) -> openmm.State:
        self._context.setPositions(xyz)
        self._context.computeVirtualSites()
        return self._context.getState(groups={1}, **wanted)

    def energy(self, xyz: Array) -> float:
        return float(self._state(xyz, energy=True).getPotentialEnergy()._value)

    def forces(self, xyz: Array) -> Array:
        """The force on a virtual site has been passed on to its atoms already."""
        forces = strip_units(self._state(xyz, forces=True).getForces(asNumpy=True), FORCE)
        return np.where(self._real, forces, 0.0)


def _gradient_error(
    terms: _Terms, xyz: Array, forces: Array, step: float, noise: float, rng: np.random.Generator
) -> tuple[float, int]:
    # Half are atoms that feel a force. The others may be atoms that should, and do not.
    acted_on = rng.permutation(np.flatnonzero(forces.any(axis=1)))[: _SAMPLES // 2]
    atoms = np.union1d(acted_on, rng.permutation(len(xyz))[: _SAMPLES // 2])
    scale, errors = np.sqrt(np.square(forces[acted_on]).mean()), []
    for atom in atoms:
        direction = np.zeros_like(xyz)
        drawn = rng.normal(size=3)
        direction[atom] = drawn / np.linalg.norm(drawn)
        fine, coarse = (
            (terms.energy(xyz + h * direction) - terms.energy(xyz - h * direction)) / (2 * h)
            for h in (step, 2 * step)
        )
        error = abs((4 * fine - coarse) / 3 + np.vdot(forces, direction))
        # A wrong force is equally wrong for both steps, and a jump is not.
        if abs(fine - coarse) < max(0.1 * error, noise * scale):
            errors.append(error)
    jumps = len(atoms) - len(errors)
    return (float(np.sqrt(np.mean(np.square(errors))) / scale) if 2 * jumps < len(atoms) else np.inf), jumps
