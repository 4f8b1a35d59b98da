"""What all stages with dynamics have in common."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mdfund.contracts import Job, Method, Model, Stage, Surface
from mdfund.dynamics.assembly import assemble, bare_context, check_cutoff
from mdfund.dynamics.dynamics import Dynamics
from mdfund.dynamics.loop import Loop, Plan
from mdfund.dynamics.platform import Platform
from mdfund.dynamics.pressure import require_pressure
from mdfund.dynamics.trouble import refuse_clashes
from mdfund.errors import InputError, located
from mdfund.model.coordinate import Coordinate, Gauge
from mdfund.model.selection import Selection
from mdfund.units import TIME, Time
from mdfund_protocols.stages.timing import seconds_per_call

Interval = Annotated[Time, Field(gt=0)]
ROOM_TEMPERATURE = 300.0
_ROW_BYTES, _CELL_BYTES = 150, 16  # in the log, and in the series
_XTC_BYTES, _TRR_BYTES = 4, 24  # an atom in a frame

# The usual interval in ps, and how many of them even a short stage should have.
_INTERVALS = {"log_every": (1.0, 20), "save_every": (10.0, 10), "checkpoint_every": (100.0, 5)}


class DynamicStage(Stage, Method):
    """Dynamics for a given time, with a log, a trajectory and checkpoints."""

    passes_temperature_on: ClassVar[bool] = True
    # A force in kJ/mol/nm that shows a severe clash. Motion at room temperature reaches a tenth of it.
    severe_force: ClassVar[float] = 1e5
    # The last part of the stage, whose mean temperature and density sum it up.
    closing_share: ClassVar[float] = 0.5

    duration: Time = Field(gt=0)
    """Simulated time, such as "10 ns"."""
    log_every: Interval | None = None
    """Time between rows of energies.csv: 1 ps, or less in a short stage."""
    save_every: Interval | None = None
    """Time between frames of the trajectory: 10 ps, or less in a short stage."""
    save_atoms: Selection | None = None
    """The atoms in the trajectory, such as "solute"; all unless given. trajectory.pdb is their topology."""
    save_velocities: bool = False
    """Whether to write trajectory.trr as well, with velocities and with positions that are not rounded."""
    checkpoint_every: Interval | None = None
    """Time between checkpoints: 100 ps, or less in a short stage."""
    log_pressure: Literal["molecular", "atomic", "none"] = "molecular"
    """The pressure in energies.csv. It costs three force evaluations a row."""
    log_virial: bool = False
    """Whether energies.csv has Σ r·f between molecules, as `mdfund.pressure` finds it. That is slow."""
    record: dict[Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")], Coordinate] = Field(default_factory=dict)
    """Coordinates to write to series.csv, such as { end_to_end = { between = ["resid 0", "resid 4"] } }."""
    record_every: Interval | None = None
    """Time between rows of series.csv: every step unless given."""

    @model_validator(mode="after")
    def _check_whole_steps(self) -> Self:
        self.require_whole_steps("duration", "record_every", *_INTERVALS)
        if self.record_every and not self.record:
            raise InputError("record_every: there is nothing to record; give coordinates as `record`")
        return self

    def require_whole_steps(self, *keys: str) -> None:
        for key in keys:
            if (time := getattr(self, key)) is None:
                continue
            steps = time / self.timestep
            if steps > 1e13:
                raise InputError(
                    f"{key}: {TIME.write(time)} is {steps:.3g} steps; check its unit and the timestep"
                )
            if steps < 0.5 or abs(steps - round(steps)) > 1e-6 + 1e-13 * steps:
                nearest = TIME.write(max(1, round(steps)) * self.timestep)
                raise InputError(
                    f"{key}: {TIME.write(time)} is not a whole number of steps "
                    f"of {TIME.write(self.timestep)}; use {nearest}"
                )

    def steps_in(self, time: float | None) -> int:
        assert time is not None, "the stage has not been resolved"
        return round(time / self.timestep)

    def resolve(self, earlier: Sequence[Stage], recorded: Mapping[str, Any]) -> Self:
        chosen: dict[str, Any] = {}
        if self.temperature is None:
            kept = [s.temperature for s in earlier if isinstance(s, DynamicStage) and s.passes_temperature_on]
            chosen["temperature"] = kept[-1] if kept else ROOM_TEMPERATURE
        # A stage that is being extended keeps its intervals, although they were chosen for a shorter one.
        kept_intervals = recorded if recorded.get("timestep") == TIME.write(self.timestep) else {}
        for key, (usual, least) in _INTERVALS.items():
            if getattr(self, key) is None:
                chosen[key] = kept_intervals.get(key) or self._round_interval(
                    min(usual, self.duration / least)
                )
        return self.replace(**chosen)

    def _round_interval(self, longest: float) -> float:
        """Return the longest time of 1, 2 or 5 × 10ⁿ ps within `longest`, in whole steps."""
        fitting = (digit * 10.0**power for power in range(2, -9, -1) for digit in (5, 2, 1))
        time = next((time for time in fitting if time <= longest * (1 + 1e-9)), longest)
        return max(1, int(time / self.timestep + 1e-6)) * self.timestep

    def check(self, model: Model) -> None:
        assemble(model, self, seed=1)
        check_cutoff(model, may_shrink=self.barostat.holds_pressure)
        self._saved_atoms(model)
        self._gauges(model)
        if self.log_virial:
            with located("log_virial"):
                require_pressure(model.system)

    def remarks(self, model: Model) -> list[str]:
        if model.velocities is None or self.velocities != "keep":
            return []
        return ['The model\'s velocities are kept; an independent replica needs velocities = "maxwell".']

    def _saved_atoms(self, model: Model) -> list[int] | None:
        with located("save_atoms"):
            return None if self.save_atoms is None else model.select(self.save_atoms)

    def _gauges(self, model: Model) -> dict[str, Gauge]:
        with located("record"):
            return {f"{name}_nm": Gauge(coordinate, model) for name, coordinate in self.record.items()}

    @property
    def _record_steps(self) -> int:
        return (
            self.steps_in(self.record_every or self.timestep) if self.record else self.steps_in(self.duration)
        )

    def extends(self, key: str, recorded: Any) -> bool:
        ramps = any(force.ramps() for force in self.forces)  # a longer ramp is another ramp
        return key == "duration" and self.duration > TIME.read(recorded) and not ramps

    def size(self, atoms: int) -> tuple[int, int]:
        steps = self.steps_in(self.duration)
        tables = _ROW_BYTES * (steps // self.steps_in(self.log_every))
        tables += _CELL_BYTES * (1 + len(self.record)) * (steps // self._record_steps)
        return steps, 4 * super().size(atoms)[1] + tables

    def trajectory_size(self, model: Model) -> int:
        atoms = len(self._saved_atoms(model) or model.xyz)
        frame = 100 + _XTC_BYTES * atoms + self.save_velocities * (120 + _TRR_BYTES * atoms)
        return frame * (self.steps_in(self.duration) // self.steps_in(self.save_every))

    def seconds_per_step(self, model: Model, platform: Platform) -> float:
        # Nothing has been minimised yet, so the steps are made too short to go anywhere.
        dynamics = Dynamics(model, self.part(Method).replace(timestep=1e-7), platform, seed=1)
        block = max(5, self.barostat.period())
        virial = seconds_per_call(dynamics.virial) / self.steps_in(self.log_every) if self.log_virial else 0
        return seconds_per_call(lambda: dynamics.step(block)) / block + virial

    def plan(self, job: Job) -> Plan:
        times = self.duration, self.log_every, self.save_every, self.checkpoint_every
        steps, log, save, checkpoint = map(self.steps_in, times)
        return Plan(
            steps,
            log,
            save,
            checkpoint,
            self.log_pressure,
            atoms=self._saved_atoms(job.model),
            velocities=self.save_velocities,
            forces=self.forces,
            virial=self.log_virial,
            gauges=self._gauges(job.model),
            record=self._record_steps,
        )

    def refuse_clashes(self, job: Job) -> None:
        if not job.record.step:
            start = Surface(bare_context(job.model, job.platform)).at(job.model.xyz)
            refuse_clashes(job.model, start, self.severe_force)

    def run(self, job: Job) -> str:
        self.refuse_clashes(job)
        speed = Loop(job, self, self.plan(job)).run()
        result = job.record.result = {"time_ps": job.record.step * self.timestep}
        words = [TIME.write(result["time_ps"])]
        rows = job.folder.energies()
        closing = rows[["temperature_K", "density_g_ml"]].tail(max(1, round(self.closing_share * len(rows))))
        for column, mean in closing.mean().dropna().items():
            result[column] = mean
            words.append(f"{mean:.1f} K" if column == "temperature_K" else f"{mean:.4f} g/ml")
        rows = rows.dropna(subset="conserved_kJ_mol")
        if len(rows) > 2 and not job.record.recoveries:
            result["conserved_drift_kJ_mol_ns"] = drift = float(
                1000 * np.polyfit(rows.time_ps, rows.conserved_kJ_mol, 1)[0]
            )
            words.append(
                f"drift {drift:+.3g} kJ/mol/ns at constraint tolerance {self.constraint_tolerance:g}"
            )
        if speed:
            result["ns_per_day"] = speed
            words.append(f"{speed:.1f} ns/day")
        return ", ".join(words)
