"""Kinetic Monte Carlo of guests on the graph of cages."""

from collections.abc import Mapping
from typing import Annotated

import numba
import numpy as np
from pydantic import BeforeValidator, Field
from scipy import optimize, sparse, special

from mdfund.analysis import Column, Estimate, Result, across
from mdfund.contracts import InputError, Settings
from mdfund.units import Array, Indices, QuantityLike, Rate
from mdfund_plugins.analyses.diffusion import in_both_units, squared_displacements
from mdfund_plugins.analyses.hydrate.lattice import CageLattice

Kind = tuple[str, int, str]

_RUNS, _LAGS = 32, 8


def _value(rate: object) -> object:
    return float(rate) if isinstance(rate, Estimate) else rate


class _Arguments(Settings):
    """The arguments of `kinetic_monte_carlo`, checked."""

    rates: dict[Kind, Annotated[Rate, BeforeValidator(_value), Field(ge=0)]]
    filling: float = Field(ge=0, le=1)
    hops: int = Field(gt=0)
    lag: float = Field(gt=0)
    seed: int = Field(ge=0)


def kinetic_monte_carlo(
    lattice: CageLattice,
    rates: Mapping[Kind, "QuantityLike | Estimate"],
    filling: float = 0.0,
    *,
    hops: int = 1_000_000,
    lag: float = 20,
    seed: int = 0,
) -> Result:
    """Return the mean-square displacement and the self-diffusion coefficient of guests that hop at random.

    `rates` are in 1/ps through one face, by the type of the cage left, the size of the ring and the type of
    the cage reached, as in {("512", 5, "51262"): 2e-9, ("51262", 5, "512"): 1e-9}. Hops that are left out
    never happen, and cages that none reaches are ignored. The share `filling` of the others has a guest, and
    at least one does. A guest hops only into an empty cage, and otherwise feels neither guests nor defects.

    The next hop is drawn in proportion to its rate, after a wait of −ln(u) / Σ rates. The `hops` are shared
    among 32 runs, which start in equilibrium and whose scatter gives the error. D is a sixth of the slope of
    the MSD over the second half of the time in which a guest makes `lag` hops, and so a mean over directions.
    One guest alone has D = Σ p k d²/6, over the hops of rate k and length d out of cages of probability p.
    Guests that can hardly pass each other need a longer lag, and a lattice so large that D stays the same.
    """
    asked = _Arguments(rates=rates, filling=filling, hops=hops, lag=lag, seed=seed)
    if not isinstance(lattice, CageLattice):
        raise InputError("lattice: must be a CageLattice, as in CageLattice(model)")
    origin, target, rate, vector, weights = _graph(lattice, asked.rates)
    guests = max(1, round(asked.filling * len(weights)))
    starts = np.append(0, np.bincount(origin).cumsum())
    if guests == len(weights):
        raise InputError(f"filling: all {guests} cages are full, so nothing moves; fill fewer")
    if guests > 1 and np.diff(starts).max() <= 2:
        raise InputError(
            "these hops form single files, in which guests cannot pass and so have no diffusion coefficient; "
            "add the rates through other faces, or follow one guest with filling = 0"
        )
    if (windows := int(asked.hops / (_RUNS * guests * asked.lag))) < 2:
        raise InputError(f"hops: {guests} guests need at least {np.ceil(2 * _RUNS * guests * asked.lag):.0f}")

    chances = _occupancies(weights, guests)
    flux = chances[origin] * rate * (1 - chances[target])
    interval = asked.lag * guests / flux.sum() / _LAGS
    rng = np.random.default_rng(asked.seed)
    curves = np.empty((_RUNS, _LAGS + 1))
    made = np.empty(_RUNS)
    for run in range(_RUNS):
        steps = np.zeros((windows * _LAGS + 1, guests, 3))
        made[run] = _walk(_placed(chances, guests, rng), starts, target, rate, vector, interval, steps, rng)
        curves[run] = squared_displacements(steps.cumsum(axis=0))[: _LAGS + 1] / guests

    def coefficients(first: int, last: int) -> Array:
        return np.asarray((curves[:, last] - curves[:, first]) / (6 * (last - first) * interval))

    late, early = coefficients(_LAGS // 2, _LAGS), coefficients(_LAGS // 4, _LAGS // 2)
    found, bend = across(late), across(early - late)
    mean = curves.mean(axis=0)
    notes = [
        f"Guests: {guests} in the {len(weights)} cages that these hops reach.",
        "The error is the walk's alone. D is as unsure as the rates, and too high if they omit recrossing.",
    ]
    if abs(bend.value) > max(0.03 * found.value, 3 * bend.error):
        notes.append("The MSD is not yet straight, so D is too high; give a longer lag.")
    if guests > 1 and sum(np.sort(out)[-2:].sum() for out in np.split(flux, starts[1:-1])) > flux.sum() / 2:
        notes.append(
            "Most hops run along single files, which slide round a small box as a whole, so D may be far too "
            "high; enlarge the lattice and the lag until it stays the same."
        )
    if made.min() < made.mean() / 2:
        notes.append("The runs differ widely in their hops, as guests get trapped; give more hops.")
    lags, label = interval * np.arange(_LAGS + 1), "MSD (nm²)"
    return Result(
        "Kinetic Monte Carlo",
        [
            Column("lag_ps", "Lag (ps)", lags),
            Column("msd_nm2", label, mean),
            Column("error_nm2", label, curves.std(axis=0, ddof=1) / _RUNS**0.5, "error"),
            Column("fit_nm2", label, mean[-1] + 6 * found.value * (lags - lags[-1]), "theory", "slope 6D"),
        ],
        {
            **in_both_units(found.value, found.error),
            "rate_per_guest_per_ps": across(made / (guests * windows * lags[-1])),
            "guests": Estimate(guests),
        },
        notes,
    )


def _graph(lattice: CageLattice, rates: Mapping[Kind, float]) -> tuple[Indices, Indices, Array, Array, Array]:
    """Return the origin, target, rate and vector of the hops in order of origin, and ln w of each cage."""
    ends = np.vstack([lattice.faces, lattice.faces[:, ::-1]])
    sizes = 2 * [*map(len, lattice.rings)]
    kinds = [(lattice.types[a], size, lattice.types[b]) for (a, b), size in zip(ends, sizes, strict=True)]
    if strange := rates.keys() - set(kinds):
        choices = ", ".join(map(str, sorted(set(kinds))))
        raise InputError(f"rates: this lattice has no hop {min(strange)}; choose from {choices}")
    weight = _weights({kind: rate for kind, rate in rates.items() if rate})
    rate = np.array([rates.get(kind, 0.0) for kind in kinds])
    kept = np.flatnonzero(rate)[ends[rate > 0, 0].argsort(kind="stable")]
    used, numbers = np.unique(ends[kept], return_inverse=True)
    origin, target = np.ascontiguousarray(numbers.reshape(-1, 2).T)
    weights = np.array([weight[lattice.types[cage]] for cage in used])
    return origin, target, rate[kept], np.vstack([lattice.steps, -lattice.steps])[kept], weights


def _weights(rates: Mapping[Kind, float]) -> dict[str, float]:
    """Return ln w for each type of cage, from detailed balance: w(a) k(a → b) = w(b) k(b → a)."""
    if not rates:
        raise InputError("rates: give at least one that is above zero")
    if one_way := [kind for kind in rates if kind[::-1] not in rates]:
        raise InputError(f"rates: there is no way back from {one_way[0]}; give {one_way[0][::-1]} too")
    types = sorted({kind[0] for kind in rates})
    change = np.array([[(name == b) - (name == a) for name in types] for a, _, b in rates], float)
    wanted = np.log([rate / rates[b, size, a] for (a, size, b), rate in rates.items()])
    if sparse.csgraph.connected_components(change.T @ change)[0] > 1:
        raise InputError("rates: no hops join all these types of cage; run each group by itself")
    logs = np.linalg.lstsq(change, wanted)[0]
    if not np.allclose(change @ logs, wanted, atol=0.01):
        raise InputError(
            "rates: these break detailed balance; the ratios of forward to backward rates must multiply to "
            "the same along every way between two types of cage"
        )
    return dict(zip(types, logs, strict=True))


def _occupancies(weights: Array, guests: int) -> Array:
    """Return Langmuir's probability for each cage, at the chemical potential that gives so many guests."""
    reach = abs(weights).max() + 50
    potential = optimize.brentq(lambda mu: special.expit(weights + mu).sum() - guests, -reach, reach)
    return np.asarray(special.expit(weights + potential))


def _placed(chances: Array, guests: int, rng: np.random.Generator) -> Indices:
    """Fill cages independently until the count is right, which is the exact equilibrium for that count."""
    while True:
        cages = np.flatnonzero(rng.random(len(chances)) < chances)
        if len(cages) == guests:
            return cages


@numba.njit(cache=True)
def _walk(
    cages: Indices,
    starts: Indices,
    target: Indices,
    rate: Array,
    vector: Array,
    interval: float,
    steps: Array,
    rng: np.random.Generator,
) -> int:
    """Add to `steps` how far each guest moves within each `interval`, and return the number of hops."""
    count, size = len(cages), len(starts) - 1
    empty, stale = np.ones(size), np.ones(size, np.bool_)
    for cage in cages:
        empty[cage] = 0
    escape, time, saved, hops = np.zeros(count), 0.0, 0, 0
    while True:
        total = 0.0
        for guest in range(count):
            cage = cages[guest]
            if stale[cage]:  # summed anew, as rates may differ by more than rounding allows
                summed, stale[cage] = 0.0, False
                for hop in range(starts[cage], starts[cage + 1]):
                    summed += rate[hop] * empty[target[hop]]
                escape[guest] = summed
            total += escape[guest]
        time += -np.log(1 - rng.random()) / total if total else np.inf
        while saved * interval <= time:
            saved += 1
            if saved == len(steps):
                return hops
        # Neither search can end on a rate of zero, however the sums are rounded.
        left, mover, way = rng.random() * total, 0, 0
        for guest in range(count):
            if escape[guest]:
                mover, left = guest, left - escape[guest]
                if left < 0:
                    break
        left, here = rng.random() * escape[mover], cages[mover]
        for hop in range(starts[here], starts[here + 1]):
            if empty[target[hop]]:
                way, left = hop, left - rate[hop]
                if left < 0:
                    break
        cages[mover] = target[way]
        empty[here], empty[target[way]] = 1, 0
        hops += 1
        for axis in range(3):
            steps[saved, mover, axis] += vector[way, axis]
        for changed in (here, target[way]):
            for hop in range(starts[changed], starts[changed + 1]):
                stale[target[hop]] = True
