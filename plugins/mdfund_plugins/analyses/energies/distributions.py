"""The Maxwell-Boltzmann distributions, and whether velocities follow them (Komeiji, chapter 13)."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from mdfund.analysis import (
    FEWEST_SAMPLES,
    Column,
    Estimate,
    Frames,
    Result,
    analysis,
    effective_samples,
    mean,
)
from mdfund.contracts import InputError, Selection
from mdfund.units import KB, Array, Temperature
from mdfund_plugins.analyses.centres_of_mass import Centres
from mdfund_plugins.analyses.simulation import NO_FREEDOM, MobileAtoms, set_point, velocities_of

_DEGREE = 4  # of the polynomials that look for a misfit
_UNLIKELY = 0.001


def component_density(velocity: ArrayLike, mass: float, temperature: float) -> Array:
    """Return p(v_x) = √(m/2πkT) exp(−m v_x²/2kT) in ps/nm, for nm/ps, Da and K (Komeiji, 13.2.18)."""
    variance = KB * temperature / mass
    return np.asarray(np.exp(-np.square(velocity) / (2 * variance)) / np.sqrt(2 * np.pi * variance))


def speed_density(speed: ArrayLike, mass: float, temperature: float) -> Array:
    """Return g(v) = 4π (m/2πkT)^(3/2) v² exp(−m v²/2kT) in ps/nm, for nm/ps, Da and K (Komeiji, 13.3.4)."""
    squares = np.square(np.clip(speed, 0, None)) * mass / (KB * temperature)
    return np.asarray(2 * squares * component_density(speed, mass, temperature))


def temperature_density(theta: ArrayLike, temperature: float) -> Array:
    """Return f(θ) = (3/T) √(3θ/2πT) exp(−3θ/2T) in 1/K, of θ = m v²/3k in K (Komeiji, 13.3.7)."""
    ratio = 1.5 * np.clip(theta, 0, None) / temperature
    return np.asarray(3 / temperature * np.sqrt(ratio / np.pi) * np.exp(-ratio))


@analysis
def maxwell(
    frames: Frames,
    of: Literal["component", "speed", "temperature"] = "speed",
    atoms: Selection | None = None,
    temperature: Annotated[Temperature, Field(gt=0)] | None = None,
    bins: Annotated[int, Field(ge=2, le=10_000)] = 50,
) -> Result:
    """The distribution of molecular velocities, against that of Maxwell and Boltzmann.

    Each molecule's centre-of-mass velocity in each frame is one sample (Komeiji, chapter 13). Where total
    momentum is removed, it is scaled up by 1/√(1 − m/M) to make good that loss. It needs save_velocities.

    The p-value is the chance of so large a misfit if the theory holds, by Neyman's smooth test with errors
    that allow for the correlation between frames. It is too small for a run of only a few of the thermostat's
    time constants. A long run detects flaws that are real but small, such as those of the time step;
    `largest_gap`, between the cumulative distributions, gives their size.

    of: each "component", in units of √(kT/m); the "speed"; or the molecular "temperature" θ = m v²/3k.
    atoms: the molecules to take; all.
    temperature: T of the theory; the thermostat's, or without one the mean of the samples.
    bins: the number of bins in the histogram. The p-value does not depend on it.
    """
    moving = MobileAtoms(frames, atoms)
    centres, scale = _molecules(frames, moving)
    masses = centres.masses

    def sampled() -> Iterator[Array]:
        for chunk in frames.chunks(moving.atoms):
            yield scale * centres.of(velocities_of(chunk))

    measured = np.concatenate([np.square(v).mean(axis=2) @ masses for v in sampled()])
    measured /= KB * len(masses)
    if temperature:
        kelvin, origin = temperature, "as given"
    elif held := set_point(frames):
        kelvin, origin = held, "the thermostat's"
    else:
        kelvin, origin = float(measured.mean()), "the samples' mean"
    if not kelvin:
        raise InputError("the velocities are all zero; choose frames of dynamics")

    reach = max(1.0, measured.mean() / kelvin)  # so that samples which are too hot still fit in
    if of == "component":
        span = -4.5 * reach**0.5, 4.5 * reach**0.5
    elif of == "speed":
        span = 0, 5 * np.sqrt(reach * KB * kelvin / masses.min())
    else:
        span = 0, 6 * reach * kelvin
    counts, ranks, scores = np.zeros(1), np.zeros(1), []
    for velocities in sampled():
        samples, rank = _samples(of, velocities, masses, kelvin)
        counts = counts + [np.histogram(column, bins, span)[0] for column in samples.T]
        ranks = ranks + [np.histogram(column, 1000, (0, 1))[0] for column in rank.T]
        scores.append(_scores(rank))
    total, edges = len(frames) * len(masses), np.linspace(*span, bins + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    p_value, independent = _p_value(np.concatenate(scores), len(masses))

    against = f"{len(masses)} molecules in {len(frames)} frames, against {kelvin:.5g} K ({origin})."
    notes = [moving.note, against]
    if not independent and len(frames) > 1:
        notes.append("Too few frames are independent to tell how many, so the test counts them as one.")
    notes.append(f"The test finds {'a' if p_value < _UNLIKELY else 'no'} misfit at the level of {_UNLIKELY}.")
    return Result(
        "Maxwell-Boltzmann distribution",
        _columns(of, middles, counts / total / np.diff(edges), masses, kelvin),
        {
            "p_value": Estimate(p_value),
            "largest_gap": Estimate(abs(ranks.cumsum(axis=1) / total - np.arange(1, 1001) / 1000).max()),
            "mean_temperature_K": mean(measured),
        },
        notes,
    )


def _molecules(frames: Frames, moving: MobileAtoms) -> tuple[Centres, Array]:
    """Return the molecules' centres, and the factors that make good their loss of degrees of freedom."""
    molecule = frames.molecule_of[moving.atoms]
    if moving.cuts_constraint(molecule):
        raise InputError("a constraint ties the selected atoms to others; select whole molecules")
    if (freedom := moving.dof(molecule)).min() < NO_FREEDOM:
        raise InputError(
            "the only molecule's centre of mass is held at rest; run with remove_motion = 'none'"
        )
    return Centres(molecule, moving.masses), np.sqrt(3 / freedom)[:, None]


