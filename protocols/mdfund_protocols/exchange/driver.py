"""Hands segments to the workers, exchanges what they return, and alone writes the stage's folder."""

import math
import secrets
from collections.abc import Sequence
from concurrent.futures import Executor, wait
from dataclasses import replace

import cloudpickle
import numpy as np

from mdfund import Interrupted
from mdfund.base import format_error
from mdfund.contracts import Job, RunError
from mdfund.dynamics import BlowUp
from mdfund.store import FINAL
from mdfund.units import BAR, KB
from mdfund_protocols.exchange import schemes, segment
from mdfund_protocols.exchange.replica_states import PATHS
from mdfund_protocols.exchange.segment import Segment, SegmentResult, Setup
from mdfund_protocols.exchange.slot import ThermodynamicSlot, pack, unpack


class Driver:
    """Runs a replica exchange from its last checkpoint to its end.

    A thermostat's and a piston's variables are independent of the atoms in the extended ensemble, so they
    stay with their temperature. That is exact, as resetting them would not be.
    """

    def __init__(
        self, job: Job, setup: Setup, temperatures: Sequence[float], scheme: str, every: int
    ) -> None:
        self.job, self.setup, self.scheme, self.every = job, setup, scheme, every
        self.temperatures = np.array(temperatures)
        self.step, self.slots = 0, list[ThermodynamicSlot]()
        self.replicas = np.arange(len(temperatures))
        """The replica that is at each temperature."""
        self._key, self._packed = secrets.token_hex(8), cloudpickle.dumps(setup)
        if checkpoint := job.folder.rewind(job.warn):
            self.step = job.record.step = checkpoint.step
            self.replicas, self.slots = unpack(checkpoint.binary)
            job.progress.say(f"{job.record.folder}: continuing from step {self.step}")
        else:
            names = ",".join(f"replica_{number:02}" for number in self.replicas)
            job.folder.write(PATHS, f"step,time_ps,{names}\n".encode())
            self._checkpoint()

    def run(self) -> float:
        """Take the remaining steps, save the final states, and return the speed of a replica in ns/day."""
        job, plan = self.job, self.setup.plan
        try:
            with (
                job.resources.executor(len(self.replicas), job.progress) as executor,
                job.progress.meter(
                    job.record.folder, self.step, plan.steps, self.setup.method.timestep
                ) as meter,
            ):
                while (before := self.step) < plan.steps:
                    self._advance(executor, min(plan.steps, before + self.every - before % self.every))
                    if self.step % self.every == 0:
                        self._exchange()
                    over, reason = self.step == plan.steps, job.stop_reason()
                    if over or reason or self.step // plan.checkpoint > before // plan.checkpoint:
                        self._checkpoint()
                    meter.update(self.step, self.slots[0].row)
                    if reason and not over:
                        raise Interrupted(f"{reason} at step {self.step} of {plan.steps}")
                self._advance(executor, self.step, closing=True)
        finally:
            segment.forget()
        for name in ("final.pdb", FINAL):  # the next stage goes on from the lowest temperature
            job.folder.write(name, (job.folder.state(0).path / name).read_bytes())
        return meter.ns_per_day

    def _advance(self, executor: Executor, end: int, closing: bool = False) -> None:
        segments = [
            Segment(state, float(temperature), self.slots[state] if self.slots else None, end, closing)
            for state, temperature in enumerate(self.temperatures)
        ]
        outcomes = self._gather(executor, segments, None if self.slots else self._packed)
        if lacking := [each for each in segments if each.state not in outcomes]:
            outcomes |= self._gather(executor, lacking, self._packed)
        self.step, self.slots = end, [outcomes[each.state].slot for each in segments]
        for state, outcome in outcomes.items():
            outcome.output.flush_to(self.job.folder.state(state))
            if outcome.platform not in self.job.record.platforms:
                self.job.record.platforms.append(outcome.platform)

    def _gather(
        self, executor: Executor, segments: list[Segment], setup: bytes | None
    ) -> dict[int, SegmentResult]:
        futures, outcomes = [executor.submit(segment.run, self._key, each, setup) for each in segments], {}
        while wait(futures, timeout=0.2).not_done:
            if reason := self.job.stop_reason():  # at once, as a cluster may have no workers left
                self._checkpoint()
                raise Interrupted(f"{reason} at step {self.step} of {self.setup.plan.steps}")
        for each, future in zip(segments, futures, strict=True):
            try:
                if outcome := future.result():
                    outcomes[each.state] = outcome
            except Exception as error:  # a worker's own, or the cluster's
                saved = self.job.record.step
                kind = BlowUp if isinstance(error, BlowUp) else RunError
                raise kind(
                    f"at {each.temperature:g} K: {format_error(error)}. The checkpoint is at step {saved}"
                ) from error
        return outcomes

    def _exchange(self) -> None:
        method, states = self.setup.method, np.argsort(self.replicas)
        line = ",".join([str(self.step), f"{self.step * method.timestep:.14g}", *map(str, states)])
        self.job.folder.append(PATHS, f"{line}\n".encode())

        energies = np.array([self._enthalpy(slot) for slot in self.slots])[states]
        betas, trial = 1 / (KB * self.temperatures), self.step // self.every
        rng = np.random.default_rng([self.setup.seed, trial])
        self.replicas = schemes.exchange(self.scheme, self.replicas, betas, energies, trial, rng)
        self.slots = [self._moved(source, state) for state, source in enumerate(states[self.replicas])]

    def _enthalpy(self, slot: ThermodynamicSlot) -> float:
        pressure = (self.setup.method.pressure or 0.0) * BAR
        return slot.row["potential_kJ_mol"] + pressure * slot.row.get("volume_nm3", 0.0)

    def _moved(self, source: int, state: int) -> ThermodynamicSlot:
        """Return what is at `state` once the atoms from `source` have come there."""
        here, there = self.slots[state], self.slots[source]
        warming = self.temperatures[state] / self.temperatures[source]
        variables = dict(here.snapshot.variables)
        if "energy_offset" in variables:  # keeps the conserved energy of this temperature continuous
            before = here.row["kinetic_kJ_mol"] + self._enthalpy(here)
            after = warming * there.row["kinetic_kJ_mol"] + self._enthalpy(there)
            variables["energy_offset"] = variables["energy_offset"] + (before - after)
        velocities = there.snapshot.velocities * math.sqrt(warming)
        return ThermodynamicSlot(
            replace(there.snapshot, velocities=velocities, variables=variables), here.row
        )

    def _checkpoint(self) -> None:
        self.job.folder.save_checkpoint(self.step, "any", pack(self.replicas, self.slots), "")
        self.job.record.step = self.step
        self.job.save_record()
