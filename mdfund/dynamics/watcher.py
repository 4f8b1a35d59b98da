"""Keeps an eye on the System in someone else's script, which may change after the integrator is made."""

import gc
import warnings
import weakref
from functools import partial
from typing import Any

import openmm

from mdfund.base.errors import InputError
from mdfund.dynamics.couplings import has_coupling
from mdfund.dynamics.force_groups import ForceGroups
from mdfund.dynamics.freedom import degrees_of_freedom
from mdfund.model.checks import refuse_drude

SINGLE_PRECISION = (
    "in single precision this integrator heats a system with constraints, the more so the further molecules "
    "have diffused, because it takes their velocities from rounded positions"
)


class ContextWatcher:
    """Finds an integrator's Context, and checks that its System is still the one that was planned for."""

    def __init__(self, system: openmm.System) -> None:
        self.groups: ForceGroups | None = None
        self.is_coupled = True
        """Whether one of OpenMM's barostats or thermostats may change the state between steps."""
        self._freedom, self._has_sites = degrees_of_freedom(system), _has_sites(system)
        self._system: openmm.System | None = system
        self._context: weakref.ref[openmm.Context] | None = None
        self._has_looked = self._is_private = False
        self._size: tuple[int, int] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy will serve another Context."""
        unbound = {
            "_system": None,
            "_context": None,
            "_size": None,
            "_has_looked": False,
            "_is_private": False,
        }
        return vars(self) | unbound | {"is_coupled": True}

    def serve(self, context: openmm.Context) -> None:
        """Take note of a stage's Context, whose System nobody changes."""
        self._context, self._has_looked, self._is_private = weakref.ref(context), True, True
        self.is_coupled = has_coupling(context.getSystem())

    def context(self, integrator: openmm.Integrator) -> openmm.Context | None:
        """OpenMM never tells an integrator which Context it serves.

        But the Context keeps a reference to its integrator, and the garbage collector can list all Contexts.
        """
        context = self._context() if self._context else None
        if context is None and (self._context or not self._has_looked):
            contexts = (each for each in gc.get_objects() if issubclass(type(each), openmm.Context))
            context = next((each for each in contexts if _integrator_of(each) is integrator), None)
            self._context = weakref.ref(context) if context else None
            self._has_looked, self._size = not self._has_sites, None  # virtual sites cannot do without it
            if context:
                context.reinitialize = partial(self._reinitialize, weakref.ref(context))
        return context

    def _reinitialize(self, context: weakref.ref[openmm.Context], preserveState: bool = False) -> None:
        """Stands in for the Context's method. New masses act only through it, and show in no other way."""
        self._size = None
        openmm.Context.reinitialize(context(), preserveState)

    def check(self, integrator: openmm.Integrator, groups_read: set[int]) -> None:
        """Called before each run of steps, since a script can add a force and reinitialise at any time."""
        context = self.context(integrator)
        system = context.getSystem() if context else self._system
        if self._is_private or system is None:
            return
        size = system.getNumForces(), system.getNumConstraints()
        if size != self._size:  # counting atom by atom takes too long for every call
            refuse_drude(system)
            if (degrees_of_freedom(system), _has_sites(system)) != (self._freedom, self._has_sites):
                raise InputError(
                    "the system's degrees of freedom changed after the integrator was made; set masses, "
                    "constraints, virtual sites and the CMMotionRemover first, then call mdfund.integrator"
                )
            self._size = size
            if context and size[1] and _precision(context) == "single":
                warnings.warn(f"{SINGLE_PRECISION}; use mixed precision", stacklevel=3)
        if self.groups:
            self.groups.check(system, groups_read, integrator.getIntegrationForceGroups())
        self.is_coupled = has_coupling(system)


def _precision(context: openmm.Context) -> str:
    platform = context.getPlatform()
    return (
        platform.getPropertyValue(context, "Precision") if "Precision" in platform.getPropertyNames() else ""
    )


def _integrator_of(context: openmm.Context) -> openmm.Integrator | None:
    try:
        return context.getIntegrator()
    except AttributeError:  # an inner Context of a force, or one that could not be made
        return None


def _has_sites(system: openmm.System) -> bool:
    return any(map(system.isVirtualSite, range(system.getNumParticles())))
