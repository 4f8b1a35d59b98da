"""`find_friction` as commands."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mdfund.analysis import Column, Estimate, Result, analysis
from mdfund.contracts import InputError
from mdfund.units import Temperature, Time
from mdfund_plugins.analyses.friction import diagnostics
from mdfund_plugins.analyses.friction.finding import Friction, Potential, find_friction
from mdfund_plugins.analyses.series.columns import TimeSeries
from mdfund_plugins.analyses.series.source import ColumnChoice, PeriodChoice, SeriesSource

Span = Annotated[Time, Field(gt=0)]
PositiveTemperature = Annotated[Temperature, Field(gt=0)]

_DRAWN = 3  # modes; the table has them all


@analysis
def friction_kernel(
    signals: SeriesSource,
    column: ColumnChoice = None,
    temperature: PositiveTemperature | None = None,
    smooth: Span | None = None,
    longest: Span | None = None,
    potential: Potential = "sampled",
    period: PeriodChoice = None,
) -> Result:
    """The friction kernel of a coordinate, its effective mass, and the fewest modes that describe it.

    γ(t) in m q̈ = −V′(q) − m ∫ γ(t − s) q̇(s) ds + ξ(t), with V = −kT ln P(q) and m = kT/⟨v²⟩, and its fit
    by terms A exp(−λt) (cos Ωt + s λ sin(Ωt)/Ω): the amplitude, rate, frequency and skew of each. The misfit
    is in standard errors. The coordinate must be known every step or two and not rounded, from equilibrium
    without a Langevin thermostat: give a stage `record`. `find_friction` has the method and the references.
    It takes the only column of the file or of series.csv, unless `column` says which; a pattern pools them.
    A periodic coordinate is unwrapped, and may go all the way round only if the potential is flat.

    temperature: that of the stage. A file needs it.
    smooth: analyse the slow part instead: the mean over a Hann window of this width, such as "0.2 ps".
    longest: the longest lag; three times that at which γ is lost in noise, but at most 2,000 rows.
    potential: "flat" for a free coordinate, such as an unwrapped position in a liquid.
    """
    return _analysed(signals, column, temperature, smooth, longest, potential, period)[2]


@analysis
def friction_modes(
    signals: SeriesSource,
    column: ColumnChoice = None,
    temperature: PositiveTemperature | None = None,
    smooth: Span | None = None,
    longest: Span | None = None,
    potential: Potential = "sampled",
    period: PeriodChoice = None,
) -> Result:
    """The modes of `friction-kernel` along the trajectory: how the surroundings answer the coordinate.

    z(t) = −√A ∫ exp(−Γ(t − s)) e₁ v(s) ds is a term's variable with its noise averaged out, and m √A z is
    the friction force of that term; `GeneralizedLangevin` defines Γ. A term that oscillates has a partner
    variable too. Each starts from zero, and is right after a few times 1/λ. The slowest three are drawn.
    The table also has the potential of mean force at each value of the coordinate.

    temperature, smooth, longest, potential: as for `friction-kernel`. The first of a pool is shown.
    """
    series, friction, kernel = _analysed(signals, column, temperature, smooth, longest, potential, period)
    path = friction.series[:, 0]
    quantity, unit = series.words
    lost = (len(series.times) - len(path)) // 2  # to smoothing, at each end
    speed, in_speed = (f"_{unit}_per_ps", f" ({unit}/ps)") if unit in ("nm", "rad") else ("", "")
    columns = [
        Column("time_ps", "Time (ps)", series.times[lost : lost + len(path)]),
        Column(series.name, f"{quantity} ({unit})", path),
    ]
    values = dict(kernel.values)
    for number, (first, *partner) in enumerate((mode.T for mode in friction.modes()), 1):
        label = f"Mode {number}{in_speed}"
        columns.append(
            Column(f"mode_{number}{speed}", label, first, "value" if number <= _DRAWN else "unplotted")
        )
        columns += [Column(f"partner_{number}{speed}", label, each, "unplotted") for each in partner]
        values[f"rms_mode_{number}{speed}"] = Estimate(float(np.sqrt(np.mean(first**2))))
    if force := friction.model.mean_force:
        columns.append(Column("free_energy_kJ_mol", "V (kJ/mol)", force.potential(path), "unplotted"))
    return Result("Modes of the friction", columns, values, kernel.notes)


def _analysed(
    signals: SeriesSource,
    column: ColumnChoice,
    temperature: float | None,
    smooth: float | None,
    longest: float | None,
    potential: Potential,
    period: PeriodChoice,
) -> tuple[TimeSeries, Friction, Result]:
    notes = diagnostics.of_stage(signals.facts)
    series = signals.pooled(column, period=period)
    if series.goes_round and potential == "sampled":
        raise InputError(
            f"{series.name} goes all the way round its period, and the mean force here is not periodic; "
            "choose a part without a full turn by begin and end, or give potential = 'flat' if it is free"
        )
    if temperature is None:
        temperature, source = signals.temperature()
        notes += source
    if series.from_frames:
        notes.append(
            "The series is from saved frames. If those are rounded, as in XTC, it is better recorded."
        )
    friction = find_friction(series.values, series.interval, temperature, smooth, longest, potential)
    values = dict(friction.kernel.values)
    if series.words[1] != "nm":
        values = {"mass": values.pop("mass_Da"), **values}
        notes.append(f"The mass is in Da nm² over the square of the unit of {series.name}.")
    notes = [*series.notes, *notes, *friction.notes]
    kernel = Result(f"Friction kernel of {series.words[0]}", friction.kernel.columns, values, notes)
    return series, friction, kernel
