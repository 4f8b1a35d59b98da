"""The contract of collective variables."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import openmm

from mdfund.base.plugin import Plugin
from mdfund.base.units import Array
from mdfund.model.model import Model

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

    def bind(self, model: Model) -> BoundVariable:
        """Look up the atoms once, and return what gives the value. Override it if NumPy can be quicker."""
        raise NotImplementedError

    def value(self, model: Model) -> float:
        """Return it for the positions of a model."""
        return self.bind(model)(model.xyz, None if model.box is None else model.box._value)

    def column(self, name: str) -> str:
        """Return a name for a table, which ends in the unit, such as "phi_rad"."""
        return f"{name}_{self.unit}" if self.unit else name
