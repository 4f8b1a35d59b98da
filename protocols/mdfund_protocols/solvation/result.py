"""What every method for the free energy of solvation returns, and what can be made of several results."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from mdfund.analysis import Column, Estimate, Result
from mdfund.contracts import InputError
from mdfund.store import RESULT
from mdfund.units import KB, KCAL


@dataclass(frozen=True, repr=False)
class Solvation:
    """The free energy of moving a solute from the ideal gas into a solvent, at the same concentration."""

    method: str
    temperature: float
    """In K."""
    delta_mu: Estimate
    """In kJ/mol, as are the `parts`."""
    parts: Mapping[str, Mapping[str, Estimate]] = field(default_factory=dict)
    """By heading, such as "species" or "components", and then by name."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Measures of the sampling, such as `effective_samples`."""
    warnings: Sequence[str] = ()
    plots: Mapping[str, Result] = field(default_factory=dict)
    """Not kept in result.json."""

    def to_json(self) -> str:
        def pair(estimate: Estimate) -> dict[str, float | None]:
            error = float(estimate.error) if math.isfinite(estimate.error) else None
            return {"delta_mu_kj_mol": float(estimate.value), "error_kj_mol": error}

        parts = {
            heading: {name: pair(each) for name, each in its.items()} for heading, its in self.parts.items()
        }
        head = {"method": self.method, "temperature_K": self.temperature, **pair(self.delta_mu)}
        figures = {name: float(value) for name, value in self.figures.items()}
        return (
            json.dumps(head | {"warnings": list(self.warnings), "parts": parts, "figures": figures}, indent=2)
            + "\n"
        )

    @classmethod
    def read(cls, folder: str | Path) -> "Solvation":
        """Return the result of a finished calculation."""

        def estimate(pair: Mapping[str, Any]) -> Estimate:
            value, error = pair["delta_mu_kj_mol"], pair["error_kj_mol"]
            return Estimate(value, math.nan if error is None else error)

        path = Path(folder) / RESULT
        try:
            saved = json.loads(path.read_bytes())
            parts = {
                h: {name: estimate(each) for name, each in its.items()} for h, its in saved["parts"].items()
            }
            method, temperature = saved["method"], saved["temperature_K"]
            return cls(method, temperature, estimate(saved), parts, saved["figures"], saved["warnings"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"cannot read {path} ({error}); repeat the command that makes it") from error

    def __repr__(self) -> str:
        both = f"{self.delta_mu} kJ/mol ({in_kcal(self.delta_mu)} kcal/mol)"
        return f"Δμ by {self.method} at {self.temperature:g} K: {both}"


def in_kcal(energy: Estimate) -> Estimate:
    return Estimate(energy.value / KCAL, energy.error / KCAL)


def with_errors(name: str, label: str, estimates: Sequence[Estimate]) -> list[Column]:
    """Return a column of energies, and that of their errors."""
    values, errors = [each.value for each in estimates], [each.error for each in estimates]
    return [Column(f"{name}_kJ_mol", label, values), Column("error_kJ_mol", label, errors, "error")]


def transfer(first: Solvation, second: Solvation) -> tuple[Estimate, Estimate]:
    """Return the free energy of transfer from the first solvent to the second in kJ/mol, and log₁₀ P.

    ΔG = Δμ₂ − Δμ₁, and P = c₂/c₁ = exp(−ΔG/kT) is the partition coefficient at infinite dilution.
    """
    if first.temperature != second.temperature:
        raise InputError(
            f"one result is at {first.temperature:g} K and one at {second.temperature:g} K; use one"
        )
    value = second.delta_mu.value - first.delta_mu.value
    error = math.hypot(first.delta_mu.error, second.delta_mu.error)
    decade = KB * first.temperature * math.log(10)
    return Estimate(value, error), Estimate(-value / decade, error / decade)


def correlate(results: Sequence[Solvation], baselines: Sequence[Solvation] | None = None) -> pandas.DataFrame:
    """Say how Δμ goes with each of its components, over a set of fixed structures of the solute.

    There is a row for each component, with Pearson's `correlation` and the `slope` of Δμ against it. Linear
    response predicts ½ for the electrostatic one. With `baselines`, the same structures in another solvent,
    it is the changes from those that are compared, as on adding a cosolvent.
    """

    def table(some: Sequence[Solvation]) -> pandas.DataFrame:
        if len(some) < 3 or len(some) != len(results) or not all("components" in each.parts for each in some):
            raise InputError(
                "give at least three results of the energy representation, and as many baselines"
            )
        rows = ({**each.parts["components"], "total": each.delta_mu} for each in some)
        return pandas.DataFrame([{name: part.value for name, part in row.items()} for row in rows])

    values = table(results) - (table(baselines) if baselines is not None else 0)
    total = values.pop("total")
    values = values.loc[:, np.ptp(values, axis=0) > 1e-9]
    slopes = values.apply(total.cov) / values.var()
    return pandas.DataFrame({"correlation": values.corrwith(total), "slope": slopes})
