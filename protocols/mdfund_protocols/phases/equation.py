"""The equation of state of a pure substance, and its phase diagram."""

import json
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas

from mdfund.analysis import Estimate
from mdfund.base import read_positive
from mdfund.contracts import InputError
from mdfund.units import BAR, G_PER_ML, KB, TEMPERATURE, Dimension, QuantityLike
from mdfund_protocols.phases import coexistence
from mdfund_protocols.phases.phase import Phase, PhaseName

STATE = ["density_g_ml", "temperature_K"]
MEASURED, ERRORS = ["energy_kJ_mol", "pressure_bar"], ["energy_error_kJ_mol", "pressure_error_bar"]
Anchor = tuple[float, float, Estimate]
PointEstimates = dict[str, Estimate]

_REPEATS, _ROUNDS, _POINTS = 30, 10, 50
_MASS = Dimension("a mass", "Da")
_UNIFORM = 0.5  # S of the longest waves, below which there is no room for a bubble
_LOW_K = "low_k_structure_factor"
_MISFIT = 0.15  # kT
_LINES: dict[str, tuple[coexistence.Name, coexistence.Name]] = {
    "sublimation": ("vapour", "solid"),
    "boiling": ("vapour", "liquid"),
    "melting": ("liquid", "solid"),
}


class EquationOfState:
    """A free energy for the fluid and one for the solid, and where vapour, liquid and solid coexist.

    `states` has the columns `phase` ("fluid" or "solid"), `density_g_ml`, `temperature_K`, `energy_kJ_mol`
    (the potential energy of a molecule) and `pressure_bar`. It may have `energy_error_kJ_mol`,
    `pressure_error_bar`, a reason in `left_out`, and `low_k_structure_factor` (or `ripple`), which is S(k) of
    the longest waves. A state where that allows a drop or a bubble is left out if the fit puts it between
    vapour and liquid.

    A solid needs an `anchor`: a density, a temperature, and its excess free energy there. `molecular` allows
    for energy within molecules. Errors come from fitting again to states that are moved at random, each by
    its error and its distance from the fit. They leave out the size of the box, and that an analytic free
    energy overestimates the critical temperature (Kataoka and Yamada, J. Comput. Chem. Jpn. 11, 174, 2012).
    """

    def __init__(
        self,
        states: pandas.DataFrame,
        molar_mass: float,
        anchor: tuple[float, float, "float | Estimate"] | None = None,
        molecular: bool = False,
    ) -> None:
        self.states: pandas.DataFrame = _checked(states)
        self._mass, self._molecular = read_positive("molar_mass", molar_mass, _MASS), molecular
        if (self.states.phase == "solid").any() != (anchor is not None):
            raise InputError("a solid needs both states and an anchor; give both or neither")
        self.anchor: Anchor | None = anchor and (*anchor[:2], _estimate(anchor[2]))
        self._leave_out_two_phases()
        self.fluid, self.solid = self._fit(self._kept)
        for column, method in zip(MEASURED, (Phase.energy, Phase.pressure), strict=True):
            self.states[f"fitted_{column}"] = [
                method(phase, *state) if (phase := self._phase(kind)).covers(*state) else np.nan
                for kind, *state in self.states[["phase", *STATE]].itertuples(index=False)
            ]
        repeats = [self._resampled(np.random.default_rng(seed)) for seed in range(_REPEATS)]
        fits = [(self.fluid, self.solid), *repeats]
        critical = [coexistence.critical_point(fluid) for fluid, _ in fits]
        triple = [coexistence.triple_point(fluid, solid) if solid else None for fluid, solid in fits]
        self.critical: PointEstimates | None = _with_spread(*critical)
        """Its `temperature_K`, `pressure_bar` and `density_g_ml`, or None if the states do not reach it."""
        self.triple: PointEstimates | None = _with_spread(*triple)
        """Likewise, with `vapour_g_ml`, `liquid_g_ml` and `solid_g_ml`."""
        self.warnings: list[str] = list(self._warnings())

    @property
    def _kept(self) -> pandas.DataFrame:
        return self.states[self.states.left_out == ""]

    def _phase(self, kind: PhaseName) -> Phase:
        return self.solid if kind == "solid" and self.solid else self.fluid

    def _fit(self, states: pandas.DataFrame, shift: float = 0.0) -> tuple[Phase, Phase | None]:
        def fit(kind: PhaseName) -> Phase:
            rows = states.loc[states.phase == kind, STATE + MEASURED].to_numpy(float)
            return Phase.fit(kind, self._mass, rows, self._molecular)

        anchor = self.anchor
        return fit("fluid"), anchor and fit("solid").anchored(*anchor[:2], anchor[2].value + shift)

    def _leave_out_two_phases(self) -> None:
        """The first fit is bent by such states, so each round may also take back some of its verdicts."""
        states = self.states
        suspects = states[(states.phase == "fluid") & (states.left_out == "") & (states[_LOW_K] > _UNIFORM)]
        for number in range(2 * _ROUNDS):
            fluid, before = self._fit(self._kept)[0], states.left_out.copy()
            for temperature, rows in suspects.groupby("temperature_K"):
                found = coexistence.branches(fluid, None, temperature)
                pressure = coexistence.pressure_of(found.get("vapour"), found["liquid"])
                ends = [found[name].density(pressure) for name in _LINES["boiling"]] if pressure else [0, 0]
                if number < _ROUNDS:
                    states.loc[rows.index, "left_out"] = ""
                states.loc[rows.index[rows.density_g_ml.between(*ends)], "left_out"] = "two-phase region"
            if states.left_out.equals(before):
                return

    def _residuals(self) -> np.ndarray:
        return np.asarray(
            self._kept[MEASURED].to_numpy() - self._kept[[f"fitted_{c}" for c in MEASURED]].to_numpy()
        )

    def _resampled(self, rng: np.random.Generator) -> tuple[Phase, Phase | None]:
        states = self._kept.copy()
        states[MEASURED] += rng.normal(scale=np.hypot(states[ERRORS].to_numpy(), self._residuals()))
        return self._fit(states, rng.normal() * np.nan_to_num(self.anchor[2].error) if self.anchor else 0)

    @cached_property
    def lines(self) -> pandas.DataFrame:
        """At each density, the straight lines of the energy and the pressure against the temperature."""
        names = "energy_at_0K_kJ_mol", "energy_slope_kJ_mol_K", "pressure_at_0K_bar", "pressure_slope_bar_K"
        rows = [
            (*key, *np.polynomial.polynomial.polyfit(its.temperature_K, its[MEASURED], 1).T.ravel())
            for key, its in self._kept.groupby(["phase", "density_g_ml"])
            if its.temperature_K.nunique() > 1
        ]
        return pandas.DataFrame(rows, columns=["phase", "density_g_ml", *names])

    def coexisting(self, line: str, temperature: QuantityLike) -> dict[str, float] | None:
        """Return the pressure and densities of "boiling", "melting" or "sublimation", if within reach."""
        if line not in _LINES:
            raise InputError(f"there is no line {line!r}; choose from {', '.join(_LINES)}")
        temperature = read_positive("temperature", temperature, TEMPERATURE)
        # The vapour over a solid is all but ideal, however cold, so only the dense phases set the reach.
        dense = [self.solid if name == "solid" else self.fluid for name in _LINES[line] if name != "vapour"]
        if not all(phase and phase.covers(phase.densities[1], temperature) for phase in dense):
            return None
        found = coexistence.branches(self.fluid, self.solid, temperature)
        if (pressure := coexistence.pressure_of(*map(found.get, _LINES[line]))) is None:
            return None
        densities = {f"{name}_g_ml": found[name].density(pressure) for name in _LINES[line]}
        return {"temperature_K": temperature, "pressure_bar": pressure, **densities}

    @cached_property
    def coexistence(self) -> pandas.DataFrame:
        """The lines of the diagram, as far as the states reach."""
        low, high = self.fluid.temperatures
        spans = {
            "boiling": (low, self.critical["temperature_K"].value * (1 - 1e-5) if self.critical else high)
        }
        if self.triple and self.solid:
            triple, (coldest, hottest) = self.triple["temperature_K"].value, self.solid.temperatures
            spans["boiling"] = triple, spans["boiling"][1]
            spans["sublimation"] = min(triple, max(coldest, 0.75 * low)), triple
            spans["melting"] = triple * (1 + 1e-6), max(triple, min(high, hottest))
        # The points crowd where the melting pressure shoots up, and where boiling densities close in.
        steps = np.sin(np.linspace(0, np.pi / 2, _POINTS)) ** 4
        rows = [
            {"line": line, **found}
            for line, (first, last) in spans.items()
            for step in steps
            if (found := self.coexisting(line, first + step * (last - first)))
        ]
        names = ["line", "temperature_K", "pressure_bar", "vapour_g_ml", "liquid_g_ml", "solid_g_ml"]
        return pandas.DataFrame(rows, columns=names)

    def _warnings(self) -> Iterator[str]:
        kept = self._kept
        per_molecule = np.stack(
            [np.ones(len(kept)), BAR * self._mass / (G_PER_ML * kept.density_g_ml)], axis=1
        )
        misfit = (abs(self._residuals()) - 3 * kept[ERRORS].to_numpy()) * per_molecule
        worst = misfit.max(axis=1) / (KB * kept.temperature_K)
        if worst.max() > _MISFIT:
            state = kept.loc[worst.idxmax()]
            yield (
                f"The fit misses the {state.phase} at {state.density_g_ml:.4g} g/ml and "
                f"{state.temperature_K:.4g} K by {worst.max():.2f} kT beyond its error; look at that run, or "
                "narrow the grid."
            )
        if self.fluid.densities[0] > 0.15 * self.fluid.densities[1]:
            yield "The free energy is counted from the ideal gas, far from any state; add dilute ones."
        if not self.critical:
            yield "No critical point lies within the fluid's states; widen their range."
        if self.solid and not self.triple:
            yield "No triple point lies within the reach of the states; widen their range."
        for name, point in (("critical", self.critical), ("triple", self.triple)):
            if point and np.isnan(point["temperature_K"].error):
                yield f"The {name} point comes and goes with the noise, so it has no error; run for longer."

    def to_json(self) -> str:
        def plain(point: PointEstimates | None) -> dict[str, list[float | None]] | None:
            if not point:
                return None
            return {key: [x.value, x.error if x.error >= 0 else None] for key, x in point.items()}

        head = {"method": "phase-diagram", "critical": plain(self.critical), "triple": plain(self.triple)}
        states = json.loads(self.states.to_json(orient="records"))
        return json.dumps(head | {"warnings": self.warnings, "states": states}, indent=2)

    def __repr__(self) -> str:
        reasons = self.states.left_out[self.states.left_out != ""].value_counts()
        lines = [f"{len(self._kept)} of {len(self.states)} states were fitted"]
        if len(reasons):
            lines[0] += f" (left out: {', '.join(f'{n} {why}' for why, n in reasons.items())})"
        for name, point in (("Critical", self.critical), ("Triple", self.triple)):
            if point:
                lines.append(f"{name} point: {point['temperature_K']} K, {point['pressure_bar']} bar")
        return "\n".join(lines)


