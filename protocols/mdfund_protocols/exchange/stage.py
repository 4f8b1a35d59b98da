from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mdfund import Run
from mdfund.contracts import (
    Choice,
    DynamicsSettings,
    InputError,
    Job,
    Model,
    Phrase,
    Section,
    Settings,
    Stage,
    StageFacts,
    Thermostat,
)
from mdfund.dynamics import Hardware, Platform
from mdfund.run import require_own_files
from mdfund.units import TIME, Temperature
from mdfund_plugins import Langevin
from mdfund_protocols.exchange import replica_states
from mdfund_protocols.exchange.driver import Driver
from mdfund_protocols.exchange.replica_states import PATHS
from mdfund_protocols.exchange.segment import Setup
from mdfund_protocols.stages.dynamic import DynamicStage, Interval

_MOST = 10_000
_SCHEMES = {
    "neighbour": "swapping neighbours by the Metropolis rule",
    "metropolis-permutation": "permuting up to 8 neighbours by the Metropolis rule",
    "permutation": "permuting up to 8 neighbours by the Suwa-Todo rule",
}


class _Ladder(Settings):
    lowest: Temperature = Field(gt=0)
    highest: Temperature = Field(gt=0)
    count: int = Field(ge=2, le=_MOST)


def _spread(given: Any) -> Any:
    """Equal ratios give equal overlaps, as long as the heat capacity is constant."""
    if not isinstance(given, Mapping):
        return given
    ladder = _Ladder(**given)
    return [f"{each:.6g} K" for each in np.geomspace(ladder.lowest, ladder.highest, ladder.count)]


