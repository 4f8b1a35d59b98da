"""The contracts of the methods that make up a run: scheme, thermostat, barostat and force."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar, Protocol

import openmm

from mdfund.dynamics.step import Bath
from mdfund.model.model import Model
from mdfund.registry import Plugin

if TYPE_CHECKING:
    from mdfund.dynamics.compose import Method
    from mdfund.dynamics.integrators import Integrator


class Moves(Protocol):
    """The two operators that a scheme is made of, as the thermostat has defined them."""

    def kick(self, h: str, group: int | None = None) -> None: ...

    def drift(self, h: str) -> None: ...


class Scheme(Plugin):
    """An integrator plugin: the order of kicks and drifts in one step."""

    kind = "integrator"

    @abstractmethod
    def write(self, moves: Moves) -> None:
        """Write one step of length `dt`."""


class Thermostat(Plugin):
    """A thermostat. A step is `exchange(dt/2)`, the scheme, `exchange(dt/2)`."""

    kind = "thermostat"
    holds_temperature: ClassVar[bool] = True
    frozen_dof: ClassVar[int] = 0
    """One if the kinetic energy is constrained, which takes a degree of freedom."""

    @abstractmethod
    def exchange(self, bath: Bath, h: str) -> None:
        """Write the exchange of heat during the time `h`. The set point is the global `kT`."""

    def kick(self, bath: Bath, h: str, group: int | None) -> None:
        """Write a kick. Override this if the thermostat alters the equation for the momenta."""
        bath.step.kick(h, group)

    def drift(self, bath: Bath, h: str) -> None:
        """Write a drift. Override this if the thermostat acts in the middle of it."""
        bath.step.drift(h)

    def energy(self, bath: Bath, kT: float) -> float | None:
        """Return the bath's term of the conserved energy in kJ/mol, or None if nothing is conserved."""
        return None

    def builtin(self, method: "Method") -> "Integrator | None":
        """Return one of OpenMM's own integrators, if there is one for this whole method."""
        return None


class Barostat(Plugin):
    """A barostat, which changes the box once in `interval` steps."""

    kind = "barostat"
    holds_pressure: ClassVar[bool] = True

    def period(self) -> int:
        """Return the number of steps between two moves."""
        return 1

    def check(self, method: "Method") -> None:
        """Raise an InputError if this barostat cannot work with the rest of the method."""

    def install(self, system: openmm.System, method: "Method", seed: int) -> None:
        """Add the OpenMM forces that the barostat needs to a private copy of the system."""

    def set_temperature(self, context: openmm.Context, temperature: float) -> None:
        """Follow the thermostat's set point, in K."""


class Force(Plugin):
    """A change to the potential energy of a model."""

    kind = "force"

    @abstractmethod
    def apply(self, model: Model) -> Model:
        """Return a new model with this force; `model` itself is left as it is."""
