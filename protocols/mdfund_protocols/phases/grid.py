"""The states of a phase diagram: their runs, and what is measured in them."""

from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mdfund import Run
from mdfund.base import Progress
from mdfund.contracts import InputError, Model, RunError, Stage, error_context
from mdfund.run import Runs, Workspace, whole_steps
from mdfund.units import BAR, G_PER_ML, KB
from mdfund_plugins import Langevin
from mdfund_plugins.analyses.modes.hessian import MOST_ATOMS
from mdfund_protocols.fields import load_model
from mdfund_protocols.phases.crystal import crystal_free_energy, stored_vibrations
from mdfund_protocols.phases.substance import Substance
from mdfund_protocols.stages.equilibrate import Equilibrate
from mdfund_protocols.stages.minimize import Minimize
from mdfund_protocols.stages.produce import Produce

if TYPE_CHECKING:
    import pandas

    from mdfund.analysis import EquationOfState
    from mdfund_protocols.phases.diagram import PhaseDiagram
    from mdfund_protocols.phases.phase import PhaseName

_FEWEST_MOLECULES, _FEWEST_SAMPLES, _FRAMES = 100, 20, 40
_THIN, _THIN_FRICTION = 0.6, 0.15  # shares of the highest density, and of the friction
_COLD = "for the constant alone"


class GridPoint(NamedTuple):
    phase: "PhaseName"
    density_g_ml: float
    temperature_K: float
    left_out: str = ""

    @property
    def name(self) -> str:
        return f"{self.phase}_{self.density_g_ml:.5g}_{self.temperature_K:.5g}K"


