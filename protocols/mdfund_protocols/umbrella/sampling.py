import math
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, field_serializer, model_validator

from mdfund import Run
from mdfund.base import OneOrMore, Progress
from mdfund.contracts import Choice, InputError, Model, RunError, Section, Stage, Variable, error_context
from mdfund.dynamics import apply_forces
from mdfund.run import CalculationProtocol, Runs, Workspace
from mdfund.units import KB, PRESSURE, TIME, Pressure, Rate, Temperature, Time
from mdfund_plugins import Langevin, Umbrella
from mdfund_plugins.forces.umbrella import Centre, SpringConstant
from mdfund_plugins.variables.quantities import Quantities
from mdfund_protocols.stages.dynamic import Interval
from mdfund_protocols.stages.equilibrate import Equilibrate
from mdfund_protocols.stages.minimize import Minimize
from mdfund_protocols.stages.produce import Produce

if TYPE_CHECKING:
    from mdfund_protocols.umbrella.profile import Profile

_FEWEST_SAMPLES, _AMPLE_SAMPLES = 50, 10_000
_USUAL_K = 1000.0  # kJ/mol/nm²
_MARGIN = 0.05  # nm from half the box, where the spring begins to feel another image


class UmbrellaWorkspace(Workspace):
    """Adds what is found once from the variable and the model."""

    origin: float
    """The variable's value in the model."""
    separations: dict[str, Variable]
    """Distances that are recorded too, since q jumps where they come to half the box."""


