import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import openmm
from pydantic import PlainSerializer, PlainValidator

from mdfund.base import absolute
from mdfund.contracts import STAGE_FRACTION, Force, InputError, Model, Phrase
from mdfund.model import energy_context, has_parameter, round_numbers
from mdfund.store import read_xml


def force_or_file(given: Any) -> openmm.Force | Path:
    if isinstance(given, openmm.Force):
        return given
    if isinstance(given, str | Path) and absolute(given).is_file():
        return absolute(given)
    raise InputError(
        f"{given!r} is neither an OpenMM force nor an XML file of one; a force that a script has made can "
        "be given again only by that script"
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
    return f"OpenMM's {type(force).__name__}{energy}"


def _example() -> openmm.Force:
    spring = openmm.HarmonicBondForce()
    spring.addBond(0, 30, 0.1, 1000.0)
    return spring


class OpenMMForce(Force):
    """One of OpenMM's own forces. In a script, a stage takes the force as it is, and adds a copy of it.

    Its energy is in kJ/mol. If it has the global parameter `stage_fraction`, that goes from 0 to 1 during
    the stage.
    """

    name = "openmm"
    title = "an OpenMM force"
    example: ClassVar[dict[str, Any]] = {"force": _example()}

    force: ForceOrFile
    """The force, or a file that `openmm.XmlSerializer` has written of it."""

    @classmethod
    def wrap(cls, value: Any) -> Self | None:
        return cls(force=value) if isinstance(value, openmm.Force) else None

    def apply(self, model: Model) -> Model:
        system = model.copy_system()
        system.addForce(fresh_copy(self.force))
        if system.usesPeriodicBoundaryConditions() and model.box is None:
            raise InputError("the force is periodic, and the model has no box; make the force without one")
        # OpenMM checks a force's atoms and expressions only here, and the run should not have begun by then.
        energy_context(system)
        return model.replace(system=system)

    def ramps(self) -> bool:
        system = openmm.System()
        system.addForce(fresh_copy(self.force))
        return has_parameter(system, STAGE_FRACTION)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """OpenMM's own repr of a force is only an address."""
        return ((key, self.dump()[key]) for key, _ in super().__repr_args__())

    def describe(self, noun: str = "") -> Phrase:
        return Phrase(text=force_in_words(fresh_copy(self.force)))
