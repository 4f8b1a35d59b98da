"""What all methods for the free energy of solvation share: their settings, and how they end."""

import math
import time
from abc import abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from mdfund.batch import Runs
from mdfund.contracts import BaseProtocol, Model
from mdfund.errors import InputError
from mdfund.model.settings import ModelSettings
from mdfund.progress import Progress
from mdfund.settings import absolute
from mdfund.stopping import obeying, watching
from mdfund.store import atomic
from mdfund.store.lock import locked
from mdfund.units import Pressure, Temperature, Time
from mdfund_plugins import Region
from mdfund_protocols.solvation.bench import Bench
from mdfund_protocols.solvation.methods import methods

if TYPE_CHECKING:
    from mdfund.analysis import Solvation


def _model_or_folder(given: Any) -> Model | Path | None:
    if isinstance(given, str | Path):
        return absolute(given)
    if given is not None and not isinstance(given, Model):
        raise InputError("must be a Model, or the folder of a prepared model or of a finished stage")
    return given


class SolvationProtocol(BaseProtocol):
    """Takes one neutral molecule to its free energy of solvation, at infinite dilution."""

    ensemble = "isothermal-isobaric (NPT), or canonical (NVT) at constant volume"

    duration: Time = Field(1000.0, gt=0)
    """Length of each sampling run."""
    equilibration: Annotated[Time, Field(gt=0)] | None = None
    """Time before each sampling run: a fifth of the duration, from 1 to 100 ps."""
    sample_every: Annotated[Time, Field(gt=0)] | None = None
    """Time between samples: 0.2 ps, or less in a short run."""
    timestep: Time = Field(0.002, gt=0)
    """Length of one step. Above 2.5 fs the solute's hydrogens get a mass of 3 Da."""
    temperature: Temperature = Field(298.15, gt=0)
    """The temperature."""
    pressure: Pressure = 1.01325
    """The pressure."""
    constant_volume: bool = False
    """Keep the solvent's box, as a slab needs, instead of the pressure."""
    solvent: Annotated[
        Any, PlainValidator(_model_or_folder), PlainSerializer(lambda each: each and str(each))
    ] = None
    """A Model in a box, or the folder of a prepared one or of a finished stage. By default TIP3P water."""
    molecules: Annotated[int, Field(ge=20)] | None = None
    """The number of the default waters: 300, doubled until the solute fits."""
    rigid: bool = False
    """Whether the solute keeps the structure that it is given in."""
    region: Region | None = None
    """Keeps the solute in a layer or a shell: { centre = "...", along = "z", low = "...", high = "..." }."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.forces:
            raise InputError("forces: a free energy takes none; give a solvent that has them")
        if self.solvent is not None and self.molecules:
            raise InputError("molecules counts the default water; give either that or a solvent")
        if self.constant_volume and "pressure" in self.model_fields_set:
            raise InputError("give either a pressure or constant_volume")
        if self.region and not self.constant_volume:
            raise InputError("a region needs constant_volume = true, and a solvent whose box is equilibrated")
        return self

    def shared_solvent(self) -> Path | None:
        """Return where the run of the pure solvent is, or is to be, if other calculations use it too."""
        return None

    @abstractmethod
    def forecast(self, bench: Bench) -> tuple[Runs, str]:
        """Return runs whose dry run shows the cost, and a sentence on how they add up."""

    @abstractmethod
    def compute(self, bench: Bench) -> tuple["Solvation", str]:
        """Return the result, and the sentences of a methods section that are this method's own."""

    def run(self, model: Model | ModelSettings, folder: str | Path, *, quiet: bool = False) -> "Solvation":
        """Solvate `model`, the solute. The same call continues, and one with a longer duration extends."""
        from mdfund.analysis.solvation.solvation import FILE

        deadline, progress = time.monotonic() + (self.max_time or math.inf), Progress(quiet)
        self.check_cluster()
        bench = Bench(self, model, Path(folder), progress)
        for name, (protocol, start) in self.forecast(bench)[0].items():
            self.as_submitted(protocol).check(start, bench.folder / name)
        with locked(bench.folder), watching(deadline) as stop_reason, obeying(stop_reason):
            bench.record()
            found, words = self.compute(bench)
            figures = {**found.figures, "duration_ps": self.duration}
            found = replace(found, figures=figures, warnings=[*found.warnings, *bench.doubts()])
            atomic.write(bench.folder / FILE, found.to_json())
        if self.report:
            from mdfund.report.solvation import publish

            with progress.reporting(bench.folder):
                publish(found, bench.folder, f"{methods(bench)} {words}", self.reference)
        progress.say(
            f"{found!r}\nThe results are in {bench.folder}: {FILE}{' and report.html' * self.report}."
        )
        for warning in found.warnings:
            progress.warn(warning)
        return found

    def dry_run(self, model: Model | ModelSettings, folder: str | Path) -> None:
        bench = Bench(self, model, Path(folder), progress := Progress())
        runs, words = self.forecast(bench)
        for name, (protocol, start) in runs.items():
            progress.say(f"{name}:")
            self.as_submitted(protocol).dry_run(start, bench.folder / name)
        progress.say(words)

    def replicate(
        self, model: Model | ModelSettings, folder: str | Path, count: int, *, quiet: bool = False
    ) -> Any:
        raise InputError("a free energy has no replicas; run it into other folders with other seeds")