def _checked(states: pandas.DataFrame) -> pandas.DataFrame:
    if missing := [name for name in ("phase", *STATE, *MEASURED) if name not in states]:
        raise InputError(f"the states lack the columns {', '.join(missing)}")
    if _LOW_K not in states and "ripple" in states:  # its earlier name
        states = states.assign(**{_LOW_K: states.ripple})
    usual = dict.fromkeys([*ERRORS, _LOW_K], 0.0) | {"left_out": ""}
    states = states.assign(**{key: value for key, value in usual.items() if key not in states})
    states = states.fillna(usual).astype(dict.fromkeys(MEASURED, float)).reset_index(drop=True)
    if "ripple" in states and (states.ripple.fillna(0) != states[_LOW_K]).any():
        raise InputError(f"ripple is another name of {_LOW_K}, but the two columns differ; drop one")
    states["ripple"] = states[_LOW_K]
    if not (states.phase.isin(["fluid", "solid"]).all() and (states[STATE] > 0).all(axis=None)):
        raise InputError("each state must be 'fluid' or 'solid', with a density and a temperature above 0")
    if not np.isfinite(states[STATE + MEASURED].to_numpy(float)).all():
        raise InputError("some states have no energy or no pressure; drop those rows")
    return states


def _estimate(number: "float | Estimate") -> Estimate:
    return number if isinstance(number, Estimate) else Estimate(float(number))


def _with_spread(point: dict[str, float] | None, *repeats: dict[str, float] | None) -> PointEstimates | None:
    """Give a point the spread of the repeats as its error, which is NaN if one of them has no such point."""
    if not point:
        return None
    errors = {key: np.std([each[key] if each else np.nan for each in repeats], ddof=1) for key in point}
    return {key: Estimate(point[key], float(errors[key])) for key in point}
