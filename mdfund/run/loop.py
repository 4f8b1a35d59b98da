"""Takes a dynamic stage from its last checkpoint to its end, through stops and blow-ups."""

from collections.abc import Sequence
from contextlib import suppress

import openmm

from mdfund.base.errors import Interrupted
from mdfund.base.progress import Meter
from mdfund.dynamics.compose import DynamicsSettings
from mdfund.dynamics.contracts import Force
from mdfund.dynamics.diagnostics import BlowUp, explain_failure, require_finite, starting_warnings
from mdfund.dynamics.dynamics import Dynamics, derive_seed
from mdfund.dynamics.recovery import relax
from mdfund.run.reporter import Reporter
from mdfund.run.stage import Job
from mdfund.run.stepper import Plan, Stepper
from mdfund.store.checkpoint import Checkpoint


class Loop:
    """Runs a plan from its last checkpoint to its end."""

    def __init__(
        self,
        job: Job,
        method: DynamicsSettings,
        plan: Plan,
        reporters: Sequence[Reporter] = (),
        forces: Sequence[Force] = (),
    ) -> None:
        self.job, self.plan, self._reporters, self._forces = job, plan, reporters, forces
        self._engine = f"OpenMM {openmm.__version__} on {job.platform}"
        if plan.ramp:
            method = method.replace(temperature=plan.ramp(0.0))  # for the starting velocities
        self.dynamics = Dynamics(job.model, method, job.platform, job.record.seed)
        if checkpoint := self._rewind():
            self._resume(checkpoint)
            self._stepper = self._new_stepper()
        else:
            self._stepper = self._new_stepper()
            self._stepper.begin(job.folder)
            for warning in starting_warnings(self.dynamics):
                job.warn(warning)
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
        self._stepper.start_from(dynamics.observe_without_rng())
        with job.progress.meter(
            job.record.folder, dynamics.steps, self.plan.steps, dynamics.method.timestep
        ) as meter:
            try:
                self._advance(meter)
            except (openmm.OpenMMException, FloatingPointError) as error:
                explained = explain_failure(dynamics, self._stepper.last_good, error)
                job.folder.save_state("last-good", dynamics.context, job.model)
                path = job.folder.path / "last-good.pdb"
                explained.args = (
                    f"{explained}. The last good state, at step {dynamics.steps}, is in {path}",
                )
                raise explained from error
        return meter.ns_per_day

    def _advance(self, meter: Meter) -> None:
        plan, step = self.plan, self.dynamics.steps
        over = step >= plan.steps or plan.settled(step)
        while not over:
            step = self._stepper.advance(plan.steps, self.job.folder)
            over, reason = step == plan.steps or plan.settled(step), self.job.stop_reason()
            if step % plan.checkpoint == 0 or over or reason:
                require_finite(self.dynamics.snapshot())
                self._checkpoint()
            meter.update(step, self._stepper.row)
            if reason and not over:
                raise Interrupted(f"{reason} at step {step} of {plan.steps}")

    def _checkpoint(self) -> None:
        dynamics = self.dynamics
        binary = dynamics.context.createCheckpoint()
        portable = openmm.XmlSerializer.serialize(dynamics.state())
        variables = dynamics.integrator.variables()
        self.job.folder.save_checkpoint(dynamics.steps, self._engine, binary, portable, variables)
        self.job.record.step = dynamics.steps
        self.job.save_record()
        if self.job.platform.name == "Reference":
            # The one platform that repeats itself bit for bit. OpenMM's barostats tune their moves outside
            # the checkpoint, so only a run that goes on from its own checkpoints equals a resumed one.
            dynamics.restore(binary)

    def _resume(self, checkpoint: Checkpoint) -> None:
        job, integrator = self.job, self.dynamics.integrator
        job.record.step = checkpoint.step
        job.progress.say(f"{job.record.folder}: continuing from step {checkpoint.step}")
        # Another release, or an edited plugin, may write the same method with other variables.
        now = integrator.variables().keys()
        then = checkpoint.variables.keys() - integrator.unsaved_variables()
        if now and now != then:
            job.warn(
                f"the integrator has gained or lost the variables {', '.join(sorted(now ^ then))}; "
                f"continuing from step {checkpoint.step} with those that it has kept"
            )
        if checkpoint.engine == self._engine:
            with suppress(openmm.OpenMMException):  # another machine of the same description
                return self.dynamics.restore(checkpoint.binary, checkpoint.variables)
        job.warn(
            f"the binary checkpoint of {checkpoint.engine} does not fit {self._engine}; continuing from the "
            f"portable state at step {checkpoint.step}, which is not bit for bit"
        )
        return self._restore_portable(checkpoint)

    def _restore_portable(self, checkpoint: Checkpoint) -> None:
        # The portable state has no random numbers, and the old seed would repeat those already used.
        job = self.job
        seed = derive_seed(job.record.seed, checkpoint.step, job.record.recoveries)
        self.dynamics = Dynamics(job.model, self.dynamics.method, job.platform, seed)
        by_name = bool(self.dynamics.integrator.variables())
        self.dynamics.restore(checkpoint.state(integrator=not by_name), checkpoint.variables)

    def _recover(self, error: BlowUp) -> None:
        job, checkpoint = self.job, self._rewind()
        assert checkpoint, "every stage begins with one"
        job.record.recoveries += 1
        job.record.step = checkpoint.step
        self._restore_portable(checkpoint)
        if self.plan.ramp:
            self.dynamics.set_temperature(self.plan.ramp(checkpoint.step / self.plan.steps))
        try:
            done = relax(self.dynamics, job.record.seed)
        except openmm.OpenMMException:
            raise error from None
        job.warn(
            f"{error}. Recovery {job.record.recoveries} of {job.recover} went back to step "
            f"{checkpoint.step}, {done}; the trajectory is not continuous there",
            "recovery",
        )
        self._stepper = self._new_stepper()
        self._checkpoint()

    def _rewind(self) -> Checkpoint | None:
        checkpoint = self.job.folder.rewind(self.job.warn)
        for reporter in self._reporters:
            reporter.restore(self.job.folder.path, False, self.job.warn)
        return checkpoint

    def _new_stepper(self) -> Stepper:
        return Stepper(self.dynamics, self.plan, self._reporters, self._forces)
