from dataclasses import replace
from typing import Annotated

from pydantic import Field

from mdfund.contracts import Choice, InputError, Job, Model, Plan, Thermostat
from mdfund.store import ENERGIES
from mdfund.units import TIME, Time
from mdfund_plugins import Langevin
from mdfund_protocols.stages.dynamic import DynamicStage

_FEWEST_ROWS = 10
_LOOKS_PER_WINDOW = 5


class Equilibrate(DynamicStage):
    """Dynamics that is not for analysis; at constant pressure it ends once the density is flat.

    The density is flat when its means over the two halves of the last `window` differ by less than
    `tolerance`. The pressure itself swings by hundreds of bar and says nothing. A flat density does not
    show that the solute has relaxed.
    """

    name = "equilibrate"
    title = "equilibration"
    role = "equilibration"
    never_stated = ("until_flat", "window", "tolerance")
    reference = "Komeiji, sections 11.7 and 11.8"

    duration: Time = Field(1000.0, gt=0)
    """Simulated time; an upper limit while waiting for a flat density."""
    thermostat: Annotated[Thermostat, Choice()] = Langevin(friction=2.0)
    """The thermostat."""
    until_flat: bool = True
    """Whether to end early, at constant pressure, once the density is flat."""
    window: Time = Field(200.0, gt=0)
    """The time over which the density must be flat."""
    tolerance: float = Field(0.002, gt=0)
    """The relative change of the density that counts as flat."""

    @property
    def _waits(self) -> bool:
        ramps = any(force.ramps() for force in self.forces)  # a ramp has to reach its end
        return self.until_flat and self.barostat.holds_pressure and not ramps

    @property
    def _rows(self) -> int:
        return self.steps_in(self.window) // self.steps_in(self.log_every)

    def check(self, model: Model) -> None:
        if self._waits and self._rows < _FEWEST_ROWS and self.window <= self.duration:
            raise InputError(f"the window holds under {_FEWEST_ROWS} rows; lengthen it or shorten log_every")
        super().check(model)

    def plan(self, job: Job) -> Plan:
        plan = super().plan(job)
        look = plan.log * max(1, self._rows // _LOOKS_PER_WINDOW)
        return replace(plan, settled=lambda step: self._waits and step % look == 0 and self._is_flat(job))

    def _is_flat(self, job: Job) -> bool:
        density = job.folder.table(ENERGIES, last_rows=max(self._rows, _FEWEST_ROWS))[
            "density_g_ml"
        ].to_numpy()
        if len(density) < max(self._rows, _FEWEST_ROWS):
            return False
        half = self._rows // 2
        return bool(abs(density[-half:].mean() / density[-2 * half : -half].mean() - 1) < self.tolerance)

    def run(self, job: Job) -> str:
        summary = super().run(job)
        if not self._waits:
            return summary
        flat = job.record.result["density_flat"] = self._is_flat(job)
        job.record.conclusion = ""
        if flat:
            window = TIME.write(self.window)
            job.record.conclusion = f"by when the density was flat to {100 * self.tolerance:g}% over {window}"
        else:
            verdict = (
                "is too short to tell whether"
                if self.duration < self.window
                else "has passed, and not shown that"
            )
            job.warn(
                f"the limit of {TIME.write(self.duration)} {verdict} the density is flat over "
                f"{TIME.write(self.window)}; equilibrate for longer before relying on later stages"
            )
        return summary + (", density flat" if flat else "")
