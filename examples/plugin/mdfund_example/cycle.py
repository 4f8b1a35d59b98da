"""A stage."""

from dataclasses import replace

from pydantic import Field

from mdfund import Run
from mdfund.contracts import Job, Plan, Section
from mdfund.units import Temperature
from mdfund_example.extent import extent
from mdfund_protocols import DynamicStage


class Cycle(DynamicStage):
    """Dynamics whose set point rises linearly to `peak` and falls back, to shake a solute loose."""

    name = "cycle"
    title = "a temperature cycle"
    role = "ramp"

    peak: Temperature = Field(400.0, gt=0)
    """The set point half way through."""

    def plan(self, job: Job) -> Plan:
        def set_point(done: float) -> float:
            return self.peak + (self.temperature - self.peak) * abs(2 * done - 1)

        return replace(super().plan(job), ramp=set_point)

    @classmethod
    def report_sections(cls, run: Run, stage: str, begin: float) -> list[Section]:
        hottest = run.energies(stage).temperature_K.max()
        text = f"The temperature reached {hottest:.0f} K."
        return [Section(f"The cycle in {stage}", text, pictures=[extent(run, stage=stage)])]
