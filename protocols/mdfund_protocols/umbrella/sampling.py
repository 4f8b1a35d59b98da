from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from mdfund.base.errors import InputError, RunError, error_context
from mdfund.base.progress import Progress
from mdfund.contracts import Choice, Model, Stage, Variable
from mdfund.run.batch import Runs
from mdfund.run.calculation import CalculationProtocol, Listed, Workspace
from mdfund.store.run import Run
from mdfund.units import KB, PRESSURE, TIME, ForceConstant, Length, Pressure, Rate, Temperature, Time
from mdfund_plugins import Langevin, Umbrella
from mdfund_plugins.variables.distance import BoundDistance, Distance
from mdfund_protocols.stages.dynamic import Interval
from mdfund_protocols.stages.equilibrate import Equilibrate
from mdfund_protocols.stages.minimize import Minimize
from mdfund_protocols.stages.produce import Produce

if TYPE_CHECKING:
    from mdfund.analysis import Profile

_FEWEST_SAMPLES = 50
_MARGIN = 0.05  # nm from half the box, where the spring begins to feel another image


class UmbrellaSampling(CalculationProtocol[Workspace, "Profile"]):
    """The free energy along a distance or a projection q, from windows that each hold q near a centre.

        U_i = k_i (q − centre_i)²,   A(q) = −kT ln P(q), with P from all windows by MBAR

    The model is minimised and equilibrated where it is, and then pulled from each window to the next. The
    windows run side by side. Neighbours overlap well if they are about 2 √(kT/2k) apart. To add windows,
    repeat the command with more centres. Nothing shows whether other, slow motions have been sampled: pull
    from the far end too, in another folder.
    """

    name = "umbrella-sampling"
    ensemble = "canonical (NVT), or isothermal-isobaric (NPT)"
    reference = (
        "Torrie and Valleau, J. Comput. Phys. 23, 187 (1977); Shirts and Chodera, J. Chem. Phys. 129, 124105 "
        "(2008)"
    )

    coordinate: Annotated[Variable, Choice("distance")]
    """Such as { between = ["protein", "resname LIG"] }, with `along` or `towards` for a projection."""
    centres: Annotated[tuple[Length, ...], Listed, Field(min_length=1)]
    """Those of the windows."""
    k: Annotated[tuple[Annotated[ForceConstant, Field(gt=0)], ...], Listed] = (1000.0,)
    """The force constant, or one for each window."""
    duration: Time = Field(1000.0, gt=0)
    """Length of the sampling in each window."""
    equilibration: Interval | None = None
    """Time before that: a fifth of the duration, at most 100 ps."""
    pull: Interval | None = None
    """Time from one window to the next: a quarter of the equilibration."""
    sample_every: Interval | None = None
    """Time between samples: 10 steps, or less in a short run."""
    timestep: Time = Field(0.002, gt=0)
    """Length of one step."""
    temperature: Temperature = Field(300.0, gt=0)
    """The temperature."""
    pressure: Pressure | None = None
    """The pressure; without one the volume is constant."""
    friction: Rate = Field(2.0, gt=0)
    """That of the Langevin thermostat."""

    @model_validator(mode="after")
    def _check_windows(self) -> Self:
        if len(self.k) not in (1, len(self.centres)):
            raise InputError(f"k: give one value, or {len(self.centres)}, one for each centre")
        if len({round(centre, 4) for centre in self.centres}) < len(self.centres):
            raise InputError("centres: two are within 0.0001 nm of each other; leave one out")
        if self.coordinate.is_distance and min(self.centres) < 0:
            raise InputError("centres: a distance cannot be negative; for a projection give along or towards")
        if any(force.ramps() for force in self.forces):
            raise InputError("forces: all windows must have the same energy, so none may ramp")
        return self

    @property
    def _windows(self) -> dict[str, Umbrella]:
        ks = self.k * (len(self.centres) // len(self.k))
        return {
            f"window_{round(centre, 4) + 0:.4f}": Umbrella(coordinate=self.coordinate, centre=centre, k=k)
            for centre, k in sorted(zip(self.centres, ks, strict=True))
        }

    def workspace(self, model: Model, folder: Path, progress: Progress) -> Workspace:
        # Once for all windows, or each would take its own start as the reference of a restraint.
        for force in self.forces:
            with error_context(force.name):
                model = model if force.replaces_nonbonded else force.apply(model)
        with error_context("coordinate"):
            self._check_reach(BoundDistance(self.coordinate, model), model)
        workspace, step = Workspace(self, "free-energy profile", model, folder, progress), self.timestep
        every = min(10 * step, self.duration / (4 * _FEWEST_SAMPLES))
        workspace.choose(step, equilibration=min(100, self.duration / 5), sample_every=every)
        workspace.choose(step, pull=workspace.index.choices["equilibration"] / 4)
        workspace.require_samples(self.duration, _FEWEST_SAMPLES)
        for name, spring in self._windows.items():
            if begun := workspace.stored(name):
                self.as_submitted(workspace.protocol(name, self._stages(workspace, spring))).check(
                    begun, folder / name
                )
        return workspace

    def _check_reach(self, gauge: BoundDistance, model: Model) -> None:
        if not gauge.periodic or model.box is None:
            return
        room = model.box._value.diagonal()[gauge.counts].min() / 2
        for window in self._windows.values():
            if abs(window.centre) + 4 * (KB * self.temperature / (2 * window.k)) ** 0.5 + _MARGIN > room:
                raise InputError(
                    f"the window at {window.centre:g} nm comes too near to half the box, {room:.3g} nm, "
                    "where the nearest image changes; use a larger box, or leave that window out"
                )

    def _dynamics(self, spring: Umbrella) -> dict[str, Any]:
        shared = {key: getattr(self, key) for key in ("timestep", "temperature", "pressure")}
        sums = [force for force in self.forces if force.replaces_nonbonded]
        return shared | {
            "thermostat": Langevin(friction=self.friction),
            "forces": [*sums, spring],
            "log_pressure": "none",
        }

    def _settle(self, time: float, spring: Umbrella) -> Stage:
        return Equilibrate(duration=time, until_flat=False, **self._dynamics(spring))

    def _start(self, workspace: Workspace) -> Runs:
        """The spring is the usual one whatever the windows are, so that they can change."""
        here = Umbrella(coordinate=self.coordinate, centre=round(self.coordinate.value(workspace.subject), 6))
        stages = [
            Minimize(steps=200, forces=self._dynamics(here)["forces"]),
            self._settle(workspace.index.choices["equilibration"], here),
        ]
        return {"start": (workspace.protocol("start", stages), workspace.subject)}

    def _stages(self, workspace: Workspace, spring: Umbrella) -> list[Stage]:
        times = workspace.index.choices
        record, gauge = {"q": self.coordinate}, BoundDistance(self.coordinate, workspace.subject)
        if gauge.periodic and not self.coordinate.is_distance and gauge.counts.sum() > 1:
            record["apart"] = Distance(between=self.coordinate.between)  # q would jump at the sides too
        recording = {"record": record, "record_every": times["sample_every"]}
        return [
            self._settle(times["pull"], spring.replace(pull=True)),
            self._settle(times["equilibration"], spring),
            Produce(duration=self.duration, **recording, **self._dynamics(spring)),
        ]

    def forecast(self, workspace: Workspace) -> tuple[Runs, str]:
        name, spring = next(iter(self._windows.items()))
        first = (
            workspace.protocol(name, self._stages(workspace, spring)),
            workspace.stored(name) or workspace.subject,
        )
        return {
            **self._start(workspace),
            name: first,
        }, f"There are {len(self.centres)} windows like that one."

    def _pull(self, workspace: Workspace) -> Runs:
        """Bring each window its structure from the nearest that is there, and return the windows' runs."""
        start = workspace.run(self._start(workspace))["start"]
        origin = self.coordinate.value(workspace.subject)
        reached, runs = {origin: (start, start.stages[-1])}, {}
        for name, spring in sorted(self._windows.items(), key=lambda each: abs(each[1].centre - origin)):
            run, stage = reached[min(reached, key=lambda place: abs(place - spring.centre))]
            begun, stages = workspace.stored(name), self._stages(workspace, spring)
            model = begun or run.model(stage)
            if not begun or len(Run(workspace.folder / name).stages) == 1:
                workspace.run({name: (workspace.protocol(name, stages[:1]), model)})
            run, runs[name] = Run(workspace.folder / name), (workspace.protocol(name, stages), model)
            reached[spring.centre] = run, run.stages[0]
        return runs

    def calculate(self, workspace: Workspace) -> tuple["Profile", str]:
        from mdfund.analysis import Profile

        runs, windows = workspace.run(self._pull(workspace)), self._windows
        series = {name: runs[name].series("produce") for name in windows}
        for name in (name for name, rows in series.items() if rows.q_nm.isna().any()):
            raise RunError(
                f"{name}: the molecules of a selection have drifted apart, and have no clear centre; select "
                "others or restrain them, in a new folder"
            )
        found = Profile(
            [rows.q_nm for rows in series.values()],
            [spring.centre for spring in windows.values()],
            [spring.k for spring in windows.values()],
            self.temperature,
            distance=self.coordinate.is_distance,
        )
        for name in (name for name, rows in series.items() if "apart_nm" in rows):
            box = runs[name].model("produce").box
            if box is not None and series[name].apart_nm.max() + _MARGIN > box._value.diagonal().min() / 2:
                found.warnings.append(
                    f"In {name} the two ends have strayed half the box apart, where another image and "
                    "another q take over; hold them near the line with a force, or project on z."
                )
        return found, self._methods(workspace)

    def _methods(self, workspace: Workspace) -> str:
        times = {key: TIME.write(each) for key, each in workspace.index.choices.items()}
        volume = "constant volume" if self.pressure is None else PRESSURE.write(self.pressure)
        springs = " to ".join(f"{k:g}" for k in sorted({min(self.k), max(self.k)}))
        return (
            f"The free energy along a {'distance' if self.coordinate.is_distance else 'projection'} q was "
            f"computed with {workspace.software} by umbrella sampling, in {len(self.centres)} windows from "
            f"{min(self.centres):g} to {max(self.centres):g} nm with U = k (q − centre)² and k = {springs} "
            f"kJ/mol/nm². Langevin dynamics ran at {self.temperature:g} K and {volume}, in steps of "
            f"{TIME.write(self.timestep)}. Each window was reached from its neighbour in {times['pull']}, "
            f"equilibrated for {times['equilibration']}, and sampled every {times['sample_every']} for "
            f"{TIME.write(self.duration)}. MBAR joined the windows, with errors by the jackknife over time."
            + (f" Every window also had {', '.join(map(repr, self.forces))}." if self.forces else "")
        )

    def publish(self, found: "Profile", folder: Path, methods: str) -> None:
        from mdfund.report.calculation import publish_profile

        publish_profile(found, folder, methods, self.reference)
