"""Where phases have the same temperature, pressure and chemical potential. Units are K, bar and g/ml."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

from mdfund.units import KB
from mdfund_protocols.phases.phase import EXTRAPOLATION, Phase

Name = Literal["vapour", "liquid", "solid"]
_VACUUM = 1e-60  # g/ml


class Branch:
    """The stretch of an isotherm on which one phase is stable or metastable: its pressure rises."""

    def __init__(self, phase: Phase, temperature: float, low: float, high: float) -> None:
        self._pressure, self._excess = phase.isotherm(temperature)
        self._kT, self._logs = KB * temperature, (math.log(low), math.log(high))
        self.pressures = tuple(float(self._pressure(math.exp(each))) for each in self._logs)

    def density(self, pressure: float) -> float:
        # In its logarithm, since that of a vapour spans many decades.
        wanted = min(max(pressure, self.pressures[0]), self.pressures[1])
        return math.exp(brentq(lambda log: self._pressure(math.exp(log)) - wanted, *self._logs))

    def chemical_potential(self, pressure: float) -> float:
        """Up to a constant that all phases share."""
        density = self.density(pressure)
        return float(self._excess(density) + self._kT * math.log(density))


def branches(fluid: Phase, solid: Phase | None, temperature: float) -> dict[Name, Branch]:
    """Above the critical point, the one fluid counts as the liquid."""
    rising = _rising(fluid, temperature, _VACUUM)
    found: dict[Name, Branch] = {"liquid": Branch(fluid, temperature, *rising[-1])}
    if len(rising) > 1:
        found["vapour"] = Branch(fluid, temperature, *rising[0])
    if solid and (rising := _rising(solid, temperature, (1 - EXTRAPOLATION) * solid.densities[0])):
        found["solid"] = Branch(solid, temperature, *max(rising, key=np.ptp))
    return found


def _rising(phase: Phase, temperature: float, lowest: float) -> list[tuple[float, float]]:
    slope, highest = phase.isotherm(temperature)[0].deriv(), (1 + EXTRAPOLATION) * phase.densities[1]
    ends = [lowest, *_roots(slope, lowest, highest), highest]
    return [(low, high) for low, high in pairwise(ends) if slope((low + high) / 2) > 0]


def _roots(polynomial: Polynomial, low: float, high: float) -> list[float]:
    roots = map(complex, polynomial.roots())
    return sorted(x.real for x in roots if not x.imag and low < x.real < high)


def pressure_of(first: Branch | None, second: Branch | None) -> float | None:
    """Return the pressure at which two phases coexist, if there is one within the reach of their fits."""
    if first is None or second is None:
        return None
    low = max(first.pressures[0], second.pressures[0], _VACUUM)
    high = min(first.pressures[1], second.pressures[1])
    if not low < high:
        return None

    def excess(log: float) -> float:
        return first.chemical_potential(math.exp(log)) - second.chemical_potential(math.exp(log))

    log = _root(excess, math.log(low), math.log(high))
    return None if log is None else math.exp(log)


def critical_point(fluid: Phase) -> dict[str, float] | None:
    """Return where ∂P/∂ρ = ∂²P/∂ρ² = 0: the least slope of the isotherm passes through zero there."""

    def flattest(temperature: float) -> tuple[float, float]:
        slope = fluid.isotherm(temperature)[0].deriv()
        return min((float(slope(x)), x) for x in (0.0, *_roots(slope.deriv(), *fluid.densities)))

    if (temperature := _root(lambda each: flattest(each)[0], *fluid.temperatures)) is None:
        return None
    density = flattest(temperature)[1]
    pressure = float(fluid.pressure(density, temperature))
    return {"temperature_K": temperature, "pressure_bar": pressure, "density_g_ml": density}


def triple_point(fluid: Phase, solid: Phase) -> dict[str, float] | None:
    """Return where the solid has the chemical potential of the boiling liquid."""

    def excess(temperature: float) -> float:
        found = branches(fluid, solid, temperature)
        pressure = pressure_of(found.get("vapour"), found["liquid"])
        if pressure is None or "solid" not in found or pressure < found["solid"].pressures[0]:
            return math.nan
        return found["solid"].chemical_potential(pressure) - found["liquid"].chemical_potential(pressure)

    low = (1 - EXTRAPOLATION) * max(fluid.temperatures[0], solid.temperatures[0])
    high = (1 + EXTRAPOLATION) * min(fluid.temperatures[1], solid.temperatures[1])
    roots = (_root(excess, *ends) for ends in pairwise(np.linspace(low, high, 9) if low < high else ()))
    if (temperature := next(filter(None, roots), None)) is None:
        return None
    found = branches(fluid, solid, temperature)
    pressure = pressure_of(found["vapour"], found["liquid"])
    assert pressure
    densities = {f"{name}_g_ml": branch.density(pressure) for name, branch in found.items()}
    return {"temperature_K": temperature, "pressure_bar": pressure, **densities}


def _root(function: Callable[[float], float], low: float, high: float) -> float | None:
    return float(brentq(function, low, high, rtol=1e-9)) if function(low) * function(high) < 0 else None
