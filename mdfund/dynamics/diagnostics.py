"""Finds the atoms behind a clash or a blow-up, and says what to do."""

from collections.abc import Iterator

import numpy as np
import openmm

from mdfund.base.errors import RunError
from mdfund.base.units import Array
from mdfund.dynamics.dynamics import Dynamics, Snapshot
from mdfund.dynamics.surface import Point, Surface
from mdfund.model.box import longest_cutoff
from mdfund.model.model import Model
from mdfund.model.selection import describe_atom
from mdfund.model.system import constraints, periodic_cutoffs

_RUNAWAY = 100.0  # nm/ps: sixty times the thermal speed of a hydrogen atom
_RUNAWAY_TEMPERATURE = 1e6  # K
_RUNAWAY_JUMP = 100  # times the kinetic energy plus 1 kJ/mol for each degree of freedom
_LONGEST_REPLAY = 2000  # steps
_STEPS_PER_PERIOD = 5
_LARGEST = 9e5  # nm and nm/ps; the first is also all that a PDB file can hold


class BlowUp(RunError):
    """The dynamics became unstable."""


def largest_force(model: Model, point: Point) -> tuple[float, str]:
    """Return the largest force on an atom in kJ/mol/nm, and that atom's name."""
    sizes = _sizes(point.force)
    return float(sizes.max()), describe_atom(model.topology, int(sizes.argmax()))


def refuse_clashes(model: Model, point: Point, limit: float) -> None:
    force, atom = largest_force(model, point)
    if force > limit:
        raise RunError(
            f"the structure has a severe clash: a force of {force:.3g} kJ/mol/nm acts on {atom}. "
            "Look at that atom, and minimise for longer before any dynamics"
        )


def starting_warnings(dynamics: Dynamics) -> Iterator[str]:
    """Yield warnings about a start that will run, but probably not as it was meant to."""
    method = dynamics.method
    if method.temperature and method.thermostat.holds_temperature and not method.thermostat.frozen_dof:
        now, noise = dynamics.observe()["temperature_K"], np.sqrt(2 / dynamics.integrator.degrees_of_freedom)
        if method.velocities == "keep" and abs(now / method.temperature - 1) > 0.3 + 5 * noise:
            yield (
                f"starts at {now:.0f} K, far from its set point of {method.temperature:g} K; "
                "give the temperature that you mean, or heat and equilibrate first"
            )
    period, atom = min(_bond_periods(dynamics), default=(np.inf, 0))
    if period < _STEPS_PER_PERIOD * method.timestep / method.integrator.inner_steps():
        yield (
            f"a bond of {describe_atom(dynamics.model.topology, atom)} vibrates with a period of "
            f"{1000 * period:.1f} fs, under {_STEPS_PER_PERIOD} steps; "
            "shorten the time step, or constrain the bond"
        )


def _bond_periods(dynamics: Dynamics) -> Iterator[tuple[float, int]]:
    masses, rigid = dynamics.masses, set(map(frozenset, constraints(dynamics.system)))
    for force in dynamics.system.getForces():
        for index in range(force.getNumBonds() if isinstance(force, openmm.HarmonicBondForce) else 0):
            i, j, _, k = force.getBondParameters(index)
            if k._value > 0 and masses[i] and masses[j] and frozenset((i, j)) not in rigid:
                yield 2 * np.pi / np.sqrt(k._value * (1 / masses[i] + 1 / masses[j])), i


def check_row(dynamics: Dynamics, row: dict[str, float], last: dict[str, float]) -> None:
    """Raise a FloatingPointError if a row of the log shows a blow-up."""
    if not np.isfinite(list(row.values())).all():
        raise FloatingPointError("the energy is not finite")
    if row["temperature_K"] > max(_RUNAWAY_TEMPERATURE, 100 * (dynamics.method.temperature or 0)):
        raise FloatingPointError(f"the temperature reached {row['temperature_K']:.0f} K")
    # A thermostat can swallow an explosion between two rows, and leave the atoms frozen but finite.
    if dynamics.method.thermostat.holds_temperature:
        limit = _RUNAWAY_JUMP * (dynamics.integrator.degrees_of_freedom + last["kinetic_kJ_mol"])
        for energy in ("potential", "conserved"):
            if (jump := row.get(f"{energy}_kJ_mol", 0) - last.get(f"{energy}_kJ_mol", 0)) > limit:
                raise FloatingPointError(f"the {energy} energy jumped by {jump:.0f} kJ/mol")


def explain_failure(dynamics: Dynamics, last_good: Snapshot, cause: Exception) -> RunError:
    """Return the error to report. Afterwards the dynamics is at `last_good`."""
    if _box_is_too_small(dynamics):
        error = RunError(
            f"near step {dynamics.steps} the box shrank to less than twice the cutoff; "
            "use more padding, a shorter cutoff or a lower pressure"
        )
    else:
        seen = dynamics.steps
        step, atoms, evidence = _replay(dynamics, last_good, seen)
        names = ", ".join(describe_atom(dynamics.model.topology, atom) for atom in atoms)
        error = BlowUp(
            f"the simulation blew up by step {step} ({str(cause).partition('.')[0]}). Suspect atoms, "
            f"{evidence}: {names}. Use a shorter time step, minimise and quench first, or check the "
            "parameters of those atoms; a new run can start from the last finished "
            "stage's folder. After a rare accident, `--recover 3` retries in this one"
        )
    dynamics.restore(last_good)
    return error


def _box_is_too_small(dynamics: Dynamics) -> bool:
    box = dynamics.context.getState().getPeriodicBoxVectors(asNumpy=True)._value
    return any(0 < longest_cutoff(box) < cutoff for cutoff in periodic_cutoffs(dynamics.system))


def _replay(dynamics: Dynamics, last_good: Snapshot, seen: int) -> tuple[int, list[int], str]:
    """By the time a blow-up is seen, every atom is lost. Go through it again to see which go first."""
    dynamics.restore(last_good)
    first = dynamics.steps
    forces = _sizes(Surface(dynamics.context).evaluate()[1])
    try:
        for step in range(first + 1, min(seen + 1, first + _LONGEST_REPLAY) + 1):
            dynamics.step(1)
            if (speeds := _sizes(dynamics.velocities())).max() > _RUNAWAY:
                return step, _worst(speeds), "the first to run away"
    except (openmm.OpenMMException, FloatingPointError):
        pass
    return seen, _worst(forces), f"under the largest forces at step {first}"


def _sizes(vectors: Array) -> Array:
    return np.array(np.nan_to_num(np.abs(np.hypot.reduce(vectors, axis=1)), nan=np.inf, posinf=np.inf))


def _worst(sizes: Array) -> list[int]:
    return [int(atom) for atom in np.argsort(-sizes, kind="stable")[:3]]


def require_finite(snapshot: Snapshot) -> Snapshot:
    """Return the snapshot, unless it has blown up."""
    for values in (snapshot.positions, snapshot.velocities):
        if not -_LARGEST < values.min() <= values.max() < _LARGEST:
            raise FloatingPointError("positions or velocities are out of range")
    return snapshot
