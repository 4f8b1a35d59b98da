"""One time step, written as kicks, drifts and velocity scalings into a CustomIntegrator.

A pass over all atoms is what a CustomIntegrator pays for (about 4% of a PME step on the CPU platform),
while arithmetic on globals is free. So kicks and scalings are only noted here, and are folded into the
next pass that has to run anyway. Methods can then be written just as their operator splitting reads.

A GPU pays for something else: the host waits for it after each sum, and before each pass that names a global.
So a pass names a scale factor only where that is sure to have been set.
"""

import re
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np
import openmm
from numpy.typing import NDArray

from mdfund.base.errors import InputError
from mdfund.base.units import Array
from mdfund.dynamics.substeps import VirtualSiteSubsteps
from mdfund.model.system import parameters

_FORCE = re.compile(r"\bf\d*\b")


def _mentions(expression: str, name: str) -> bool:
    return bool(re.search(rf"\b{name}\b", expression))


_OPENMM_NAMES = re.compile(r"x|v|m|dt|uniform|gaussian|(f|energy)\d*|MonteCarlo\w+")


class Step:
    """The program of one step. Times and other arguments are OpenMM expressions; `dt` is the time step.

    The global `undisturbed` is 1 if the positions and forces are known to be as the last step left them.
    """

    def __init__(self, integrator: openmm.CustomIntegrator, system: openmm.System) -> None:
        self.integrator = weakref.proxy(integrator)  # which holds this step, and must be freed when dropped
        self.system = system
        self.constrained = system.getNumConstraints() > 0
        has_sites = any(map(system.isVirtualSite, range(system.getNumParticles())))
        self.substeps = VirtualSiteSubsteps(integrator) if has_sites else None
        self._depth = 0
        self.groups_of_level: dict[int, list[int]] = {}
        """The System's force groups behind `f0`, `f1` and so on, if they have other numbers."""
        self.groups_read: set[int] = set()
        self.per_dof_starts: dict[str, Array] = {}
        self.odd: set[str] = set()
        self.scratch_names: set[str] = set()
        self._names: set[str] = set()
        self._baths: list[Bath] = []
        self._bath_count = 0
        self._pending = ""  # the velocities as an expression, while that is not yet stored in v
        self._unprojected = False  # whether the velocities may point off the constraints
        self._summed: bool | None = None  # the global `summed`, where its value is known in advance
        self._scaled: bool | None = None  # likewise `scaled`: whether a factor has yet to be applied
        self._defers_scaling: bool | None = None  # only if a scaling comes before the first kick or drift
        self.variable("undisturbed")
        self.variable("summed")
        self.variable("scaled")

    def __getstate__(self) -> dict[str, Any]:
        """A copy of the integrator needs the names, but writes no more."""
        return vars(self) | {"integrator": None, "system": None}

    def scale_factors(self) -> list[str]:
        """Return the variables that hold pending scalings. They are 1 between calls of `step`."""
        return [bath.factor for bath in self._baths]

    def check_names(self) -> None:
        """Refuse a name that nothing defines. OpenMM's CPU platform would take it for zero without a word."""
        program = self.integrator
        if "dt" in parameters(self.system):
            raise InputError("a force has a global parameter named dt, which is the time step; rename it")
        known = self._names | parameters(self.system)
        known |= set(map(program.getGlobalVariableName, range(program.getNumGlobalVariables())))
        known |= set(map(program.getPerDofVariableName, range(program.getNumPerDofVariables())))
        for index in range(program.getNumComputations()):
            expression = program.getComputationStep(index)[2]
            defined = re.findall(r";\s*(\w+)\s*=", expression)
            for name in re.findall(r"(?<![\w.])[A-Za-z_]\w*\b(?!\s*\()", expression):
                if name not in known and name not in defined and not _OPENMM_NAMES.fullmatch(name):
                    raise InputError(
                        f"nothing defines {name!r} in the step's expression {expression!r}; write a field "
                        f'or an argument into an f-string, as in f"{{self.{name}}}", or declare a variable'
                    )

    def variable(self, name: str, value: float = 0.0, odd: bool = False) -> str:
        """Declare a global variable, unless it exists, and return its name. Checkpoints keep it.

        An `odd` one is a velocity or a momentum, which changes sign when time is reversed.
        """
        if odd:
            self.odd.add(name)
        if name not in self._names:
            self._names.add(name)
            self.integrator.addGlobalVariable(name, value)
        return name

    def per_dof(self, name: str, values: Array | None = None) -> str:
        """Declare a variable of every coordinate, with one starting value for each atom."""
        if name in ("x", "f", "m"):  # OpenMM would accept it, and hide its own variable behind the new one
            raise InputError(
                f"{name!r} is OpenMM's own variable; choose another name, or move atoms by a drift"
            )
        if name not in self._names:
            self._names.add(name)
            self.integrator.addPerDofVariable(name, 0.0)
            start = np.zeros(self.system.getNumParticles()) if values is None else values
            self.per_dof_starts[name] = np.repeat(start[:, None], 3, axis=1)
            if values is not None:
                self.integrator.setPerDofVariableByName(name, self.per_dof_starts[name])
        return name

    def scratch(self, name: str) -> str:
        """Declare a variable of every coordinate that no step reads before setting it, so none is saved.

        A step with `undisturbed` = 1 may still read what the one before has set.
        """
        self.scratch_names.add(name)
        return self.per_dof(name)

    def let(self, name: str, expression: str) -> None:
        """Set a global variable."""
        if _mentions(self._pending, name):
            self._store()
        self.integrator.addComputeGlobal(self.variable(name), expression)

    def sum(self, name: str, expression: str) -> None:
        """Set a global variable to a sum over all coordinates of the atoms that move."""
        expression = self._with_groups(expression)
        self.flush_velocities()
        self.integrator.addComputeSum(self.variable(name), expression)

    def assign(self, name: str, expression: str) -> None:
        """Set a variable of every coordinate. New velocities `v` are projected onto the constraints."""
        self._assign(name, self._with_groups(expression))

    def _assign(self, name: str, expression: str) -> None:
        if _mentions(f"{name} {expression}", "v"):
            self.flush_velocities()
        elif _mentions(self._pending, name):
            self._store()
        if name == "v":
            self._velocities_changed()
        self.integrator.addComputePerDof(name if name == "v" else self.per_dof(name), expression)

    def kick(self, h: str, force: str = "f") -> None:
        """v += h f/m, with all forces, a force group such as `f1`, or a variable that holds some."""
        force = self._with_groups(force)
        if len(set(_FORCE.findall(f"{self._pending} {force}"))) > 1:  # a pass can read only one group
            self._store()
        self._pending = f"{self._velocity()} + ({h})*{force}/m"
        self._velocities_changed()

    def drift(self, h: str) -> None:
        """x += h v. With constraints this is the position half of RATTLE."""
        if not self.constrained:
            # Velocities are not taken from differences of positions here, which would cost digits at small h.
            self._store()
        elif "x_old" in self._pending:
            self._store()
        velocity = self._velocity()
        if self.constrained:
            self.integrator.addComputePerDof(self.scratch("x_old"), "x")
        self.integrator.addComputePerDof("x", f"x + ({h})*({velocity})")
        if self.constrained or self.substeps:
            self.integrator.addConstrainPositions()  # on a GPU this also moves the virtual sites
        if self.constrained:
            self._pending = f"(x - x_old)/({h})"
            self._velocities_changed()
        if self.substeps:
            if self._depth:
                raise InputError("with virtual sites, a drift cannot stand inside a condition or a loop")
            self.substeps.cut(self.integrator)

    def when(self, condition: str) -> AbstractContextManager[None]:
        """Run what is written inside the `with` block only if `condition` holds."""
        return self._block(self.integrator.beginIfBlock, condition)

    def repeat_while(self, condition: str) -> AbstractContextManager[None]:
        """Repeat what is written inside the `with` block as long as `condition` holds."""
        self._project()
        self._scaled = None  # a later round starts as the one before has ended
        return self._block(self.integrator.beginWhileBlock, condition)

    def flush_velocities(self) -> None:
        """Make `v` the true velocities."""
        self._project()
        self._apply_factors()

    settle = flush_velocities

    @contextmanager
    def _block(self, begin: Callable[[str], int], condition: str) -> Iterator[None]:
        # Nothing may stay pending across the border of a block that might not run.
        self._project()
        self._summed, scaled_before = None, self._scaled
        begin(condition)
        self._depth += 1
        yield
        self._depth -= 1
        self._project()
        self.integrator.endBlock()
        self._summed = None
        if self._scaled != scaled_before:
            self._scaled = None

    def _with_groups(self, expression: str) -> str:
        """Return an expression with the System's own force groups in place of the levels that it names."""
        return _FORCE.sub(lambda name: self._force_of(name[0]), expression)

    def _force_of(self, name: str) -> str:
        if name == "f":
            self.groups_read |= set(range(32))
            return name
        groups = self.groups_of_level.get(int(name[1:]), [int(name[1:])])
        self.groups_read |= set(groups)
        if len(groups) < 2:
            return f"f{groups[0]}" if groups else "0"
        total = self.scratch(f"sum_of_{name}")
        for group in groups:  # a pass can read only one
            self._assign(total, f"f{group}" if group == groups[0] else f"{total} + f{group}")
        return total

    def _velocity(self) -> str:
        if self._pending:
            return self._pending
        if self._defers_scaling is None:
            self._defers_scaling = False
        if self._defers_scaling and self._scaled is None:
            self._apply_factors()
        return self._scaled_velocity() if self._scaled else "v"

    def _note_scaling(self) -> None:
        self.let("scaled", "1")
        self._scaled = True
        if self._defers_scaling is None:
            self._defers_scaling = True
        if not self._defers_scaling:
            self._apply_factors()

    def _apply_factors(self) -> None:
        if self._baths:
            self.integrator.beginIfBlock("scaled = 1")
            self.integrator.addComputePerDof("v", self._scaled_velocity())
            self._reset_scales()
            self.integrator.endBlock()

    def _scaled_velocity(self) -> str:
        return f"({' + '.join(f'{bath.mask}*{bath.factor}' for bath in self._baths)})*v"

    def _velocities_changed(self) -> None:
        self._unprojected = self.constrained
        if self._summed is not False:
            self.let("summed", "0")
            self._summed = False

    def _store(self) -> None:
        if self._pending:
            self.integrator.addComputePerDof("v", self._pending)
            self._pending = ""
            self._reset_scales()

    def _project(self) -> None:
        self._store()
        if self._unprojected:
            self.integrator.addConstrainVelocities()
            self._unprojected = False

    def _reset_scales(self) -> None:
        for bath in self._baths:
            self.let(bath.factor, "1")
        self.let("scaled", "0")
        self._scaled = False

    def _sum_kinetic(self) -> None:
        if self._summed:
            return
        with self.when("summed = 0"):  # whatever has changed the velocities has applied the factors too
            for bath in self._baths:
                self.integrator.addComputeSum(bath.variable("K"), f"{bath.mask}*m*v^2/2")
            self.let("summed", "1")
        self._summed = True


