"""Writes a model for another program, and keeps the files only if they read back as the same model."""

import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import openmm
from openmm import unit

from mdfund.base.errors import InputError, error_context, unknown
from mdfund.base.settings import reading_text
from mdfund.model.model import SPEED, Model
from mdfund.model.system import constraints, forces
from mdfund.units import Array, strip_units
from mdfund_plugins.builders.settings import ModelSettings
from mdfund_plugins.formats.atoms import HYDROGEN, waters
from mdfund_plugins.formats.interactions import Reach, describe_method
from mdfund_plugins.formats.placement import same_lattice
from mdfund_plugins.formats.read import read_prepared
from mdfund_plugins.formats.terms import Terms
from mdfund_plugins.formats.writers import write_amber, write_gromacs

_FORMATS = {
    "amber": (write_amber, "system.prmtop", "system.inpcrd"),
    "gromacs": (write_gromacs, "system.top", "system.gro"),
}
_KEYWORDS = {"none": "ntc = ntf = 1", "h-bonds": "ntc = ntf = 2", "all-bonds": "ntc = ntf = 3"}
_ROUNDING = 1e-5  # nm; that of a bond length or a box edge in GROMACS's files, the coarsest there is


class Exported(NamedTuple):
    paths: tuple[Path, Path]
    """The topology and the coordinates."""
    energy_difference: float
    """The potential energy by the files less that by the model, at the same positions, in kJ/mol."""
    notes: tuple[str, ...]
    """What the files cannot say, and the other program must be told."""


def export(model: Model, folder: str | Path, format: str) -> Exported:
    """Write a model, with its velocities and box, into `folder` as "amber" or "gromacs" files."""
    if (format := format.lower()) not in _FORMATS:
        raise InputError(unknown("format", format, _FORMATS))
    write, *names = _FORMATS[format]
    topology, coordinates = (Path(folder, name) for name in names)
    for path in (topology, coordinates):
        if path.exists():
            raise InputError(f"{path} exists; choose another folder")

    with error_context(f"cannot export to {format.upper()}"), tempfile.TemporaryDirectory() as scratch:
        Terms(model.system)  # refuses a force that has no place in the files, before anything evaluates it
        if any(max(atoms) - min(atoms) >= len(atoms) for atoms in model.molecules):
            raise InputError("the files need the atoms of each molecule in one stretch; reorder the chains")
        settings = _settings(model)
        notes = _advice(model, settings, format)
        model = model.replace(positions=_positions(_context(model.system, model.xyz, constrain=True)))
        drafts = [Path(scratch, name) for name in names]
        try:
            with warnings.catch_warnings(action="ignore"):  # the comparison below is the judge
                write(model, drafts[0], drafts[1])
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"ParmEd cannot write this model ({type(error).__name__}: {error})") from error
        with reading_text(None), error_context("the files do not read back as the model"):
            copy = read_prepared(ModelSettings(topology=drafts[0], coordinates=drafts[1], **settings))
            _compare_atoms(model, copy)
            difference = _compare_energies(model, copy)
        _publish({topology: drafts[0], coordinates: drafts[1]})
    return Exported((topology, coordinates), difference, tuple(notes))


def _settings(model: Model) -> dict[str, Any]:
    """The settings under which the files give this model. They hold neither constraints nor a cutoff."""
    fixed = set(map(frozenset, constraints(model.system)))
    water = {atom.index for atoms in waters(model.topology) for atom in atoms}
    others = [
        (a, b)
        for a, b in model.topology.bonds()
        if frozenset((a.index, b.index)) in fixed and a.index not in water
    ]
    heavy = any(HYDROGEN not in (a.element, b.element) for a, b in others)
    settings: dict[str, Any] = {
        "constraints": "all-bonds" if heavy else "h-bonds" if others else "none",
        "rigid_water": bool(fixed) or not water,
    }
    if model.box is None:
        return settings | {"solvent": "vacuum"}
    return settings | {"cutoff": forces(model.system, openmm.NonbondedForce)[0].getCutoffDistance()}


