"""From a time series to its generalized Langevin equation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mdfund.analysis import Column, Estimate, Result, effective_samples
from mdfund.base import read_positive
from mdfund.contracts import InputError, error_context, unknown
from mdfund.units import KB, TEMPERATURE, TIME, Array, QuantityLike
from mdfund_plugins.analyses.fourier import checked, hann_smooth
from mdfund_plugins.analyses.friction import diagnostics
from mdfund_plugins.analyses.friction.fitting import Fit, fit_terms
from mdfund_plugins.analyses.friction.force import MeanForce, fit_force
from mdfund_plugins.analyses.friction.langevin import GeneralizedLangevin
from mdfund_plugins.analyses.friction.memory import Memory, error, estimate, measure, running
from mdfund_plugins.analyses.friction.terms import KernelTerm
from mdfund_plugins.analyses.series.mean_force import potential_of_mean_force

Potential = Literal["sampled", "flat"]

_FEWEST_LAGS, _USUAL_LAGS, _MOST_LAGS = 8, 2000, 20_000
_HISTOGRAM = 50_000  # rows; neighbours are so alike that more would only take time
_SHARE = 10  # a series is at least this many times as long as its kernel


@dataclass(frozen=True, repr=False, eq=False)
class Friction:
    """What `find_friction` found. Print it to see the values and the notes."""

    kernel: Result
    """γ and its running integral, with errors and the fit. Its `values` hold the terms with their errors."""
    model: GeneralizedLangevin
    """The fitted equation."""
    series: Array
    """The values that it was found from, after any smoothing, with a column for each pooled series."""
    dt: float

    def __repr__(self) -> str:
        return repr(self.kernel)

    @property
    def mass(self) -> Estimate:
        """kT/⟨v²⟩, in Da for a coordinate in nm."""
        return self.kernel.values["mass_Da"]

    @property
    def integral(self) -> Estimate:
        """∫γ dt in 1/ps: the mean of the running integral over the later half of the lags."""
        return self.kernel.values["integral_per_ps"]

    @property
    def terms(self) -> tuple[KernelTerm, ...]:
        """The fitted modes, slowest first, each with `amplitude`, `rate`, `frequency` and `skew`."""
        return self.model.terms

    @property
    def variables(self) -> int:
        """One for each plain exponential, and two for each other term."""
        return self.model.variables

    @property
    def notes(self) -> Sequence[str]:
        return self.kernel.notes

    @property
    def potential(self) -> Result:
        """`potential_of_mean_force` of the series, with the smooth one that was used as `fit_kJ_mol`."""
        if self.model.mean_force is None:
            raise InputError("the potential was given as flat; leave that out to have it sampled")
        thinned = self.series[:: 1 + len(self.series) // _HISTOGRAM]
        found = potential_of_mean_force(thinned, self.model.temperature)
        smooth = self.model.mean_force.potential(found["q"])
        kT = KB * self.model.temperature
        sums = [np.nansum(np.exp(-energies / kT)) for energies in (smooth, found["free_energy_kJ_mol"])]
        smooth += kT * np.log(sums[0] / sums[1])  # the same normalisation
        line = Column("fit_kJ_mol", found.columns[1].label, smooth, "theory", "used for the kernel")
        return Result(found.title, [*found.columns, line])

    def modes(self, column: int = 0) -> list[Array]:
        """Return the variables z of each term in nm/ps, a row for each sample, as the series drives them.

        z(t) = −√A ∫ exp(−Γ(t − s)) e₁ v(s) ds is what is left of `GeneralizedLangevin`'s variables when the
        noise is averaged out, and m √A z₁ is the term's friction force. It starts from zero, and is right
        after a few 1/λ. Of pooled series, `column` chooses one.
        Smoothing shortens it as `hann_smooth` does.
        """
        if column not in range(count := self.series.shape[1]):
            raise InputError(f"column: give a whole number from 0 to {count - 1}")
        return [term.driven(self.series[:, column], self.dt) for term in self.terms]

    def simulate(
        self, duration: QuantityLike, dt: "QuantityLike | None" = None, seed: int | None = None
    ) -> Array:
        """Return a new series from the fitted equation, by default as finely sampled as the old one."""
        return self.model.simulate(duration, self.dt if dt is None else dt, seed)


def find_friction(
    values: ArrayLike,
    dt: QuantityLike,
    temperature: QuantityLike,
    smooth: "QuantityLike | None" = None,
    longest: "QuantityLike | None" = None,
    potential: Potential = "sampled",
) -> Friction:
    """Find the equation m q̈ = −V′(q) − m ∫ γ(t − s) q̇(s) ds + ξ(t) that a coordinate obeys.

    V = −kT ln P(q), which for a distance includes the growth of shells, and m = kT/⟨v²⟩. Since ξ(t) is not
    correlated with v(0), the kernel γ follows from ⟨v v⟩ and ⟨v V′⟩ (Daldrop et al., PNAS 115, 5169).
    Errors are from 16 blocks of time. γ is then fitted with the fewest variables of `GeneralizedLangevin`
    that come within those errors, so a longer series may resolve more of them (after Kawai and Komatsuzaki,
    Phys. Chem. Chem. Phys. 13, 21217, 2011). Mass and friction are taken not to depend on q.

    values: q in nm, from equilibrium without a stochastic thermostat, every step or two and not rounded.
        Like series are pooled if each has a column. Another unit changes only that of the mass.
    dt: the time between rows.
    smooth: analyse the slow part instead, by `hann_smooth` of this width. It has its own m, V and γ.
    longest: the longest lag; three times that at which γ is lost in noise, but at most 2,000 rows.
    potential: "flat" for a free coordinate, such as an unwrapped position in a liquid.
    """
    series, step = checked(values, dt)
    kelvins = read_positive("temperature", temperature, TEMPERATURE)
    if potential not in ("sampled", "flat"):
        raise InputError(unknown("potential", str(potential), ("sampled", "flat")))
    series, notes = series.reshape(len(series), -1), []
    diagnostics.refuse_jumps(series, step)
    if smooth is not None:
        with error_context("smooth"):
            series = hann_smooth(series, step, smooth)
        notes.append(f"All is of the series smoothed over {TIME.write(TIME.read(smooth))}.")
    lags = _lags(len(series), step, longest)
    notes += [*diagnostics.of_sampling(series, step), *diagnostics.of_pooling(series)]
    samples = [effective_samples(column) for column in series.T]
    force: MeanForce | None = None
    if potential == "flat":
        notes += diagnostics.of_flatness(float(np.median(samples)))
    else:
        force = fit_force(series, KB * kelvins, sum(samples))
        notes += [*diagnostics.of_potential(float(np.median(samples))), *diagnostics.of_mass(series)]

    memory = measure(series, force.at(series) if force else None, step, lags)
    memory = memory.decayed() if longest is None else memory
    mass, fit = estimate(KB * kelvins / memory.squared_speeds), fit_terms(memory)
    model = GeneralizedLangevin(mass.value, kelvins, fit.terms, force)
    figures = {"mass_Da": mass, "integral_per_ps": memory.plateau, **_fitted_values(fit, model)}
    notes += _notes_on_fit(memory, fit, model)
    kernel = Result("Friction kernel", _columns(memory, model), figures, notes)
    return Friction(kernel, model, series, step)


def _lags(rows: int, dt: float, longest: "QuantityLike | None") -> int:
    if (most := min(rows // _SHARE, _MOST_LAGS)) < _FEWEST_LAGS:
        raise InputError(f"{rows} samples are too few for a kernel; give thousands, with time down the rows")
    if longest is None:
        return min(most, _USUAL_LAGS)
    lags = round(read_positive("longest", longest, TIME) / dt)
    if not _FEWEST_LAGS <= lags <= most:
        raise InputError(
            f"longest: give from {TIME.write(_FEWEST_LAGS * dt)} to {TIME.write(most * dt)}; "
            f"a kernel has at most a tenth of the series' samples, and {_MOST_LAGS:,}"
        )
    return lags


def _columns(memory: Memory, model: GeneralizedLangevin) -> list[Column]:
    fitted = model.kernel(memory.lags)
    columns = [Column("lag_ps", "Lag (ps)", memory.lags)]
    for name, unit, label, rows, line in (
        ("kernel", "per_ps2", "γ (1/ps²)", memory.kernels, fitted),
        ("running_integral", "per_ps", "∫γ dt (1/ps)", memory.integrals, running(fitted, memory.dt)),
    ):
        columns += [
            Column(f"{name}_{unit}", label, rows[0]),
            Column(f"{name}_error_{unit}", label, error(rows), "error"),
            Column(f"{name}_fit_{unit}", label, line, "theory", "fit"),
        ]
    return columns


def _fitted_values(fit: Fit, model: GeneralizedLangevin) -> dict[str, Estimate]:
    figures = {
        "terms": Estimate(len(fit.terms)),
        "variables": Estimate(model.variables),
        "misfit": Estimate(fit.misfit),
    }
    names = "amplitude_{}_per_ps2", "rate_{}_per_ps", "frequency_{}_per_ps", "skew_{}"
    for number, (term, errors) in enumerate(zip(fit.terms, fit.errors, strict=True), 1):
        for name, value, spread in zip(names[: 2 * term.variables], term, errors, strict=False):
            figures[name.format(number)] = Estimate(value, spread)
    return figures


def _notes_on_fit(memory: Memory, fit: Fit, model: GeneralizedLangevin) -> list[str]:
    end, plateau = len(memory.lags) * memory.dt, memory.plateau
    notes = [f"The integral is averaged from {end / 2:.4g} to {end:.4g} ps; slower friction is not in it."]
    if not memory.is_level:
        notes.append("It has no plateau there, so it is not the friction constant; raise longest.")
    elif not abs(memory.rise.value) + memory.rise.error < 0.2 * plateau.value:
        notes.append(f"It changes by {memory.rise} /ps there, so no plateau is shown; run longer.")
    if fit.excess > 1:
        notes.append(
            f"The fit does not reach the noise: it is off by {fit.excess:.2f} times what that explains. "
            "The terms are an approximation, and their number means little."
        )
    if abs(model.integral - plateau.value) > max(0.15 * abs(plateau.value), 3 * plateau.error):
        notes.append(
            f"The fitted terms integrate to {model.integral:.4g} /ps, as they go on beyond the last lag. "
            "So the plateau may lie later, and slow motion in a simulation of them is doubtful."
        )
    return notes
