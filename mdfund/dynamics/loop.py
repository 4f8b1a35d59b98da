"""The step loop that every dynamic stage shares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import openmm

from mdfund.dynamics.compose import Method
from mdfund.dynamics.dynamics import Dynamics, derive_seed
from mdfund.dynamics.methods import STAGE_FRACTION, Force
from mdfund.dynamics.recovery import relax
from mdfund.dynamics.trouble import BlowUp, check_row, doubts, explain
from mdfund.errors import Interrupted
from mdfund.job import Job
from mdfund.model.coordinate import Gauge
from mdfund.progress import Meter
from mdfund.store.checkpoint import Checkpoint
from mdfund.store.output import Output

# Steps between two looks at the clock and at signals. Blocks end on fixed steps, wherever a run was resumed.
_BLOCK = 50
_RAMP_TREADS = 200


@dataclass(frozen=True)
class Plan:
    """What to do and how often, in steps."""

    steps: int
    log: int
    save: int
    checkpoint: int
    pressure: str = "none"
    """The pressure to log: "molecular", "atomic" or "none"."""
    ramp: Callable[[float], float] | None = None
    """The set point in K, against the fraction of the steps done."""
    settled: Callable[[int], bool] = lambda step: False
    """Whether the stage may end at this step, before its last."""
    atoms: list[int] | None = None
    """The atoms in a frame, if not all."""
    velocities: bool = False
    """Whether frames have velocities."""
    forces: tuple[Force, ...] = ()
    """Those that may add readings to the log."""
    virial: bool = False
    """Whether the log has the virial."""
    gauges: Mapping[str, Gauge] = field(default_factory=dict)
    """The coordinates to record, by the names of their columns."""
    record: int = _BLOCK

    def readings(self, dynamics: Dynamics) -> dict[str, float]:
        """Return the columns that the log has besides the usual ones."""
        found = dynamics.integrator.readings()
        for force in self.forces:
            found |= force.readings(dynamics.context)
        return found | ({"virial_kJ_mol": dynamics.virial()} if self.virial else {})

    def next_stop(self, step: int, ramped: bool) -> int:
        tread = max(1, self.steps // _RAMP_TREADS) if ramped else _BLOCK
        intervals = (self.log, self.save, self.checkpoint, self.record, min(tread, _BLOCK), self.steps)
        return min(step + interval - step % interval for interval in intervals)


class Walk:
    """Takes the steps of a plan, and writes its rows and frames."""

    def __init__(self, dynamics: Dynamics, plan: Plan, output: Output, row: dict[str, float]) -> None:
        self.dynamics, self.plan, self.output = dynamics, plan, output
        self.row, self.last_good = row, dynamics.state()

    def stride(self, end: int) -> int:
        """Go on to the next step at which anything is due, but not past `end`, and return that step."""
        plan, dynamics, now = self.plan, self.dynamics, self.dynamics.steps
        step = min(end, plan.next_stop(now, bool(plan.ramp) or dynamics.has_ramped_forces))
        if plan.ramp:
            dynamics.set_temperature(plan.ramp(step / plan.steps))
        if dynamics.has_ramped_forces:
            dynamics.context.setParameter(STAGE_FRACTION, step / plan.steps)
        dynamics.step(step - now)
        if plan.gauges and step % plan.record == 0:
            xyz, box = dynamics.structure()
            values = (gauge.read(xyz, box) for gauge in plan.gauges.values())
            self.output.record([step, step * dynamics.method.timestep, *values])
        if logs := step % plan.log == 0:
            row = self.observe()
            if plan.pressure != "none" and dynamics.has_pressure:
                row["pressure_bar"] = dynamics.pressure(molecular=plan.pressure == "molecular")
            self.output.log(row | plan.readings(dynamics))
            self.last_good = finite(dynamics.state())
        if step % plan.save == 0:
            if not logs:
                finite(dynamics.state())
            self.output.save_frame(
                dynamics.context, step * dynamics.method.timestep, plan.atoms, plan.velocities
            )
        return step

    def observe(self) -> dict[str, float]:
        check_row(self.dynamics, row := self.dynamics.observe(), self.row)
        self.row = row
        return row


class Loop:
    """Runs a plan from its last checkpoint to its end."""

    def __init__(self, job: Job, method: Method, plan: Plan) -> None:
        self.job, self.plan = job, plan
        self._engine = f"OpenMM {openmm.__version__} on {job.platform}"
        if plan.ramp:
            method = method.replace(temperature=plan.ramp(0.0))  # for the starting velocities
        self.dynamics = Dynamics(job.model, method, job.platform, job.record.seed)
        if checkpoint := self._open():
            self._resume(checkpoint)
        else:
            for doubt in doubts(self.dynamics):
                job.warn(doubt)
            if plan.atoms:
                job.folder.save_topology(job.model, plan.atoms)
            self._checkpoint()

    def run(self) -> float:
        """Take the remaining steps, save the final state, and return the speed in ns/day."""
        job = self.job
        while True:
            try:
                speed = self._attempt()
                break
            except BlowUp as error:
                if job.record.recoveries >= job.recover:
                    raise
                self._recover(error)
        self.dynamics.synchronize(job.base.masses)
        job.folder.save_final(self.dynamics.context, job.model)
        return speed

    def _attempt(self) -> float:
        job, dynamics = self.job, self.dynamics
        walk = Walk(dynamics, self.plan, job.folder, dynamics.glance())
        with job.progress.meter(
            job.record.folder, dynamics.steps, self.plan.steps, dynamics.method.timestep
        ) as meter:
            try:
                self._advance(walk, meter)
            except (openmm.OpenMMException, FloatingPointError) as error:
                explained = explain(dynamics, walk.last_good, error)
                job.folder.save_state("last-good", dynamics.context, job.model)
                path = job.folder.path / "last-good.pdb"
                explained.args = (
                    f"{explained}. The last good state, at step {dynamics.steps}, is in {path}",
                )
                raise explained from error
        return meter.ns_per_day

    def _advance(self, walk: Walk, meter: Meter) -> None:
        plan, step = self.plan, self.dynamics.steps
        over = step >= plan.steps or plan.settled(step)
        while not over:
            step = walk.stride(plan.steps)
            over, reason = step == plan.steps or plan.settled(step), self.job.stop_reason()
            if step % plan.checkpoint == 0 or over or reason:
                finite(self.dynamics.state())
                self._checkpoint()
            meter.update(step, walk.row)
            if reason and not over:
                raise Interrupted(f"{reason} at step {step} of {plan.steps}")

    def _checkpoint(self) -> None:
        binary = self.dynamics.context.createCheckpoint()
        portable = openmm.XmlSerializer.serialize(self.dynamics.state())
        self.job.folder.save_checkpoint(self.dynamics.steps, self._engine, binary, portable)
        self.job.record.step = self.dynamics.steps
        self.job.save_record()
        if self.job.platform.name == "Reference":
            # The one platform that repeats itself bit for bit. OpenMM's barostats tune their moves outside
            # the checkpoint, so only a run that goes on from its own checkpoints equals a resumed one.
            self.dynamics.restore(binary)

    def _resume(self, checkpoint: Checkpoint) -> None:
        job = self.job
        job.record.step = checkpoint.step
        job.progress.say(f"{job.record.folder}: continuing from step {checkpoint.step}")
        if checkpoint.engine == self._engine:
            try:
                return self.dynamics.restore(checkpoint.binary)
            except openmm.OpenMMException:
                pass  # another machine of the same description
        job.warn(
            f"the binary checkpoint of {checkpoint.engine} does not fit {self._engine}; "
            f"continuing from the portable state at step {checkpoint.step}, which is not bit for bit"
        )
        return self._restore_portable(checkpoint)

    def _restore_portable(self, checkpoint: Checkpoint) -> None:
        # The portable state has no random numbers, and the old seed would repeat those already used.
        job = self.job
        seed = derive_seed(job.record.seed, checkpoint.step, job.record.recoveries)
        self.dynamics = Dynamics(job.model, self.dynamics.method, job.platform, seed)
        self.dynamics.restore(checkpoint.state())

    def _recover(self, error: BlowUp) -> None:
        job, checkpoint = self.job, self._open()
        assert checkpoint, "every stage begins with one"
        job.record.recoveries += 1
        self._restore_portable(checkpoint)
        if self.plan.ramp:
            self.dynamics.set_temperature(self.plan.ramp(checkpoint.step / self.plan.steps))
        try:
            done = relax(self.dynamics, job.record.seed)
        except openmm.OpenMMException:
            raise error from None
        job.warn(
            f"{error}. Recovery {job.record.recoveries} of {job.recover} went back to step "
            f"{checkpoint.step}, {done}; the trajectory is not continuous there"
        )
        self._checkpoint()

    def _open(self) -> Checkpoint | None:
        return self.job.folder.open(
            self.job.warn, list(self.plan.readings(self.dynamics)), list(self.plan.gauges)
        )


def finite(state: openmm.State) -> openmm.State:
    """Return the state, unless it has blown up."""
    values = state.getPositions(asNumpy=True)._value, state.getVelocities(asNumpy=True)._value
    if not np.abs(values).max() < 9e5:  # nm and nm/ps; the first is also all that a PDB file can hold
        raise FloatingPointError("positions or velocities are out of range")
    return state
