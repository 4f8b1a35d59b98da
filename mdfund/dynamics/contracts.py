"""The contracts of the methods that make up a run: scheme, thermostat, barostat and force."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import openmm
from pydantic import Field

from mdfund.base.errors import InputError
from mdfund.base.plugin import Plugin
from mdfund.dynamics.cell import Cell
from mdfund.dynamics.step import Bath, Step
from mdfund.model.model import Model
from mdfund.model.selection import Selection

if TYPE_CHECKING:
    from mdfund.dynamics.compose import DynamicsSettings
    from mdfund.dynamics.integrators import Integrator

STAGE_FRACTION = "stage_fraction"
"""A force that has this global parameter sees it go from 0 to 1 during a stage."""
UNWRAPPED = "needs_unwrapped_positions"
"""A force that has this global parameter is refused wherever OpenMM may move molecules to other images."""
DISCONTINUOUS_CUTOFF = "has_abrupt_cutoff"
"""A force with this global parameter jumps too much for dU/dV: there is no pressure, and no barostat."""
FIXED_BOX = "needs_fixed_box"
"""A force that has this global parameter has the box built in, and is refused with a barostat."""
LONG_RANGE = "long-range"
"""A force of this name varies slowly, and a scheme with several time steps evaluates it most seldom."""


class Moves(Protocol):
    """The two operators that a scheme is made of, as the thermostat has defined them."""

    @property
    def step(self) -> Step: ...

    def kick(self, h: str, force: str = "f") -> None: ...

    def drift(self, h: str) -> None: ...


class Scheme(Plugin):
    """An integrator plugin: the order of kicks and drifts in one step."""

    kind = "integrator"
    order: ClassVar[int] = 2
    """The power of the time step with which the error falls. Validation holds the scheme to it."""
    reversible: ClassVar[bool] = True

    def inner_steps(self) -> int:
        """Return how often bonded forces are evaluated in one step."""
        return 1

    def slow_on_gpu(self) -> str:
        """Return why it cannot come near the speed of OpenMM's own integrators there, if it cannot."""
        return ""

    def assign_groups(self, system: openmm.System) -> None:
        """Set the force groups that `write` refers to."""

    @abstractmethod
    def write(self, moves: Moves) -> None:
        """Write one step of length `dt`."""


class Thermostat(Plugin):
    """A thermostat. A step is `exchange(dt/2)`, the scheme, `exchange(dt/2)`."""

    kind = "thermostat"
    holds_temperature: ClassVar[bool] = True
    frozen_dof: ClassVar[int] = 0
    """One if the kinetic energy is constrained, which takes a degree of freedom."""
    keeps_zero_momentum: ClassVar[bool] = False
    """Whether a total linear or angular momentum of zero stays zero."""
    canonical_velocities: ClassVar[bool] = True
    """False if only the positions are meant to be canonical. Validation holds the thermostat to it."""
    canonical: ClassVar[bool | None] = None
    """Whether positions have Boltzmann's weight at every step. Replica exchange warns if it is not said."""
    adds_friction: ClassVar[bool] = False
    """Whether it slows each atom, and so changes diffusion and friction kernels."""
    virtual_time: ClassVar[bool] = False
    """Whether its steps are in a stretched time. It then logs `real_time_ps` and `weight`."""
    smooth: ClassVar[bool] = False
    """Whether it changes velocities only gradually, and never at random."""

    @abstractmethod
    def exchange(self, bath: Bath, h: str) -> None:
        """Write the exchange of heat during the time `h`. The set point is the global `kT`."""

    def kick(self, bath: Bath, h: str, force: str) -> None:
        """Write a kick. Override this if the thermostat alters the equation for the momenta."""
        bath.step.kick(h, force)

    def drift(self, bath: Bath, h: str) -> None:
        """Write a drift. Override this if the thermostat acts in the middle of it."""
        bath.step.drift(h)

    def energy(self, bath: Bath, kT: float) -> float | None:
        """Return the bath's term of the conserved energy in kJ/mol, or None if nothing is conserved."""
        return None

    def readings(self, bath: Bath) -> dict[str, float]:
        """Return further columns for energies.csv."""
        return {}

    def period(self) -> int:
        """Return the number of steps that share one exchange before them and one after them."""
        return 1

    def is_canonical(self) -> bool:
        """Tell whether positions have Boltzmann's weight at every step, as replica exchange requires."""
        return self.holds_temperature and type(self).canonical is not False

    def declared_traits(self) -> list[str]:
        """Return what a run records of it, for analyses and the report.

        Add "weighted" if means are canonical only when weighted by the column `weight`.
        """
        declared = {
            "canonical": self.is_canonical(),
            "adds_friction": self.adds_friction,
            "virtual_time": self.virtual_time,
            "smooth": type(self).smooth,
            "fixes_kinetic_energy": self.frozen_dof > 0,
        }
        return [trait for trait, holds in declared.items() if holds]

    def selections(self) -> tuple[Selection, ...]:
        """Return the atoms that have baths of their own."""
        return ()

    def check(self, method: "DynamicsSettings", ramp: bool) -> None:
        """Raise an InputError if this thermostat cannot work with the method, or follow its ramp."""

    def slow_on_gpu(self) -> str:
        """Return why it cannot come near the speed of OpenMM's own integrators there, if it cannot."""
        return ""

    def builtin(self, method: "DynamicsSettings") -> "Integrator | None":
        """Return one of OpenMM's own integrators, if there is one for this whole method."""
        return None


