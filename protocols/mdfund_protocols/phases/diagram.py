from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from mdfund.base import OneOrMore, Progress
from mdfund.contracts import Forces, InputError, Model
from mdfund.run import CalculationProtocol, Runs
from mdfund.units import TIME, Density, Rate, Temperature, Time
from mdfund_protocols.fields import ModelOrFolder
from mdfund_protocols.phases.grid import Grid
from mdfund_protocols.stages.dynamic import Interval

if TYPE_CHECKING:
    from mdfund.analysis import EquationOfState

Densities = Annotated[tuple[Annotated[Density, Field(gt=0)], ...], OneOrMore]
Temperatures = Annotated[tuple[Annotated[Temperature, Field(gt=0)], ...], OneOrMore]


class PhaseDiagram(CalculationProtocol[Grid, "EquationOfState"]):
    """The equation of state and phase diagram of a pure substance, from runs on a grid of states.

    The model, a fluid, is scaled to each density and run at each temperature. States that freeze, melt or
    separate are left out. An excess free energy is fitted to the energies and pressures of each phase,

        a = u₀(ρ) − u₁(ρ) T ln T + T s(ρ)

    and solved for coexistence and for the critical and triple points. The fluid's grid must run from a dilute
    gas to the dense liquid, and well above the critical point. A `crystal` must be of single atoms; its free
    energy comes from its vibrations, and is not tuned. To add states, repeat the command with more.
    """

    name = "phase-diagram"
    quantity = "phase diagram"
    ensemble = "canonical (NVT)"
    reference = "Kataoka and Yamada, J. Comput. Chem. Jpn. 11, 174 (2012)"

    forces: Forces = ()
    """None are taken; give models that have them."""
    densities: Densities
    """Those of the fluid: seven or more, such as "0.8 g/ml"."""
    temperatures: Temperatures
    """Those of the fluid: three or more."""
    crystal: ModelOrFolder = None
    """A perfect crystal with the same forces: a Model, or the folder of a prepared one."""
    crystal_densities: Densities = ()
    """Four or more. The middle one also gets two colder runs, for the free energy."""
    crystal_temperatures: Temperatures = ()
    """Three or more."""
    duration: Time = Field(1000.0, gt=0)
    """Length of the sampling in each state."""
    equilibration: Interval | None = None
    """Time before that: a fifth of the duration, at most 100 ps."""
    sample_every: Interval | None = None
    """Time between samples: 0.5 ps, or less in a short run."""
    timestep: Time = Field(0.002, gt=0)
    """Length of one step."""
    friction: Rate = Field(2.0, gt=0)
    """That of the Langevin thermostat. Below 0.6 of the highest density, 0.15 of it is taken."""

    @model_validator(mode="after")
    def _check_grids(self) -> Self:
        if self.forces:
            raise InputError("forces: a phase diagram takes none; give models that have them")
        least = {"densities": 7, "temperatures": 3}
        if self.crystal is not None:
            least |= {"crystal_densities": 4, "crystal_temperatures": 3}
        elif self.crystal_densities or self.crystal_temperatures:
            raise InputError("the crystal's densities and temperatures need a `crystal`")
        for key, count in least.items():
            if len(set(getattr(self, key))) < count:
                raise InputError(f"{key}: the fit needs {count} different ones or more")
        return self

    def workspace(self, model: Model, folder: Path, progress: Progress) -> Grid:
        return Grid(self, model, folder, progress)

    def forecast(self, bench: Grid) -> tuple[Runs, str]:
        """The densest state of each phase is the slowest, and has the least room for the cutoff."""
        densest = {state.phase: state for state in sorted(bench.states)}
        words = f"There are {len(bench.states)} states, which run side by side."
        return bench.runs(densest.values()), words

    def calculate(self, bench: Grid) -> tuple["EquationOfState", str]:
        found = bench.equation()
        times = {key: TIME.write(each) for key, each in bench.index.choices.items()}
        sizes = " and ".join(f"{len(each.molecules)} in the {kind}" for kind, each in bench.phases.items())
        solid = (
            " The solid's constant came from its harmonic vibrations, averaged over the Brillouin zone, "
            "and the integral of its anharmonic energy."
        )
        return found, (
            f"An equation of state was computed with {bench.software} from {len(bench.states)} "
            f"states at constant volume (molecules: {sizes}). Langevin dynamics ran in steps of "
            f"{TIME.write(self.timestep)}; each state was equilibrated for {times['equilibration']} and "
            f"sampled every {times['sample_every']} for {TIME.write(self.duration)}. States that changed "
            "phase were found by their structure factor and left out. For each phase an excess Helmholtz "
            f"energy was fitted to energies and virial pressures.{solid if found.solid else ''}"
        )

    def publish(self, found: "EquationOfState", folder: Path, methods: str) -> None:
        from mdfund_protocols.phases import plots

        plots.write_page(found, folder, methods, self.reference)
