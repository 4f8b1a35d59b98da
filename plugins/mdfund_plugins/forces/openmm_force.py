import hashlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import openmm
from pydantic import PlainSerializer, PlainValidator

from mdfund.base import absolute
from mdfund.contracts import STAGE_FRACTION, Force, InputError, Model, Phrase
from mdfund.model import energy_context, has_parameter, remove_forces, round_numbers, with_only
from mdfund.store import read_xml

_TERMS = ("Bonds", "Angles", "Torsions", "Particles")


def force_or_file(given: Any) -> openmm.Force | Path:
    if isinstance(given, openmm.Force):
        return _copy_now(given)
    if isinstance(given, str | Path) and absolute(given).is_file():
        return absolute(given)
    raise InputError(
        f"{given!r} is neither an OpenMM force nor an XML file of one; a force that a script has made can "
        "be given again only by that script"
    )


def _copy_now(force: openmm.Force) -> openmm.Force:
    """A script may go on to change the force for its next stage."""
    counts = [getattr(force, f"getNum{terms}")() for terms in _TERMS if hasattr(force, f"getNum{terms}")]
    if counts and not any(counts):
        raise InputError(f"the {type(force).__name__} has no terms; add them first, as it is copied here")
    try:
        return openmm.XmlSerializer.clone(force)
    except openmm.OpenMMException as error:
        raise InputError(
            f"cannot copy the force ({error}); a PythonForce needs a top-level function"
        ) from error


def _acts_from_outside(force: openmm.Force, model: Model) -> bool:
    """Tell whether moving all atoms together changes its energy, or would where a wall is reached."""
    system = with_only(model.system, [fresh_copy(force)])
    context, energies = energy_context(system), []
    if has_parameter(system, STAGE_FRACTION):
        context.setParameter(STAGE_FRACTION, 0.5)
    for shift in (0.0, [0.11, 0.23, 0.37]):
        context.setPositions(model.xyz + shift)
        energies.append(context.getState(energy=True).getPotentialEnergy()._value)
    # A mesh is not quite the same everywhere.
    tolerance = 1e-2 if isinstance(force, openmm.NonbondedForce) else 1e-7
    return isinstance(force, openmm.CustomExternalForce) or not math.isclose(
        *energies, rel_tol=tolerance, abs_tol=1e-7
    )


def _identify(given: openmm.Force | Path) -> str:
    if isinstance(given, Path):
        return str(given)
    text = round_numbers(re.sub(r' version="\d+"', "", openmm.XmlSerializer.serialize(given)))
    return f"{type(given).__name__} {hashlib.sha256(text.encode()).hexdigest()[:12]}"


ForceOrFile = Annotated[Any, PlainValidator(force_or_file), PlainSerializer(_identify)]


def fresh_copy(given: openmm.Force | Path) -> openmm.Force:
    """Return a force that no System owns yet."""
    return read_xml(given, "Force") if isinstance(given, Path) else openmm.XmlSerializer.clone(given)


def force_in_words(force: openmm.Force) -> str:
    energy = f" with the energy {force.getEnergyFunction()}" if hasattr(force, "getEnergyFunction") else ""
    for index in range(force.getNumGlobalParameters() if energy else 0):
        if (name := force.getGlobalParameterName(index)) != STAGE_FRACTION:
            energy += f"; {name} = {force.getGlobalParameterDefaultValue(index):g}"
    return f"OpenMM's {type(force).__name__}{energy}"


def _example() -> openmm.Force:
    spring = openmm.HarmonicBondForce()
    spring.addBond(0, 30, 0.1, 1000.0)
    return spring


class OpenMMForce(Force):
    """One of OpenMM's own forces. In a script, a stage takes the force as it is, and adds a copy of it.

    Its energy is in kJ/mol. If it has the global parameter `stage_fraction`, that goes from 0 to 1 during
    the stage. If it acts from outside, as a CustomExternalForce does, momentum is no longer removed.
    """

    name = "openmm"
    title = "an OpenMM force"
    example: ClassVar[dict[str, Any]] = {"force": _example()}

    force: ForceOrFile
    """The force, or a file that `openmm.XmlSerializer` has written of it."""

    @classmethod
    def wrap_object(cls, value: Any) -> Self | None:
        return cls(force=value) if isinstance(value, openmm.Force) else None

    def apply(self, model: Model) -> Model:
        force, system = fresh_copy(self.force), model.copy_system()
        if force.usesPeriodicBoundaryConditions() and model.box is None:
            raise InputError("the force is periodic, and the model has no box; make the force without one")
        if _acts_from_outside(force, model):  # which also has OpenMM check its atoms and expressions
            remove_forces(system, openmm.CMMotionRemover)
        system.addForce(force)
        return model.replace(system=system)

    def ramps(self) -> bool:
        system = openmm.System()
        system.addForce(fresh_copy(self.force))
        return has_parameter(system, STAGE_FRACTION)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """OpenMM's own repr of a force is only an address."""
        return ((key, self.dump()[key]) for key, _ in super().__repr_args__())

    def methods_phrase(self, noun: str = "") -> Phrase:
        return Phrase(text=force_in_words(fresh_copy(self.force)))
