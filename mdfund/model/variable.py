"""The contract of collective variables."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import openmm

from mdfund.base.errors import InputError, error_context
from mdfund.base.plugin import Plugin
from mdfund.base.units import Array
from mdfund.model.model import Model
from mdfund.model.system import energy_context, with_only

BoundVariable: TypeAlias = Callable[[Array, Array | None], float]
"""Gives a variable's value from the positions and the box, both in nm."""


class Variable(Plugin):
    """One number that describes a structure. It can be recorded, restrained and umbrella-sampled."""

    kind = "variable"
    unit: ClassVar[str] = ""
    """The unit of its value, such as "nm" or "rad"; none for a pure number."""
    period: ClassVar[float | None] = None
    """The difference after which values mean the same structure, such as 2π for a dihedral."""

    @abstractmethod
    def make_force(self, model: Model) -> openmm.Force:
        """Return a new OpenMM force whose energy, in kJ/mol, is the variable's value."""

    def make_bias(self, model: Model, energy: str) -> openmm.Force:
        """Return a new custom force whose energy is an expression in the value `q`."""
        bias = openmm.CustomCVForce(energy)
        bias.addCollectiveVariable("q", self._new_force(model))
        return bias

    def bind(self, model: Model) -> BoundVariable:
        """Look up the atoms once, and return what gives the value. Override it if NumPy can be quicker."""
        system = with_only(model.system, [self._new_force(model)])
        if system.usesPeriodicBoundaryConditions() and model.box is None:
            raise InputError("its force is periodic, and the model has no box; make the force without one")
        with error_context(f"check its force, whose atom indices must be 0 to {len(model.xyz) - 1}"):
            context = energy_context(system)

        def read(xyz: Array, box: Array | None) -> float:
            if box is not None:
                context.setPeriodicBoxVectors(*box.tolist())
            context.setPositions(xyz)
            return float(context.getState(energy=True).getPotentialEnergy()._value)

        return read

    def value(self, model: Model) -> float:
        """Return it for the positions of a model."""
        return self.bind(model)(model.xyz, None if model.box is None else model.box._value)

    def column(self, name: str) -> str:
        """Return a name for a table, which ends in the unit, such as "phi_rad"."""
        return f"{name}_{self.unit}".replace("/", "_").replace("^", "") if self.unit else name

    @property
    def is_distance(self) -> bool:
        """Whether it is a distance in space, whose distribution has the Jacobian q²."""
        return False

    def bounds(self) -> tuple[float, float]:
        """Return the lowest and the highest value that it can have."""
        return -math.inf, math.inf

    def reach(self, model: Model) -> float:
        """Return the size of the value at which another periodic image takes over."""
        return math.inf

    def separations(self, model: Model) -> dict[str, "Variable"]:
        """Return by name any distances that make the value jump when they come to half the box."""
        return {}

    def gather(self, model: Model) -> Model:
        """Return the model with its molecules in the periodic images in which the force needs them."""
        return model

    def _new_force(self, model: Model) -> openmm.Force:
        force = self.make_force(model)
        if not isinstance(force, openmm.Force):
            raise InputError(f"make_force returned {type(force).__name__}; end it with `return force`")
        if not force.thisown or force is self.make_force(model):
            raise InputError("make_force must make a new force; write `return XmlSerializer.clone(force)`")
        return force
