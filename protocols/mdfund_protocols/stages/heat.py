from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from mdfund.contracts import Choice, InputError, Job, Model, Plan, Stage, StageFacts, Thermostat
from mdfund.units import Temperature, Time
from mdfund_plugins import Langevin
from mdfund_protocols.stages.dynamic import DynamicStage


class Heat(DynamicStage):
    """Dynamics whose set point rises linearly to `temperature`.

    The default thermostat is Langevin with a strong friction, which follows the ramp closely and warms
    solute and solvent alike. A barostat follows the same set point.
    """

    name = "heat"
    title = "heating"
    role = "ramp"
    never_stated = ("start_temperature",)
    reference = "Komeiji, section 11.7"
    usual_start: ClassVar[float] = 5.0
    closing_share: ClassVar[float] = 0.0

    duration: Time = Field(100.0, gt=0)
    """Length of the ramp."""
    start_temperature: Annotated[Temperature, Field(gt=0)] | None = None
    """Where the ramp starts: the temperature of the last stage with dynamics, or 5 K."""
    thermostat: Annotated[Thermostat, Choice()] = Langevin(friction=5.0)
    """The thermostat."""

    def resolve(self, earlier: Sequence[Stage], recorded: Mapping[str, Any]) -> Self:
        before = [stage.temperature for stage in earlier if isinstance(stage, DynamicStage)]
        start = self.start_temperature or (before[-1] if before else self.usual_start)
        return super().resolve(earlier, recorded).replace(start_temperature=start)

    def check(self, model: Model) -> None:
        if not self.thermostat.holds_temperature:
            raise InputError("a temperature ramp needs a thermostat; choose one")
        self.thermostat.check(self, ramp=True)
        super().check(model)

    def declared_facts(self) -> StageFacts:
        facts = super().declared_facts()
        if facts.dynamics and self.start_temperature != self.temperature:
            facts.dynamics.start_temperature = self.start_temperature
        return facts

    def plan(self, job: Job) -> Plan:
        start, end = self.start_temperature, self.temperature
        assert start and end
        return replace(super().plan(job), ramp=lambda done: start + (end - start) * done)