def _advice(model: Model, settings: dict[str, Any], format: str) -> list[str]:
    notes = [f"The files do not hold the non-bonded method: {describe_method(model.system)}."]
    if model.system.getNumConstraints():
        which = settings["constraints"]
        if format == "amber" and which == "none":
            which = "h-bonds"  # AMBER has no keyword for rigid water alone
        keyword = _KEYWORDS[which] if format == "amber" else f"constraints = {which}"
        notes.append(f"Run them with {keyword}: constrained bonds have a typical stiffness, not their own.")
    return notes


def _compare_atoms(model: Model, copy: Model) -> None:
    def same(first: Any, second: Any, wanted: Any) -> bool:
        return bool(
            np.allclose(strip_units(first, wanted), strip_units(second, wanted), rtol=1e-7, atol=_ROUNDING)
        )

    fixed, read = Terms(model.system).constraints, Terms(copy.system).constraints
    if fixed.keys() != read.keys() or any(abs(fixed[pair] - read[pair]) > _ROUNDING for pair in fixed):
        raise InputError("its constraints are not those of rigid water with none, h-bonds or all-bonds")
    if not same(model.masses, copy.masses, unit.dalton) or not same(model.xyz, copy.xyz, unit.nanometer):
        raise InputError("the masses or positions differ; are the molecules whole, and near the origin?")
    if model.velocities is not None and not same(model.velocities, copy.velocities, SPEED):
        raise InputError("the velocities differ")
    if model.box is not None and not same_lattice(
        strip_units(model.box, unit.nanometer), strip_units(copy.box, unit.nanometer), 2 * _ROUNDING
    ):
        raise InputError("the box differs")


def _compare_energies(model: Model, copy: Model) -> float:
    """Return the difference in energy. Forces are compared too, since errors in energy can cancel."""
    (energy, force), (new_energy, new_force) = (_single_point(one, model) for one in (model, copy))
    # Most rounding errors have random signs and grow as √N. That of a solvent is the same in every molecule.
    allowed = 1e-3 * len(force) ** 0.5 + 1e-5 * abs(energy)
    # A stiff bond of 5e5 kJ/mol/nm² turns the rounding of its length into a force of a few kJ/mol/nm.
    excess = (
        np.linalg.norm(new_force - force, axis=1) - 1e-4 * np.linalg.norm(force, axis=1) - 1e6 * _ROUNDING
    )
    if not abs(new_energy - energy) <= allowed or excess.max() > 0:
        raise InputError(
            f"the energy differs by {new_energy - energy:.3g} kJ/mol, where rounding explains {allowed:.2g}, "
            f"and the force most at atom {excess.argmax() + 1}; the format cannot hold some of its terms"
        )
    return new_energy - energy


def _single_point(parameters: Model, state: Model) -> tuple[float, Array]:
    """The energy and forces by one model's parameters, with another's positions, box and cutoff."""
    system = parameters.copy_system()
    if state.box is not None:
        system.setDefaultPeriodicBoxVectors(*state.system.getDefaultPeriodicBoxVectors())
        cutoff = forces(state.system, openmm.NonbondedForce)[0].getCutoffDistance() / unit.nanometer
        Reach(cutoff, ewald_tolerance=5e-4, switch=None, tail=False).apply(system)
    for force in forces(system, (openmm.NonbondedForce, openmm.CustomNonbondedForce)):
        force.setUseSwitchingFunction(False)
        if state.box is None:
            force.setNonbondedMethod(force.NoCutoff)
        elif isinstance(force, openmm.NonbondedForce):
            force.setPMEParameters(0, 0, 0, 0)
    result = _context(system, state.xyz, constrain=False).getState(energy=True, forces=True)
    force = strip_units(result.getForces(asNumpy=True), unit.kilojoule_per_mole / unit.nanometer)
    force[state.masses == 0] = 0  # already passed on to atoms; a water's two lone pairs may change places
    return result.getPotentialEnergy() / unit.kilojoule_per_mole, force


def _context(system: openmm.System, xyz: Array, constrain: bool) -> openmm.Context:
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform("Reference"))
    context.setPositions(xyz)
    if constrain:
        context.applyConstraints(1e-10)
    context.computeVirtualSites()
    return context


def _positions(context: openmm.Context) -> Array:
    return strip_units(context.getState(positions=True).getPositions(asNumpy=True), unit.nanometer)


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