def _samples(of: str, velocities: Array, masses: Array, kelvin: float) -> tuple[Array, Array]:
    """Return the samples and the theory's cumulative probability of each, as (frames, molecules, 3 or 1)."""
    reduced = velocities * np.sqrt(masses / (KB * kelvin))[:, None]
    if of == "component":
        return reduced, special.ndtr(reduced)
    squares = np.square(reduced).sum(axis=2, keepdims=True)
    samples = np.linalg.norm(velocities, axis=2, keepdims=True) if of == "speed" else squares * kelvin / 3
    return samples, special.gammainc(1.5, squares / 2)


def _scores(ranks: Array) -> Array:
    """Return each frame's means of Legendre polynomials, scaled to unit variance for ranks that are uniform.

    The right theory makes the ranks uniform, and every mean 0 (Neyman, Skand. Aktuarietidskr. 20, 149, 1937).
    """
    polynomials = np.polynomial.legendre.legvander(2 * ranks - 1, _DEGREE)[..., 1:]
    means = polynomials.mean(axis=1) * np.sqrt(2 * np.arange(1, _DEGREE + 1) + 1)
    return np.asarray(means.reshape(len(ranks), -1))


def _p_value(scores: Array, molecules: int) -> tuple[float, bool]:
    """Test each score's mean over the frames against 0, and allow for having taken the worst of them.

    At equilibrium the molecules of one frame are independent, so its score has the variance 1/molecules.
    A mean over frames cannot have more, which is the bound used where their correlation cannot be measured.
    """
    chances, independent = [], True
    for series in scores.T:
        if (samples := effective_samples(series)) < 2 * FEWEST_SAMPLES or not np.ptp(series):
            chances.append(2 * special.ndtr(-abs(series.mean()) * np.sqrt(molecules)))
            independent = False
        else:
            # Student's t, since the number of samples is itself an estimate.
            error = np.sqrt(max(1 / molecules, series.var()) / samples)
            chances.append(2 * special.stdtr(samples / 4, -abs(series.mean()) / error))
    return min(1.0, len(chances) * float(min(chances))), independent


def _columns(of: str, middles: Array, densities: Array, masses: Array, kelvin: float) -> list[Column]:
    if of == "component":
        label = "Probability density"
        return [
            Column("reduced_velocity", "Velocity component / √(kT/m)", middles),
            *(Column(f"density_{a}", label, row, legend=a) for a, row in zip("xyz", densities, strict=True)),
            Column("theory", label, component_density(middles, KB * kelvin, kelvin), "theory"),
        ]
    if of == "temperature":
        abscissa, name, unit = Column("theta_K", "Molecular temperature θ (K)", middles), "per_K", "1/K"
        theory = temperature_density(middles, kelvin)
    else:
        abscissa, name, unit = Column("speed_nm_ps", "Speed (nm/ps)", middles), "ps_nm", "ps/nm"
        kinds, counts = np.unique(masses, return_counts=True)
        theory = np.average([speed_density(middles, mass, kelvin) for mass in kinds], axis=0, weights=counts)
    label = f"Probability density ({unit})"
    return [
        abscissa,
        Column(f"density_{name}", label, densities[0], legend="simulation"),
        Column(f"theory_{name}", label, theory, "theory"),
    ]