class ReplicaExchange(DynamicStage):
    """Replicas at a ladder of temperatures, which trade places so that each is now and then hot.

    Putting replica i at temperature m(i) has the weight

        w = exp(−Σ (U_i + P V_i)/kT_m(i))

    and every exchange keeps it, so each temperature has its own canonical or isothermal-isobaric ensemble.
    Velocities are scaled by √(T_new/T_old). `neighbour` swaps pairs by the Metropolis rule;
    `metropolis-permutation` proposes any permutation; `permutation` allocates the flows among all of them
    after Suwa and Todo, which rejects least. Above 8 replicas, permutations are within shifting blocks of 8.

    The results are by temperature, in state-00, state-01, ..., and jump from replica to replica: take means
    from them, but no rates. The next stage starts from the lowest temperature.
    """

    name = "replica-exchange"
    title = "replica exchange"
    role = "production"
    never_stated = ("temperatures", "exchange_every", "scheme")
    ensemble = "canonical (NVT), or isothermal-isobaric (NPT), at each temperature"
    reference = (
        "Sugita and Okamoto, Chem. Phys. Lett. 314, 141 (1999); Suwa and Todo, Phys. Rev. Lett. 105, 120603 "
        "(2010); Itoh and Okumura, J. Chem. Theory Comput. 9, 570 (2013)"
    )

    temperatures: Annotated[tuple[Annotated[Temperature, Field(gt=0)], ...], BeforeValidator(_spread)]
    """A rising list, or a geometric ladder such as { lowest = "300 K", highest = "450 K", count = 8 }."""
    exchange_every: Interval = 1.0
    """Time between exchanges."""
    scheme: Literal["neighbour", "metropolis-permutation", "permutation"] = "permutation"
    """How the replicas trade places."""
    thermostat: Annotated[Thermostat, Choice()] = Langevin()
    """Any canonical thermostat."""
    velocities: Literal["keep", "maxwell", "uniform", "zero"] = "maxwell"
    """The starting velocities, drawn for each replica at its temperature."""

    @model_validator(mode="after")
    def _check_ladder(self) -> Self:
        if not 2 <= len(self.temperatures) <= _MOST:
            raise InputError(f"temperatures: give from 2 to {_MOST:,} of them")
        for low, high in pairwise(self.temperatures):
            if high <= low:
                raise InputError(f"temperatures: {high:g} K follows {low:g} K; list them in rising order")
        if self.temperature not in (None, self.temperatures[0]):
            raise InputError("temperature: this stage has its `temperatures` instead; leave it out")
        self.require_whole_steps("exchange_every")
        if self.exchange_every > self.duration:
            raise InputError(f"exchange_every: is longer than the duration of {TIME.write(self.duration)}")
        for coupling, remedy in (
            (self.thermostat, "'langevin' or 'bussi'"),
            (self.barostat, "'monte-carlo'"),
        ):
            if not coupling.is_canonical():
                raise InputError(
                    f"exchanges rest on the weight exp(−(U + PV)/kT), which the {coupling.kind} {coupling!r} "
                    f"does not give; choose one such as plain {remedy}"
                )
        return self

    def resolve(self, earlier: Sequence[Stage], recorded: Mapping[str, Any]) -> Self:
        return super(ReplicaExchange, self.replace(temperature=self.temperatures[0])).resolve(
            earlier, recorded
        )

    def check(self, model: Model) -> None:
        require_own_files(self.reporters)
        super().check(model)

    def appended_files(self) -> list[str]:
        return [*super().appended_files(), PATHS]

    def declared_facts(self) -> StageFacts:
        return super().declared_facts().model_copy(update={"states": list(self.temperatures)})

    def describe_method(self) -> Phrase:
        text = f"{_SCHEMES[self.scheme]} every {TIME.write(self.exchange_every)}"
        return Phrase(text=text, reference=self.reference)

    @classmethod
    def report_sections(cls, run: Run, stage: str, begin: float) -> list[Section]:
        from mdfund_protocols.exchange.report import section  # matplotlib is slow to import

        return [section(run, stage, begin)]

    def size(self, atoms: int) -> tuple[int, int]:
        steps, size = super().size(atoms)
        return steps, len(self.temperatures) * (size + 4 * steps // self.steps_in(self.exchange_every))

    def trajectory_size(self, model: Model) -> int:
        return len(self.temperatures) * super().trajectory_size(model)

    def seconds_per_step(self, model: Model, platform: Platform) -> float:
        return len(self.temperatures) * super().seconds_per_step(model, platform)

    def run(self, job: Job) -> str:
        self.refuse_clashes(job)
        if job.recover:
            job.progress.warn(f"{job.record.folder}: recover does not apply; a blow-up ends this stage")
        thermostat = type(self.thermostat)
        if thermostat.canonical is None and thermostat.is_canonical is Thermostat.is_canonical:
            job.warn(
                f"exchanges are exact only if the thermostat {thermostat.name!r} is canonical, which it does "
                "not say; once `mdfund validate` has shown it, write `canonical = True` in its class"
            )
        method, hardware = self.part(DynamicsSettings), job.resources.part(Hardware)
        plan = self.checked_plan(job)
        setup = Setup(
            job.model,
            job.base.masses,
            method,
            plan,
            self.all_reporters(plan),
            self.forces,
            hardware,
            job.record.seed,
        )
        speed = Driver(job, setup, self.temperatures, self.scheme, self.steps_in(self.exchange_every)).run()

        states = replica_states.read(job.folder.path)
        result = job.record.result = {"time_ps": job.record.step * self.timestep}
        result["round_trips"] = trips = int(replica_states.round_trips(states).sum())
        words = [f"{len(self.temperatures)} replicas of {TIME.write(result['time_ps'])}"]
        if len(states) > 1:
            result["moves"] = moves = float((np.diff(states, axis=0) != 0).mean())
            words.append(f"{moves:.0%} move at an exchange, {trips} round trips")
        if speed:
            result["ns_per_day"] = speed
            words.append(f"{speed:.1f} ns/day each")
        if not trips:
            job.warn("no replica has been up the ladder and down again; run longer, or add temperatures")
        return ", ".join(words)