class ScalingThermostat(Thermostat):
    """A thermostat that does nothing but scale velocities, and so can serve several baths, or act seldom."""

    keeps_zero_momentum = True

    groups: tuple[Selection, ...] = ()
    """Selections with baths of their own, such as ["solute", "solvent"]. Other atoms share one more."""
    interval: int = Field(1, ge=1)
    """Steps between exchanges of heat; 1 gives the book's equations. A stage takes up to 10 unless given."""

    def period(self) -> int:
        return self.interval

    def longest_interval(self) -> float:
        """Return the longest time between exchanges, in ps, that a stage may choose."""
        return 0.0

    def slow_on_gpu(self) -> str:
        reason = f"waits for the device at each exchange, and has interval = {self.interval}"
        return reason if self.interval < 5 else ""

    def selections(self) -> tuple[Selection, ...]:
        return self.groups


class Barostat(Plugin):
    """A barostat, which changes the box once in `period()` steps."""

    kind = "barostat"
    holds_pressure: ClassVar[bool] = True
    order: ClassVar[int] = 2
    """The power of the time step with which the error of its conserved energy falls."""

    def period(self) -> int:
        """Return the number of steps between two moves."""
        return 1

    def check(self, method: "DynamicsSettings") -> None:
        """Raise an InputError if this barostat cannot work with the rest of the method."""

    def is_canonical(self) -> bool:
        """Tell whether a canonical thermostat then gives the weight exp(−(U + PV)/kT)."""
        return True

    def assumes_isotropy(self) -> bool:
        """Tell whether it scales all axes alike without being asked to. A bilayer then gets a warning."""
        return self.holds_pressure

    def slow_on_gpu(self) -> str:
        """Return why it cannot come near the speed of OpenMM's own barostats there, if it cannot."""
        return ""

    def install(self, system: openmm.System, method: "DynamicsSettings", seed: int) -> None:
        """Add the OpenMM forces that the barostat needs to a private copy of the system."""

    def set_temperature(self, context: openmm.Context, temperature: float) -> None:
        """Follow the thermostat's set point, in K."""

    def attach(self, step: Step, baths: list[Bath]) -> list[tuple[Thermostat, Bath]]:
        """Declare the barostat's variables in the integrator, and return any thermostats of its own."""
        return []

    def energy(self, cell: Cell) -> float | None:
        """Return the barostat's term of the conserved energy in kJ/mol, or None if nothing is conserved."""
        return None


class Piston(Barostat):
    """A barostat driven by the pressure. An integrator cannot change the box, so it acts between steps."""

    interval: int = Field(20, ge=1)
    """Steps between two moves; 1 gives the book's equations. A stage takes 20 to 100 unless given."""

    def period(self) -> int:
        return self.interval

    def longest_interval(self) -> float:
        """Return the longest time between moves, in ps, that a stage may choose. Each costs three forces."""
        return 0.0

    def slow_on_gpu(self) -> str:
        reason = f"sends all atoms to and fro at each move, and has interval = {self.interval}"
        return reason if self.interval < 100 else ""

    @abstractmethod
    def move(self, cell: Cell, h: float) -> None:
        """Advance the box by the time `h`, in ps, through `cell.strain`."""

    def require_free_kinetic_energy(self, method: "DynamicsSettings") -> None:
        if method.thermostat.frozen_dof:
            raise InputError(
                f"the barostat {self.name!r} changes the kinetic energy that {method.thermostat.name!r} "
                "holds fixed; choose another thermostat, or the barostat 'monte-carlo'"
            )


class Force(Plugin):
    """A change to the model: a term of the energy, a constraint, or other masses."""

    kind = "force"
    replaces_nonbonded: ClassVar[bool] = False
    """Whether it takes the place of the model's own sum over pairs."""
    example: ClassVar[dict[str, Any]] = {}
    """Values for any settings that have no default, with which `mdfund validate` can try it."""

    @abstractmethod
    def apply(self, model: Model) -> Model:
        """Return the model with this force. A stage hands over a copy, which may be changed in place."""

    def methods_details(self) -> list[str]:
        return (
            [*super().methods_details(), "changing during the stage"]
            if self.ramps()
            else super().methods_details()
        )

    def ramps(self) -> bool:
        """Tell whether the force changes during a stage, through the global parameter `STAGE_FRACTION`."""
        return False

    def readings(self, context: openmm.Context) -> dict[str, float]:
        """Return further columns for energies.csv, and leave the Context as it was."""
        return {}

    def accuracy(self) -> float:
        """Return the relative error that its forces may have. Validation holds the force to it."""
        return 1e-6
