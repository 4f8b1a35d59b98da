"""What all methods for the free energy of solvation share: their settings, and the methods text."""

from abc import abstractmethod
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

from pydantic import Field, model_validator

from mdfund.base import Progress
from mdfund.contracts import Forces, InputError, Model
from mdfund.model import describe_nonbonded
from mdfund.run import CalculationProtocol
from mdfund.units import PRESSURE, TIME, Pressure, Temperature, Time
from mdfund_plugins import Region
from mdfund_protocols.fields import ModelOrFolder
from mdfund_protocols.solvation.setup import SolvationSetup
from mdfund_protocols.stages.dynamic import Interval

if TYPE_CHECKING:
    from mdfund.analysis import Solvation


class SolvationProtocol(CalculationProtocol[SolvationSetup, "Solvation"]):
    """Takes one neutral molecule to its free energy of solvation, at infinite dilution.

    A subclass defines `forecast` and `compute`, from the models and stages that the `SolvationSetup` gives.
    It inherits these settings, the checks of solute and solvent, result.json and the report.
    """

    quantity = "free energy"
    is_solvation_method: ClassVar[bool] = True
    """Makes it a `--method` of `mdfund free-energy`, once it is installed."""
    approximation: ClassVar[str] = ""
    """What the method's error leaves out besides the force field, for the report."""
    ensemble = "isothermal-isobaric (NPT), or canonical (NVT) at constant volume"

    forces: Forces = ()
    """None are taken; give a solvent that has them."""
    duration: Time = Field(1000.0, gt=0)
    """Length of each sampling run."""
    equilibration: Interval | None = None
    """Time before each sampling run: a fifth of the duration, from 1 to 100 ps."""
    sample_every: Interval | None = None
    """Time between samples: 0.2 ps, or less in a short run."""
    timestep: Time = Field(0.002, gt=0)
    """Length of one step. Above 2.5 fs the solute's hydrogens get a mass of 3 Da."""
    temperature: Temperature = Field(298.15, gt=0)
    """The temperature."""
    pressure: Pressure = 1.01325
    """The pressure."""
    constant_volume: bool = False
    """Keep the solvent's box, as a slab needs, instead of the pressure."""
    solvent: ModelOrFolder = None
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
    def compute(self, bench: SolvationSetup) -> tuple["Solvation", str]:
        """Return the result, and the sentences of a methods section that are this method's own."""

    def workspace(self, model: Model, folder: Path, progress: Progress) -> SolvationSetup:
        return SolvationSetup(self, model, folder, progress)

    def calculate(self, bench: SolvationSetup) -> tuple["Solvation", str]:
        found, words = self.compute(bench)
        figures = {**found.figures, "duration_ps": self.duration}
        found = replace(found, figures=figures, warnings=[*found.warnings, *bench.warnings()])
        interactions = [sentence.text for sentence in describe_nonbonded(bench.solvent.system)]
        return found, " ".join([_describe_system(bench), *interactions, _describe_dynamics(bench), words])

    def publish(self, found: "Solvation", folder: Path, methods: str) -> None:
        from mdfund_protocols.solvation import report

        report.write(found, folder, methods, self.reference, self.approximation)


def _describe_system(setup: SolvationSetup) -> str:
    residues = Counter(residue.name for residue in setup.solvent.topology.residues())
    solvent = ", ".join(f"{count:,} {name}" for name, count in residues.items())
    if (setup.folder / "water").exists():
        solvent = f"{residues.total():,} TIP3P waters"
    atoms = "one atom" if len(setup.atoms) == 1 else f"{len(setup.atoms)} atoms"
    text = (
        f"The free energy of solvation was computed with {setup.software}, for a "
        f"{'rigid' if setup.settings.rigid else 'flexible'} solute of {atoms} in {solvent}"
    )
    if region := setup.settings.region:
        text += f", kept {region.low:g} to {region.high:g} nm from the centre along {region.along}"
    return f"{text}."


def _describe_dynamics(setup: SolvationSetup) -> str:
    settings = setup.settings
    times = {key: TIME.write(setup.index.choices[key]) for key in ("equilibration", "sample_every")}
    pressure = f"{PRESSURE.write(settings.pressure)} with the Monte Carlo barostat"
    masses = " with hydrogens of 3 Da on the solute" if setup.heavy_hydrogens else ""
    return (
        f"Langevin dynamics ran at {settings.temperature:g} K and "
        f"{'constant volume' if settings.constant_volume else pressure}, in steps of "
        f"{TIME.write(settings.timestep)}{masses}. Each run of {TIME.write(settings.duration)} followed "
        f"{times['equilibration']} of equilibration, and was sampled every {times['sample_every']}."
    )
