"""Writes a model for another program, and keeps the files only if they read back as the same model."""

import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openmm
from openmm import unit

from mdfund.base import build, format_error, installed
from mdfund.contracts import Format, InputError, Model, error_context
from mdfund.model import SPEED, energy_context, forces_of, nonbonded_force
from mdfund.units import Array, strip_units
from mdfund_plugins.builders.systems import constrained
from mdfund_plugins.builders.topology import read_checked, title_of
from mdfund_plugins.formats.parameter_format import ParameterFormat, use_pme
from mdfund_plugins.formats.placement import same_lattice
from mdfund_plugins.formats.terms import constraint_lengths

_ROUNDING = 1e-5  # nm; that of a bond length or a box edge in GROMACS's files, the coarsest there is


class Exported(NamedTuple):
    paths: tuple[Path, Path]
    """The topology and the coordinates."""
    energy_difference: float
    """The potential energy by the files less that by the model, at the same positions, in kJ/mol."""
    notes: tuple[str, ...]
    """What the files cannot say, and the other program must be told."""


def export(model: Model, folder: str | Path, format: str | Format) -> Exported:
    """Write a model, with its velocities and box, into `folder` in a format such as "amber" or "gromacs"."""
    chosen: Format = build("format", format)
    if not chosen.file_names:
        writers = ", ".join(each.name for each in installed("format") if each.file_names)
        raise InputError(
            f"the format {chosen.name} has no `file_names` and is only read; choose from {writers}"
        )
    topology, coordinates = (Path(folder, name) for name in chosen.file_names)
    for path in (topology, coordinates):
        if path.exists():
            raise InputError(f"{path} exists; choose another folder")

    with error_context(f"cannot export to {title_of(chosen)}"), tempfile.TemporaryDirectory() as scratch:
        if isinstance(chosen, ParameterFormat):
            chosen = chosen.fitted_to(model)
        model = model.replace(positions=constrained(model.system, model.xyz))
        drafts = [Path(scratch, name) for name in chosen.file_names]
        try:
            with warnings.catch_warnings(action="ignore"):  # the comparison below is the judge
                notes = list(chosen.write(model, drafts[0], drafts[1]) or ())
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the writer fails on this model ({format_error(error)})") from error
        with error_context("the files do not read back as the model"):
            copy = read_checked(chosen, drafts[0], drafts[1])
            _compare_atoms(model, copy)
            difference = _compare_energies(model, copy, holds_method=not isinstance(chosen, ParameterFormat))
        if model.velocities is not None and copy.velocities is None:
            notes.append("The files do not hold the velocities.")
        _publish({topology: drafts[0], coordinates: drafts[1]})
    return Exported((topology, coordinates), difference, tuple(notes))


def _same(first: Array, second: Array) -> bool:
    return np.allclose(first, second, rtol=1e-7, atol=_ROUNDING)


def _compare_atoms(model: Model, copy: Model) -> None:
    if len(copy.xyz) != len(model.xyz):
        raise InputError(f"they have {len(copy.xyz)} atoms, and not {len(model.xyz)}")
    fixed, read = constraint_lengths(model.system), constraint_lengths(copy.system)
    if fixed.keys() != read.keys() or any(abs(fixed[pair] - read[pair]) > _ROUNDING for pair in fixed):
        raise InputError("the constraints differ; most formats know only rigid water, h-bonds and all-bonds")
    if not _same(model.masses, copy.masses) or not _same(model.xyz, copy.xyz):
        raise InputError("the masses or positions differ; are the molecules whole, and near the origin?")
    both_move = model.velocities is not None and copy.velocities is not None
    if both_move and not _same(strip_units(model.velocities, SPEED), strip_units(copy.velocities, SPEED)):
        raise InputError("the velocities differ")
    if (model.box is None) != (copy.box is None):
        raise InputError("only one of them has a box")
    if model.box is not None and not same_lattice(
        strip_units(model.box, unit.nanometer), strip_units(copy.box, unit.nanometer), 2 * _ROUNDING
    ):
        raise InputError("the box differs")


def _compare_energies(model: Model, copy: Model, holds_method: bool) -> float:
    """Return the difference in energy. Forces are compared too, since errors in energy can cancel."""
    systems = [model.system, copy.system]
    if not holds_method:
        systems = [_with_plain_method(system, model) for system in systems]
    (energy, force), (new_energy, new_force) = (_single_point(system, model) for system in systems)
    # Most rounding errors have random signs and grow as √N. That of a solvent is the same in every molecule.
    allowed = 1e-3 * len(force) ** 0.5 + 1e-5 * abs(energy)
    # A stiff bond of 5e5 kJ/mol/nm² turns the rounding of its length into a force of a few kJ/mol/nm.
    error, size = np.linalg.norm(new_force - force, axis=1), np.linalg.norm(force, axis=1)
    excess = error - 1e-4 * size - 1e6 * _ROUNDING
    if not abs(new_energy - energy) <= allowed or excess.max() > 0:
        raise InputError(
            f"the energy differs by {new_energy - energy:.3g} kJ/mol, where rounding explains {allowed:.2g}, "
            f"and the force most at atom {excess.argmax() + 1}; the format cannot hold some of its terms"
        )
    return new_energy - energy


def _with_plain_method(system: openmm.System, model: Model) -> openmm.System:
    """Return a System with the model's box and cutoff and no switch, so that only its parameters count."""
    system = openmm.XmlSerializer.clone(system)
    if model.box is not None:
        system.setDefaultPeriodicBoxVectors(*model.system.getDefaultPeriodicBoxVectors())
        cutoff = nonbonded_force(model.system).getCutoffDistance() / unit.nanometer
        use_pme(system, cutoff, tolerance=5e-4, switch_width=0, tail=False)
    for force in forces_of(system, (openmm.NonbondedForce, openmm.CustomNonbondedForce)):
        force.setUseSwitchingFunction(False)
        if model.box is None:
            force.setNonbondedMethod(force.NoCutoff)
        elif isinstance(force, openmm.NonbondedForce):
            force.setPMEParameters(0, 0, 0, 0)
    return system


def _single_point(system: openmm.System, model: Model) -> tuple[float, Array]:
    """The energy and forces of a System at a model's positions."""
    context = energy_context(system, model.xyz)
    context.computeVirtualSites()
    result = context.getState(energy=True, forces=True)
    force = strip_units(result.getForces(asNumpy=True), unit.kilojoule_per_mole / unit.nanometer)
    force[model.masses == 0] = 0  # already passed on to atoms; a water's two lone pairs may change places
    return result.getPotentialEnergy() / unit.kilojoule_per_mole, force


def _publish(drafts: dict[Path, Path]) -> None:
    """Write all the files or none, and never over another."""
    written: list[Path] = []
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                file.write(draft.read_bytes())
    except OSError as error:
        for begun in written:
            begun.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}; choose another folder") from error
