from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mdfund.contracts import Job, Method, Model, Stage, Thermostat
from mdfund.dynamics.platform import Hardware, Platform
from mdfund.errors import InputError
from mdfund.registry import Choice
from mdfund.settings import Settings
from mdfund.store import paths
from mdfund.units import TIME, Temperature
from mdfund_plugins import Langevin
from mdfund_protocols.exchange.driver import Driver
from mdfund_protocols.exchange.segment import Setup
from mdfund_protocols.stages.dynamic import DynamicStage, Interval

_MOST = 10_000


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
        method, hardware = self.part(Method), job.resources.part(Hardware)
        setup = Setup(job.model, job.base.masses, method, self.plan(job), hardware, job.record.seed)
        speed = Driver(job, setup, self.temperatures, self.scheme, self.steps_in(self.exchange_every)).run()

        states = paths.read(job.folder.path)
        result = job.record.result = {"time_ps": job.record.step * self.timestep}
        result["round_trips"] = trips = int(paths.round_trips(states).sum())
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
