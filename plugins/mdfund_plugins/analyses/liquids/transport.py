"""Self-diffusion, from displacements and from velocities (Komeiji, section 12.9)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mdfund.analysis import (
    FEWEST_SAMPLES,
    Column,
    Estimate,
    Frames,
    Result,
    across,
    analysis,
    effective_samples,
    lagged_products,
    mean,
)
from mdfund.contracts import InputError, Selection
from mdfund.units import Array
from mdfund_plugins.analyses.centres_of_mass import CentreOfMassSeries
from mdfund_plugins.analyses.diffusion import Lag, friction_notes, in_both_units, squared_displacements
from mdfund_plugins.analyses.species import one_species

_RESOLVED = 0.6  # if C falls to this in one frame, the trapezoid rule is 2% off for an exponential


@analysis
def msd(
    frames: Frames, atoms: Selection | None = None, fit_begin: Lag | None = None, fit_end: Lag | None = None
) -> Result:
    """Mean-square displacement of molecules, and the diffusion coefficient by Einstein's relation.

    MSD(τ) = ⟨|R(t + τ) − R(t)|²⟩ in nm², over all origins t and molecules, where R is the unwrapped centre
    of mass. D is a sixth of the slope of a least-squares line (Komeiji, section 12.9). Its error is the
    larger of two: from the scatter between molecules, and between origins, which allows for what they share.
    D belongs to this box and thermostat, and no drift is subtracted; the notes say when that matters.

    atoms: the atoms whose centre in each molecule is followed; the commonest kind in the solvent.
    fit_begin: the first lag of the fit; a fifth of the last.
    fit_end: the last lag of the fit; a tenth of the frames' duration.
    """
    first, last = _window(frames, fit_begin, fit_end, (len(frames) - 1) // 10, 5)
    indices, notes = one_species(frames, atoms)
    paths = CentreOfMassSeries(frames, indices, velocities=False)
    lags = frames.interval * np.arange(len(frames))
    curve = sum(map(squared_displacements, paths), np.zeros(1)) / paths.molecules
    slope, offset = np.polyfit(lags[first : last + 1], curve[first : last + 1], 1)
    error, caveats = _error_of_d(frames, paths, partial(_slopes, first, last, frames.interval), slope / 6)
    with np.errstate(all="ignore"):
        power = np.log(curve[last] / curve[first]) / np.log(last / first)
    notes.append(f"The line is fitted from {lags[first]:.4g} to {lags[last]:.4g} ps.")
    if not abs(power - 1) <= 0.1:
        notes.append(
            f"The MSD is not linear there (its log-log slope is {power:.2f}, not 1), so D is doubtful; "
            "fit later lags, or run longer."
        )
    values = in_both_units(slope / 6, error) | {"log_slope": Estimate(power)}
    return Result(
        "Mean-square displacement",
        [
            Column("lag_ps", "Lag (ps)", lags),
            Column("msd_nm2", "MSD (nm²)", curve),
            Column("fit_nm2", "MSD (nm²)", offset + slope * lags, "theory", "fitted line"),
        ],
        values | _range(frames.interval, first, last),
        [*notes, *caveats],
    )


@analysis
def green_kubo(
    frames: Frames, atoms: Selection | None = None, fit_begin: Lag | None = None, fit_end: Lag | None = None
) -> Result:
    """Velocity autocorrelation of molecules, and the diffusion coefficient by Green and Kubo's relation.

    C(τ) = ⟨V(t)·V(t + τ)⟩ in nm²/ps², over all origins t and molecules, where V is the velocity of the
    centre of mass. D is the plateau of ⅓ ∫ C dτ, averaged over a range of upper limits (Komeiji, section
    12.9), with an error like that of `msd`. Velocities must be saved several times within the decay of C,
    about every 10 fs for water; if they are not, D is NaN.

    atoms: the atoms whose centre in each molecule is followed; the commonest kind in the solvent.
    fit_begin: the first lag of the plateau; half of the last.
    fit_end: the last; 40 times the lag at which C falls to 1/e, but at most a tenth of the duration.
    """
    _window(frames, fit_begin, fit_end, 0, 2)  # refuse before the long part
    indices, notes = one_species(frames, atoms)
    paths = CentreOfMassSeries(frames, indices, velocities=True)
    interval = frames.interval
    curve = sum((lagged_products(batch).sum(axis=(1, 2)) for batch in paths), np.zeros(1)) / paths.molecules
    decay = np.append(curve < curve[0] / np.e, True).argmax()
    first, last = _window(frames, fit_begin, fit_end, min(40 * int(decay), (len(frames) - 1) // 10), 2)
    curve, lags = curve[: last + 1], interval * np.arange(last + 1)
    running = _integral(curve, interval) / 3
    value = running[first:].mean()
    error, caveats = _error_of_d(frames, paths, partial(_plateaus, first, last, interval), value)
    notes.append(f"The integral is averaged from {lags[first]:.4g} to {lags[last]:.4g} ps.")
    if curve[1] < _RESOLVED * curve[0]:
        value, error = np.nan, np.nan
        caveats = [
            f"Frames {interval:.4g} ps apart cannot resolve the autocorrelation, which falls to "
            f"{curve[1] / curve[0]:.0%} in one, so Green-Kubo gives no D; save velocities more often."
        ]
    elif abs(running[last] - running[first]) > max(0.1 * abs(value), 2 * error):
        notes.append("The integral has not levelled off there, so D is doubtful; take later lags.")
    plateau = np.full(len(lags), value)
    return Result(
        "Velocity autocorrelation",
        [
            Column("lag_ps", "Lag (ps)", lags),
            Column("vacf_nm2_per_ps2", "C (nm²/ps²)", curve),
            Column("integral_nm2_per_ps", "⅓ ∫ C dτ (nm²/ps)", running),
            Column("plateau_nm2_per_ps", "⅓ ∫ C dτ (nm²/ps)", plateau, "theory", "D"),
        ],
        in_both_units(value, error) | _range(frames.interval, first, last),
        [*notes, *caveats],
    )


@analysis
def diffusion(
    frames: Frames, atoms: Selection | None = None, fit_begin: Lag | None = None, fit_end: Lag | None = None
) -> Result:
    """The diffusion coefficient by Einstein and, if there are velocities, by Green and Kubo.

    The two values are those of `msd` and `green_kubo`. The curves are d(MSD)/dτ / 6 and ⅓ ∫ C dτ, which
    are equal in theory and level off at D (Komeiji, section 12.9). They come from the same motion, so their
    agreement checks the saving and the methods, and not whether the run was long enough.

    atoms: the atoms whose centre in each molecule is followed; the commonest kind in the solvent.
    fit_begin: the first lag that both methods use; each one's own.
    fit_end: the last lag that both methods use; each one's own.
    """
    results = {"einstein": msd(frames, atoms, fit_begin, fit_end)}
    if frames.first.velocities is not None:
        results["green_kubo"] = green_kubo(frames, atoms, fit_begin, fit_end)
    rows = 1 + round(max(result["fit_end_ps"].value for result in results.values()) / frames.interval)
    slope = np.gradient(results["einstein"]["msd_nm2"], frames.interval)[:rows] / 6
    label = "D (nm²/ps)"
    slope[0] = 0  # the MSD is even in the lag
    columns = [
        Column("lag_ps", "Lag (ps)", frames.interval * np.arange(rows)),
        Column("einstein_nm2_per_ps", label, slope, legend="Einstein"),
    ]
    notes = [note for result in results.values() for note in result.notes if note not in frames.notes]
    if "green_kubo" not in results:
        notes.append("There are no velocities, so no Green-Kubo; a stage keeps them with save_velocities.")
    elif np.isfinite(results["green_kubo"]["d_nm2_per_ps"].value):
        running = results["green_kubo"]["integral_nm2_per_ps"]
        running = np.pad(running, (0, rows - len(running)), constant_values=np.nan)
        columns.append(Column("green_kubo_nm2_per_ps", label, running, legend="Green-Kubo"))
    units = "nm2_per_ps", "cm2_per_s"
    values = {f"d_{name}_{unit}": result[f"d_{unit}"] for unit in units for name, result in results.items()}
    return Result("Diffusion coefficient", columns, values, list(dict.fromkeys(notes)))


def _window(
    frames: Frames, begin: float | None, end: float | None, usual: int, ratio: int
) -> tuple[int, int]:
    """Return the first and the last lag of a fit, in frames."""
    if len(frames) < 3:
        raise InputError("a diffusion coefficient needs at least three frames, and hundreds to be of use")
    first = max(1, round((begin or 0) / frames.interval))
    last = round(end / frames.interval) if end else min(max(usual, 2 * first), len(frames) - 1)
    first = first if begin else max(1, last // ratio)
    if not first < last < len(frames):
        raise InputError(
            f"fit_begin and fit_end must rise, and lie between {frames.interval:.4g} and "
            f"{frames.interval * (len(frames) - 1):.4g} ps, the shortest and the longest lag"
        )
    return first, last


def _integral(series: Array, interval: float) -> Array:
    """The running integral along the first axis, by the trapezoid rule."""
    return np.asarray(interval * (series.cumsum(axis=0) - (series + series[0]) / 2))


def _slopes(first: int, last: int, interval: float, paths: Array) -> Array:
    """Return Einstein's D for each origin and molecule, from the two ends of the fit."""
    start = paths[:-last]
    near, far = paths[first : first + len(start)] - start, paths[last:] - start
    return np.asarray(np.einsum("tmx,tmx->tm", far - near, far + near) / (6 * (last - first) * interval))