class UmbrellaSampling(CalculationProtocol[UmbrellaWorkspace, "Profile"]):
    """The free energy along a collective variable q, from windows that each hold q near a centre.

        U_i = k_i (q − centre_i)²,   A(q) = −kT ln P(q), with P from all windows by MBAR

    The model is minimised and equilibrated where it is, and then pulled from each window to the next. The
    windows run side by side. Neighbours overlap well if they are about 2 √(kT/2k) apart. To add windows,
    repeat the command with more centres. Nothing shows whether other, slow motions have been sampled: pull
    from the far end too, in another folder. For a periodic q, differences are taken the short way round.
    """

    name = "umbrella-sampling"
    title = "umbrella sampling"
    ensemble = "canonical (NVT), or isothermal-isobaric (NPT)"
    reference = (
        "Torrie and Valleau, J. Comput. Phys. 23, 187 (1977); Shirts and Chodera, J. Chem. Phys. 129, 124105 "
        "(2008)"
    )

    coordinate: Annotated[Variable, Choice("distance")]
    """Any variable, such as { between = ["protein", "resname LIG"] } or { type = "rg" }."""
    centres: Annotated[tuple[Centre, ...], OneOrMore, Field(min_length=1)]
    """Those of the windows, in the variable's unit: "0.5 nm", "60 deg", or a plain number."""
    k: Annotated[tuple[SpringConstant, ...], OneOrMore] = (1000.0,)
    """The force constant, or one for each window, in kJ/mol over the square of that unit."""
    duration: Time = Field(1000.0, gt=0)
    """Length of the sampling in each window."""
    equilibration: Interval | None = None
    """Time before that: a fifth of the duration, at most 100 ps."""
    pull: Interval | None = None
    """Time from one window to the next: a quarter of the equilibration."""
    sample_every: Interval | None = None
    """Time between samples: 50 steps in a window of 500,000 steps or more, and less in a shorter one."""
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
        words = Quantities(self.coordinate).words
        if len(self.k) not in (1, len(self.centres)):
            raise InputError(f"k: give one value, or {len(self.centres)}, one for each centre")
        if self._has_duplicates():
            raise InputError(f"centres: two are within {words(0.0001)} of each other; leave one out")
        low, high = self.coordinate.bounds()
        if min(self.centres) < low:
            limit = "negative" if low == 0 else f"under {words(low)}"
            raise InputError(f"centres: {self.coordinate.methods_phrase().text} cannot be {limit}")
        if max(self.centres) > high + 1e-9:
            raise InputError(f"centres: none can be over {words(high)}; check their unit")
        if any(force.ramps() for force in self.forces):
            raise InputError("forces: all windows must have the same energy, so none may ramp")
        return self

    def _has_duplicates(self) -> bool:
        """Tell whether two windows would share a folder, or lie whole periods apart."""
        if len({round(centre, 4) for centre in self.centres}) < len(self.centres):
            return True
        pairs = combinations(self.centres, 2)
        return bool(self.coordinate.period) and any(self._apart(*pair) < 0.0001 for pair in pairs)

    @field_serializer("centres")
    def _write_centres(self, centres: tuple[float, ...]) -> list[Any]:
        return list(map(Quantities(self.coordinate).dimension.write, centres))

    @field_serializer("k")
    def _write_k(self, ks: tuple[float, ...]) -> list[Any]:
        return list(map(Quantities(self.coordinate).force_constant.write, ks))

    def _apart(self, one: float, other: float) -> float:
        return abs(Quantities(self.coordinate).shortest(one - other))

    @property
    def _windows(self) -> dict[str, Umbrella]:
        ks = self.k * (len(self.centres) // len(self.k))
        return {
            f"window_{round(centre, 4) + 0:.4f}": Umbrella(coordinate=self.coordinate, centre=centre, k=k)
            for centre, k in sorted(zip(self.centres, ks, strict=True))
        }

    def workspace(self, model: Model, folder: Path, progress: Progress) -> UmbrellaWorkspace:
        # Once for all windows, or each would take its own start as the reference of a restraint.
        model = apply_forces([force for force in self.forces if not force.replaces_nonbonded], model)
        workspace = UmbrellaWorkspace(self, "free-energy profile", model, folder, progress)
        with error_context("coordinate"):
            workspace.origin = self.coordinate.value(model)
            if not math.isfinite(workspace.origin):
                raise InputError("has no value in the model, as when its atoms are in line")
            workspace.separations = self.coordinate.separations(model)
            self._check_reach(self.coordinate.reach(model))
        step = self.timestep
        # Each sample fetches all positions, which takes a GPU as long as several steps.
        sparse = [steps for steps in (20, 50) if round(self.duration / step) >= steps * _AMPLE_SAMPLES]
        every = min(max(sparse, default=10) * step, self.duration / (4 * _FEWEST_SAMPLES))
        workspace.choose(step, equilibration=min(100, self.duration / 5), sample_every=every)
        workspace.choose(step, pull=workspace.index.choices["equilibration"] / 4)
        workspace.require_samples(self.duration, _FEWEST_SAMPLES)
        # The first spring must stay the same when windows are added. Only lengths have a usual one.
        if self.coordinate.unit != "nm":
            workspace.index.choices.setdefault("start_k", min(self.k))
        for name, spring in self._windows.items():
            if begun := workspace.stored(name):
                self.as_submitted(workspace.protocol(name, self._stages(workspace, spring))).check(
                    begun, folder / name
                )
        return workspace

    def _check_reach(self, reach: float) -> None:
        words = Quantities(self.coordinate).words
        for window in self._windows.values():
            if abs(window.centre) + 4 * (KB * self.temperature / (2 * window.k)) ** 0.5 + _MARGIN > reach:
                raise InputError(
                    f"the window at {words(window.centre)} comes too near to half the box, "
                    f"{words(round(reach, 3))}, where the nearest image changes; use a larger box, "
                    "or leave that window out"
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

    def _start(self, workspace: UmbrellaWorkspace) -> Runs:
        k = workspace.index.choices.get("start_k", _USUAL_K)
        centre = min(round(workspace.origin, 6), self.coordinate.bounds()[1])
        here = Umbrella(coordinate=self.coordinate, centre=centre, k=k)
        stages = [
            Minimize(steps=200, forces=self._dynamics(here)["forces"]),
            self._settle(workspace.index.choices["equilibration"], here),
        ]
        return {"start": (workspace.protocol("start", stages), workspace.subject)}

    def _stages(self, workspace: UmbrellaWorkspace, spring: Umbrella) -> list[Stage]:
        times = workspace.index.choices
        record = {"q": self.coordinate} | workspace.separations
        recording = {"record": record, "record_every": times["sample_every"]}
        return [
            self._settle(times["pull"], spring.replace(pull=True)),
            self._settle(times["equilibration"], spring),
            Produce(duration=self.duration, **recording, **self._dynamics(spring)),
        ]

    def forecast(self, bench: UmbrellaWorkspace) -> tuple[Runs, str]:
        name, spring = next(iter(self._windows.items()))
        first = bench.protocol(name, self._stages(bench, spring)), bench.stored(name) or bench.subject
        return {**self._start(bench), name: first}, f"There are {len(self.centres)} windows like that one."

    def _pull(self, workspace: UmbrellaWorkspace) -> Runs:
        """Bring each window its structure from the nearest that is there, and return the windows' runs."""
        start = workspace.run(self._start(workspace))["start"]
        origin = workspace.origin
        reached, runs = {origin: (start, start.stages[-1])}, {}
        for name, spring in sorted(
            self._windows.items(), key=lambda each: self._apart(each[1].centre, origin)
        ):
            run, stage = reached[min(reached, key=lambda place: self._apart(place, spring.centre))]
            begun, stages = workspace.stored(name), self._stages(workspace, spring)
            model = begun or run.model(stage)
            if not begun or len(Run(workspace.folder / name).stages) == 1:
                workspace.run({name: (workspace.protocol(name, stages[:1]), model)})
            run, runs[name] = Run(workspace.folder / name), (workspace.protocol(name, stages), model)
            reached[spring.centre] = run, run.stages[0]
        return runs

    def calculate(self, bench: UmbrellaWorkspace) -> tuple["Profile", str]:
        from mdfund_protocols.umbrella.profile import Profile

        runs, windows, variable = bench.run(self._pull(bench)), self._windows, self.coordinate
        series = {name: runs[name].series("produce") for name in windows}
        for name, rows in series.items():
            if rows[variable.column("q")].isna().any():
                raise RunError(
                    f"{name}: the variable has lost its value, as when the molecules of a selection have "
                    "drifted apart and have no clear centre; select others or restrain them, in a new folder"
                )
        found = Profile(
            [rows[variable.column("q")] for rows in series.values()],
            [spring.centre for spring in windows.values()],
            [spring.k for spring in windows.values()],
            self.temperature,
            variable=variable,
        )
        columns = [distance.column(name) for name, distance in bench.separations.items()]
        for name, rows in series.items():
            box = runs[name].model("produce").box if columns else None
            if box is not None and rows[columns].max(axis=None) + _MARGIN > box._value.diagonal().min() / 2:
                found.warnings.append(
                    f"In {name} two of the variable's centres have strayed half the box apart, where another "
                    "image and another q take over; hold them nearer with a force, or use a larger box."
                )
        return found, self._methods(bench)

    def _methods(self, workspace: UmbrellaWorkspace) -> str:
        variable, quantities, choices = self.coordinate, Quantities(self.coordinate), workspace.index.choices
        times = {key: TIME.write(choices[key]) for key in ("pull", "equilibration", "sample_every")}
        volume = "constant volume" if self.pressure is None else PRESSURE.write(self.pressure)
        springs = " to ".join(f"{k:g}" for k in sorted({min(self.k), max(self.k)}))
        springs += " " + quantities.force_constant.unit.replace("^2", "²")
        if variable.period:
            springs += f", the difference being taken modulo {quantities.words(variable.period)}"
        what = variable.methods_phrase()
        cited = f" ({what.reference})" if what.reference else ""
        return (
            f"The free energy along q, {what.text}{cited}, was computed with {workspace.software} by "
            f"umbrella sampling, in {len(self.centres)} windows from {min(self.centres):g} to "
            f"{quantities.words(max(self.centres))} with U = k (q − centre)² and k = {springs}. "
            f"Langevin dynamics ran at {self.temperature:g} K and {volume}, in steps of "
            f"{TIME.write(self.timestep)}. Each window was reached from its neighbour in {times['pull']}, "
            f"equilibrated for {times['equilibration']}, and sampled every {times['sample_every']} for "
            f"{TIME.write(self.duration)}. MBAR joined the windows, with errors by the jackknife over time."
            + (f" Every window also had {', '.join(map(repr, self.forces))}." if self.forces else "")
        )

    def publish(self, found: "Profile", folder: Path, methods: str) -> None:
        from mdfund.report import write_calculation  # matplotlib is slow to import

        note = "An error is one standard error of the sampling. Each plot has a CSV file beside this page."
        write_calculation(
            folder,
            f"{found}.",
            warnings=found.warnings,
            sections=[Section("", note, pictures=list(found.plots.values()))],
            methods=methods,
            references=[self.reference],
            tables=found.plots,
        )