class Grid(Workspace):
    settings: "PhaseDiagram"

    def __init__(self, settings: "PhaseDiagram", fluid: Model, folder: Path, progress: Progress) -> None:
        with error_context("the fluid"):
            self.phases: dict[PhaseName, Substance] = {"fluid": _substance(fluid)}
        states = [GridPoint("fluid", *each) for each in product(settings.densities, settings.temperatures)]
        if settings.crystal is not None:
            with error_context("crystal"):
                self.phases["solid"] = crystal = _substance(load_model(settings.crystal))
                crystal.require_crystal_of(self.phases["fluid"])
                if len(crystal.molecules) > MOST_ATOMS:
                    raise InputError(f"its vibrations are found for up to {MOST_ATOMS:,} atoms; give fewer")
            densities, temperatures = settings.crystal_densities, settings.crystal_temperatures
            states += [GridPoint("solid", *each) for each in product(densities, temperatures)]
            self._middle = sorted(densities)[(len(densities) - 1) // 2]
            states += [
                GridPoint("solid", self._middle, share * min(temperatures), _COLD) for share in (1 / 3, 2 / 3)
            ]
        self.states = list({state.name: state for state in states}.values())

        super().__init__(settings, settings.quantity, fluid, folder, progress)
        duration, step = settings.duration, settings.timestep
        self.choose(
            step,
            equilibration=min(100, duration / 5),
            sample_every=min(0.5, duration / (2 * _FEWEST_SAMPLES)),
        )
        self.index.choices.setdefault("save_every", whole_steps(duration / _FRAMES, step))
        self.index.choices.setdefault("thin_below", _THIN * max(settings.densities))
        self.require_samples(duration, _FEWEST_SAMPLES)

    def runs(self, states: Iterable[GridPoint]) -> Runs:
        return {
            state.name: (
                self.protocol(state.name, self._stages(state)),
                self.phases[state.phase].at(state.density_g_ml),
            )
            for state in states
        }

    def _stages(self, state: GridPoint) -> list[Stage]:
        settings, times = self.settings, self.index.choices
        # Friction speeds up the energy of a dense state, but stalls the long density waves of a thin one.
        thin = state.density_g_ml < times["thin_below"]
        dynamics: dict[str, Any] = {
            "timestep": settings.timestep,
            "temperature": state.temperature_K,
            "thermostat": Langevin(friction=settings.friction * (_THIN_FRICTION if thin else 1)),
            "log_pressure": "none",
            "save_atoms": [atoms[0] for atoms in self.phases[state.phase].molecules],
        }
        sampling = {"log_every": times["sample_every"], "save_every": times["save_every"], "log_virial": True}
        return [
            *([Minimize(steps=20)] if state.phase == "fluid" else []),  # squeezing may have made clashes
            Equilibrate(duration=times["equilibration"], **dynamics),
            Produce(duration=settings.duration, **sampling, **dynamics),
        ]

    def equation(self) -> "EquationOfState":
        import pandas

        from mdfund.analysis import EquationOfState

        lattice = None
        if "solid" in self.phases:  # first, as it may refuse the crystal
            crystal = self.phases["solid"].at(self._middle)
            with error_context("crystal"):
                lattice = stored_vibrations(crystal, self.folder / "vibrations.json", self.progress.say)
        runs, fluid = self.run(self.runs(self.states)), self.phases["fluid"]
        states = pandas.DataFrame([self._measure(state, runs[state.name]) for state in self.states])
        try:
            anchor, warnings = self._anchor(states, lattice) if lattice else (None, [])
            found = EquationOfState(states, fluid.molar_mass, anchor, fluid.is_molecular)
        except InputError as error:
            raise RunError(f"{error}. The runs are kept, so repeat the command with more states") from error
        kept = found.states[found.states.left_out.isin(["", _COLD])]
        if len(short := kept[kept.independent_samples < _FEWEST_SAMPLES / 2]):
            warnings.append(f"{len(short)} states have under ten independent samples; run for longer.")
        found.warnings += warnings
        return found

    def _measure(self, state: GridPoint, run: Run) -> dict[str, Any]:
        from mdfund.analysis import Frames, effective_samples, mean
        from mdfund_protocols.phases import order

        rows, count = run.energies("produce"), len(self.phases[state.phase].molecules)
        energy, virial = mean(rows.potential_kJ_mol / count), mean(rows.virial_kJ_mol / 3)
        factors, volume = order.structure_factors(Frames(run, stage="produce")), rows.volume_nm3.iloc[0]
        peaks, low_k = order.bragg_peaks(factors), order.low_k_structure_factor(factors)
        return state._asdict() | {
            "left_out": order.classify_phase(state.phase, count, peaks, low_k) or state.left_out,
            "energy_kJ_mol": energy.value,
            "energy_error_kJ_mol": energy.error,
            # The kinetic part is known exactly, so it need add no noise.
            "pressure_bar": (count * KB * state.temperature_K + virial.value) / volume / BAR,
            "pressure_error_bar": virial.error / volume / BAR,
            "independent_samples": effective_samples(rows.potential_kJ_mol),
            "bragg_peak": float(peaks.max()),
            "low_k_structure_factor": low_k,
        }

    def _anchor(self, states: "pandas.DataFrame", lattice: tuple[float, float]) -> tuple[Any, list[str]]:
        sound = (states.phase == "solid") & states.left_out.isin(["", _COLD])
        rows, crystal = states[sound & (states.density_g_ml == self._middle)], self.phases["solid"]
        if len(rows) < 4:
            raise InputError(
                f"the crystal at {self._middle:g} g/ml lasts at too few temperatures; add colder ones"
            )
        temperature = float(rows.temperature_K[rows.left_out == ""].median())
        value, chi_square = crystal_free_energy(
            temperature,
            lattice,
            self._middle * G_PER_ML / crystal.molar_mass,
            len(crystal.molecules),
            rows[["temperature_K", "energy_kJ_mol", "energy_error_kJ_mol"]].to_numpy(),
        )
        warning = (
            "On cooling, the crystal's energy does not approach that of its harmonic vibrations, so its free "
            "energy is unsound; shorten the time step, and see that the potential is smooth."
        )
        return (self._middle, temperature, value), [warning] if chi_square > 10 else []


def _substance(model: Model) -> Substance:
    substance = Substance(model)
    if len(substance.molecules) < _FEWEST_MOLECULES:
        raise InputError(f"with under {_FEWEST_MOLECULES} molecules its phase cannot be told; give more")
    return substance
