"""What the built-in variables derive from."""

from abc import abstractmethod

import openmm

from mdfund.contracts import BoundVariable, Model, Variable
from mdfund.units import Array
from mdfund_plugins.variables.groups import Groups


class GroupVariable(Variable):
    """A function of groups of atoms, which is written twice: for OpenMM, and more quickly for NumPy."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A subclass with a force of its own must not be recorded or restrained by its parent's formula.
        if "make_force" in vars(cls):
            for method in ("bind", "make_bias"):
                setattr(cls, method, vars(cls).get(method, getattr(Variable, method)))

    @abstractmethod
    def groups(self, model: Model) -> Groups:
        """Look up the atoms."""

    @abstractmethod
    def _force(self, groups: Groups, energy: str) -> openmm.Force:
        """Return a custom force for an expression in the value `q`."""

    @abstractmethod
    def _value(self, groups: Groups, xyz: Array, box: Array | None) -> float:
        """Return the value, for positions in which each molecule is whole."""

    def make_force(self, model: Model) -> openmm.Force:
        return self._force(self.groups(model), "q")

    def make_bias(self, model: Model, energy: str) -> openmm.Force:
        return self._force(self.groups(model), energy)

    def bind(self, model: Model) -> BoundVariable:
        groups = self.groups(model)
        return lambda xyz, box: self._value(groups, xyz, box)

    def gather(self, model: Model) -> Model:
        return self.groups(model).gather(model)