def _plateaus(first: int, last: int, interval: float, velocities: Array) -> Array:
    """Return Green and Kubo's D for each origin and molecule: V(t)·(R(t + τ) − R(t))/3, averaged over τ."""
    paths, origins = _integral(velocities, interval), len(velocities) - last
    sums = paths.cumsum(axis=0)
    ahead = (sums[last:] - sums[first - 1 : first - 1 + origins]) / (last - first + 1)
    return np.asarray(np.einsum("tmx,tmx->tm", velocities[:origins], ahead - paths[:origins]) / 3)


def _error_of_d(
    frames: Frames, paths: CentreOfMassSeries, sample: Callable[[Array], Array], value: float
) -> tuple[float, list[str]]:
    """Return the error of D, and notes on whatever else may have changed it."""
    by_origin, by_molecule, notes = np.zeros(1), [], []
    for samples in map(sample, paths):
        by_origin = by_origin + samples.sum(axis=1) / paths.molecules
        by_molecule += samples.mean(axis=0).tolist()
    if max(paths.molecules, effective_samples(by_origin)) < 2 * FEWEST_SAMPLES:
        notes.append("There are few molecules and few independent origins, so the error is likely too small.")

    masses = np.bincount(frames.molecule_of, frames.masses)
    by_chance = 3 * (masses @ masses) / masses.sum() ** 2  # the centre of a few free molecules wanders too
    if value > 0 and (share := sample(paths.of_system()).mean() / value) > 0.02 + by_chance:
        notes.append(
            f"The centre of mass of the whole system drifts, which makes about {min(share, 1):.0%} of D; "
            "run with remove_motion."
        )
    notes += friction_notes(frames, "diffusion")
    if frames.first.box is not None:
        notes.append(
            f"D is not corrected for the box, of L = {frames.first.box[0].diagonal().prod() ** (1 / 3):.3g} "
            "nm. In a cube of liquid with the viscosity η it is too low by 2.837 kT/(6πηL) "
            "(Yeh and Hummer, J. Phys. Chem. B 108, 15873, 2004)."
        )
    return float(np.fmax(across(by_molecule).error, mean(by_origin).error)), notes


def _range(interval: float, first: int, last: int) -> dict[str, Estimate]:
    return {"fit_begin_ps": Estimate(first * interval), "fit_end_ps": Estimate(last * interval)}