class Bath:
    """What a thermostat acts on: `dof` degrees of freedom that it should hold at the temperature `kT`.

    They belong to the atoms where `members` is true, and to any momenta that `couple_momentum` has added,
    such as a piston's.
    """

    def __init__(self, step: Step, dof: float, members: NDArray[np.bool] | bool = True) -> None:
        self.step = step
        self.dof = dof
        self._suffix = f"_{step._bath_count}"
        step._bath_count += 1
        self._extra_momenta: list[str] = []
        self._has_atoms = members is not False
        if self._has_atoms:
            self.mask = (
                "1" if members is True else step.per_dof("mask" + self._suffix, np.array(members, float))
            )
            self.factor = self.variable("scale", 1.0)
            step._baths.append(self)

    def couple_momentum(self, momentum: str) -> None:
        """Take in one more degree of freedom: a global variable p whose kinetic energy is p²/2."""
        self._extra_momenta.append(momentum)
        self.dof += 1

    admit = couple_momentum

    def variable(self, name: str, value: float = 0.0, odd: bool = False) -> str:
        """Declare a global variable that is this bath's own, and return its full name."""
        return self.step.variable(name + self._suffix, value, odd)

    def __getitem__(self, name: str) -> float:
        """Return the present value of one of this bath's variables."""
        return float(self.step.integrator.getGlobalVariableByName(name + self._suffix))

    def kinetic(self) -> str:
        """Return an expression for the present kinetic energy."""
        terms = [f"{momentum}^2/2" for momentum in self._extra_momenta]
        if self._has_atoms:
            self.step._sum_kinetic()
            terms.append(self.variable("K"))
        return f"({' + '.join(terms)})"

    def scale(self, factor: str) -> None:
        """Multiply the velocities by `factor`. The energy that this takes out adds up in `heat`."""
        step, kinetic, heat = self.step, self.kinetic(), self.variable("heat")
        step.let("by", factor)
        step.let(heat, f"{heat} + {kinetic}*(1 - by^2)")
        for momentum in self._extra_momenta:
            step.let(momentum, f"{momentum}*by")
        if self._has_atoms:
            step.let(self.variable("K"), f"{self.variable('K')}*by^2")
            step.let(self.factor, f"{self.factor}*by")
            step._note_scaling()

    def rescale(self, kinetic: str) -> None:
        """Scale the velocities to a new kinetic energy. Atoms that are all at rest stay so."""
        now = self.kinetic()
        self.scale(f"select({now}, sqrt(({kinetic})/{now}), 1)")
