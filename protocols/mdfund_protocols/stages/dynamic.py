"""What all stages with dynamics have in common."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mdfund.base import require_whole_steps
from mdfund.contracts import (
    DynamicsFacts,
    DynamicsSettings,
    InputError,
    Job,
    Model,
    Plan,
    Reporter,
    RunError,
    Selection,
    Stage,
    StageFacts,
    Surface,
)
from mdfund.dynamics import (
    Dynamics,
    Platform,
    assemble,
    check_cutoffs,
    precision_warning,
    refuse_clashes,
    slow_parts,
)
from mdfund.run import Loop, check_files
from mdfund.units import TEMPERATURE, TIME, Time
from mdfund_plugins.reporters.energies import Energies
from mdfund_plugins.reporters.series import NamedVariables, Series
from mdfund_plugins.reporters.trajectory import Trajectory
from mdfund_protocols.stages.bilayer import bilayer_normal
from mdfund_protocols.stages.timing import seconds_per_call

Interval = Annotated[Time, Field(gt=0)]
ROOM_TEMPERATURE = 300.0
_FEWEST_RECORD_STEPS = 10  # between two rows of the series, for a GPU to keep most of its speed
_ROW_BYTES, _CELL_BYTES = 150, 16  # in the log, and in the series
_XTC_BYTES, _TRR_BYTES = 4, 24  # an atom in a frame

_RECORDED = (
    "timestep",
    "duration",
    "pressure",
    "save_every",
    "save_atoms",
    "remove_motion",
    "constraint_tolerance",
)
# The usual interval in ps, and how many of them even a short stage should have.
_INTERVALS = {"log_every": (1.0, 20), "save_every": (10.0, 10), "checkpoint_every": (100.0, 5)}


class DynamicStage(Stage, DynamicsSettings):
    """Dynamics for a given time, with a log, a trajectory and checkpoints."""

    takes_reporters = True
    report_analyses: ClassVar[Mapping[str, Mapping[str, Any]]] = {"rmsd": {}, "rmsf": {}, "rg": {}}
    compared_analyses: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "rmsd": {"reference": "prepared"},
        "rg": {},
    }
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
    record: NamedVariables = Field(default_factory=dict)
    """Variables to write to series.csv, such as { phi = { type = "dihedral", atoms = [4, 6, 8, 14] } }."""
    record_every: Interval | None = None
    """Time between rows of series.csv: every step unless given."""

    @model_validator(mode="after")
    def _check_whole_steps(self) -> Self:
        self.require_whole_steps("duration", "record_every", *_INTERVALS)
        for reporter in self.reporters:
            if reporter.shares_nothing:  # any other keeps its own interval
                require_whole_steps(f"reporters: {reporter.name}: every", reporter.every, self.timestep)
        if self.record_every and not self.record:
            raise InputError("record_every: there is nothing to record; give variables as `record`")
        return self

    def require_whole_steps(self, *keys: str) -> None:
        for key in keys:
            if (time := getattr(self, key)) is not None:
                require_whole_steps(key, time, self.timestep)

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
        return self.replace(**chosen).with_intervals(recorded)

    def _round_interval(self, longest: float) -> float:
        """Return the longest time of 1, 2 or 5 × 10ⁿ ps within `longest`, in whole steps."""
        fitting = (digit * 10.0**power for power in range(2, -9, -1) for digit in (5, 2, 1))
        time = next((time for time in fitting if time <= longest * (1 + 1e-9)), longest)
        return max(1, int(time / self.timestep + 1e-6)) * self.timestep

    def check(self, model: Model) -> None:
        assemble(model, self, seed=1)
        check_cutoffs(model, may_shrink=self.barostat.holds_pressure)
        reporters = self.all_reporters(self._plain_plan())
        check_files(reporters)
        for reporter in reporters:
            reporter.check(model)

    def remarks(self, model: Model) -> list[str]:
        if model.velocities is None or self.velocities != "keep":
            return []
        return ['The model\'s velocities are kept; an independent replica needs velocities = "maxwell".']

    def slow_on_gpu(self, model: Model) -> list[str]:
        if self.role == "relaxation":  # it is over in a moment
            return []
        parts = list(slow_parts(self, model.system))
        if self.record and self._record_steps < _FEWEST_RECORD_STEPS:
            parts.append(
                f"`record` waits for the device every {TIME.write(self._record_steps * self.timestep)}"
            )
        return parts

    def all_reporters(self, plan: Plan) -> list[Reporter]:
        """Return the reporters of the stage's own files, and then the user's."""
        own: list[Reporter] = [
            Energies(every=plan.log * self.timestep, pressure=self.log_pressure, virial=self.log_virial),
            Trajectory(
                every=plan.save * self.timestep, atoms=self.save_atoms, velocities=self.save_velocities
            ),
        ]
        if self.record:
            own.append(Series(every=self.record_every or self.timestep, variables=self.record))
        return [*own, *self.reporters]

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
        atoms = len(model.xyz if self.save_atoms is None else model.select(self.save_atoms))
        frame = 100 + _XTC_BYTES * atoms
        if self.save_velocities:
            frame += 120 + _TRR_BYTES * atoms
        return frame * (self.steps_in(self.duration) // self.steps_in(self.save_every))

    def seconds_per_step(self, model: Model, platform: Platform) -> float:
        # Nothing has been minimised yet, so the steps are made too short to go anywhere.
        dynamics = Dynamics(model, self.part(DynamicsSettings).replace(timestep=1e-7), platform, seed=1)
        block = max(5, self.barostat.period())
        virial = seconds_per_call(dynamics.virial) / self.steps_in(self.log_every) if self.log_virial else 0
        return seconds_per_call(lambda: dynamics.step(block)) / block + virial

    def plan(self, job: Job) -> Plan:
        """Return what to do and how often. Override it to add a `ramp`, or a test for being `settled`."""
        return self._plain_plan()

    def checked_plan(self, job: Job) -> Plan:
        """Return the `plan`, and record any ramp in it, which the stage's settings may not show."""
        self._warn_of_bilayer(job)
        self._warn_of_precision(job)
        plan, dynamics = self.plan(job), job.record.facts.dynamics
        if not isinstance(plan, Plan):
            raise RunError("plan returned no Plan; end it with `return replace(super().plan(job), ...)`")
        if plan.ramp and not self.thermostat.holds_temperature:
            raise RunError("a temperature ramp needs a thermostat; choose one")
        if dynamics:
            dynamics.save_every = TIME.read(plan.save * self.timestep)
        if dynamics and plan.ramp:
            course = [plan.ramp(done) for done in np.linspace(0, 1, 101).tolist()]
            dynamics.start_temperature = course[0] if np.ptp(course) else None
            dynamics.temperature = TEMPERATURE.read(course[-1])
            dynamics.linear_ramp = bool(np.allclose(course, np.linspace(course[0], course[-1], len(course))))
        return plan

    def _warn_of_bilayer(self, job: Job) -> None:
        if job.record.step or not self.barostat.assumes_isotropy():
            return
        if normal := bilayer_normal(job.model):
            turn = "" if normal == "z" else f"turn the model so that its normal is z and not {normal}, and "
            job.warn(
                "the model has a bilayer, whose area cannot relax while all axes are scaled alike; "
                f'{turn}use barostat = {{ type = "monte-carlo", scaling = "membrane" }}'
            )

    def _warn_of_precision(self, job: Job) -> None:
        """A run may be continued in another precision, so this is not only for its start."""
        warning = precision_warning(self, job.model.system, job.platform)
        if (
            warning
            and self.role != "relaxation"
            and all(event.text != warning for event in job.record.events)
        ):
            job.warn(warning)

    def _plain_plan(self) -> Plan:
        times = self.duration, self.log_every, self.save_every, self.checkpoint_every
        steps, log, save, checkpoint = map(self.steps_in, times)
        return Plan(steps, log, save, checkpoint)

    def declared_facts(self) -> StageFacts:
        facts, thermostat, barostat = super().declared_facts(), self.thermostat, self.barostat
        facts.dynamics = DynamicsFacts(
            **{key: getattr(self, key) for key in _RECORDED},
            temperature=self.temperature if thermostat.holds_temperature else None,
            traits=thermostat.declared_traits(),
            periods={each.column(name): each.period or 0.0 for name, each in self.record.items()},
            integrator=self.integrator.methods_phrase("scheme"),
            thermostat=thermostat.methods_phrase("thermostat") if thermostat.holds_temperature else None,
            barostat=barostat.methods_phrase("barostat") if barostat.holds_pressure else None,
        )
        return facts

    def methods_details(self) -> list[str]:
        """The sentence of a dynamic stage has its usual settings, so only those of a subclass are added."""
        return self.settings_in_words(type(self).model_fields.keys() - DynamicStage.model_fields.keys())

    def refuse_clashes(self, job: Job) -> None:
        if not job.record.step:
            start = Surface(job.context()).at(job.model.xyz)
            refuse_clashes(job.model, start, self.severe_force)

    def run(self, job: Job) -> str:
        self.refuse_clashes(job)
        plan = self.checked_plan(job)
        speed = Loop(job, self, plan, self.all_reporters(plan), self.forces).run()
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
