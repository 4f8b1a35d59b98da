"""Takes the steps of a plan, and calls the reporters when they are due."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import openmm

from mdfund.base.errors import InputError
from mdfund.dynamics.contracts import STAGE_FRACTION, Force
from mdfund.dynamics.diagnostics import check_row, require_finite
from mdfund.dynamics.dynamics import Dynamics
from mdfund.model.system import forces_of
from mdfund.run.reporter import Observation, Reporter
from mdfund.store.lock import check_locks
from mdfund.store.output import Output

# Steps between two looks at the clock and at signals. Blocks end on fixed steps, wherever a run was resumed.
_BLOCK = 50
# With few atoms and no force in Python, a GPU takes that many steps so fast that it would wait for the host.
_GPU_BLOCK, _FEW_ATOMS = 500, 50_000
_RAMP_INCREMENTS = 200


@dataclass(frozen=True)
class Plan:
    """What a dynamic stage does and how often, in steps. Change one with `dataclasses.replace`."""

    steps: int
    log: int
    """Between rows of energies.csv, at each of which the run is checked for a blow-up."""
    save: int
    checkpoint: int
    ramp: Callable[[float], float] | None = None
    """The set point in K, against the fraction of the steps done."""
    settled: Callable[[int], bool] = lambda step: False
    """Whether the stage may end at this step, before its last."""

    def next_stop(self, step: int, ramped: bool, block: int = _BLOCK) -> int:
        """Return the next step at which the loop itself has anything to do."""
        if ramped:
            block = min(_BLOCK, max(1, self.steps // _RAMP_INCREMENTS))
        intervals = (self.log, self.save, self.checkpoint, block, self.steps)
        return min(step + interval - step % interval for interval in intervals)


class Stepper:
    """The one step loop: a run's, and that of each replica of an exchange."""

    def __init__(
        self, dynamics: Dynamics, plan: Plan, reporters: Sequence[Reporter], forces: Sequence[Force]
    ) -> None:
        self.dynamics, self.plan, self._forces = dynamics, plan, forces
        is_light = len(dynamics.masses) < _FEW_ATOMS and not forces_of(dynamics.system, openmm.PythonForce)
        is_fast = dynamics.platform.is_gpu and is_light
        self._block, self._between_snapshots = (_GPU_BLOCK, _GPU_BLOCK) if is_fast else (_BLOCK, 1)
        self.reporters = [reporter.model_copy() for reporter in reporters]  # each keeps what it looks up
        for reporter in self.reporters:
            reporter.attach(self._now())

    def begin(self, output: Output) -> None:
        """Write the headers of a stage that starts."""
        for reporter in self.reporters:
            reporter.begin(self._now(), _DeclaredFiles(reporter, output))

    def start_from(self, row: dict[str, float]) -> None:
        """Take the present state, whose energies are `row`, as the one that a blow-up is measured from."""
        self.row, self.last_good = row, self.dynamics.snapshot()

    def advance(self, end: int, output: Output) -> int:
        """Go on to the next step at which anything is due, but not past `end`, and return that step."""
        plan, dynamics, before = self.plan, self.dynamics, self._now()
        due = [before.step + reporter.steps_to_next(before) for reporter in self.reporters]
        ramped = bool(plan.ramp) or dynamics.has_ramped_forces
        step = min(end, plan.next_stop(before.step, ramped, self._block), *due)
        if plan.ramp:
            dynamics.set_temperature(plan.ramp(step / plan.steps))
        if dynamics.has_ramped_forces:
            dynamics.context.setParameter(STAGE_FRACTION, step / plan.steps)
        dynamics.step(step - before.step)

        now, checks = self._now(), step % plan.log == 0
        if checks:
            now.row = self.observe()
        keeps = checks and step >= self.last_good.step + self._between_snapshots
        if keeps or step % plan.save == 0:
            require_finite(now.snapshot)
        for reporter, its_step in zip(self.reporters, due, strict=True):
            if its_step == step:
                check_locks()  # one of OpenMM's writes its file by itself
                reporter.report(now, _DeclaredFiles(reporter, output))
        if keeps:
            self.last_good = now.snapshot
        return step

    def observe(self) -> dict[str, float]:
        """Return the present energies, unless they show a blow-up."""
        row = self.dynamics.observe()
        check_row(self.dynamics, row, self.row)
        self.row = row
        return row

    def _now(self) -> Observation:
        return Observation(self.dynamics, self.dynamics.steps, self._forces)


class _DeclaredFiles(Output):
    """A file that a reporter has not declared would not be cut back, and so would get rows twice."""

    def __init__(self, reporter: Reporter, output: Output) -> None:
        self._reporter, self._output = reporter, output

    def write(self, name: str, content: bytes) -> None:
        self._output.write(name, content)

    def append(self, name: str, content: bytes) -> None:
        if name not in self._reporter.files():
            raise InputError(f"{self._reporter.name} appends to {name}; return that name from its `files`")
        self._output.append(name, content.encode() if isinstance(content, str) else content)
