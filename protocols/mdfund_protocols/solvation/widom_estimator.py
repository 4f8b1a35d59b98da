"""Particle insertion (Widom, J. Chem. Phys. 39, 2808, 1963)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from mdfund.analysis import Column, Estimate, Result, mean
from mdfund.contracts import RunError
from mdfund.units import KB, Array
from mdfund_protocols.solvation.result import Solvation
from mdfund_protocols.solvation.trials import Trials

_HOPELESS = 200  # kT of repulsion in one pair, which no attraction makes up for
_ENOUGH = 30  # frames that carry the average


def insert(trials: Trials) -> dict[str, Array]:
    """Return for each frame its volume, and the logarithms of Σw and Σw², where w = V exp(−ΔU/kT)."""
    kT, rows = KB * trials.temperature, []
    for volume, poses in trials.frames(_HOPELESS * kT):
        totals = np.concatenate([pairs.sum(axis=(1, 2)) + posed.self_energy for posed, pairs in poses])
        logs = np.log(volume) - (totals + trials.probe.tail / volume) / kT
        rows.append((volume, logsumexp(logs), logsumexp(2 * logs)))
    return dict(zip(("volume", "sum", "squares"), np.array(rows).T, strict=True))


def solvation(
    blocks: Sequence[dict[str, Array]], per_frame: int, interval: float, temperature: float
) -> Solvation:
    """Δμ = −kT ln(⟨V exp(−ΔU/kT)⟩/⟨V⟩), with the error of a mean over correlated frames."""
    volumes, sums, squares = (
        np.concatenate([each[key] for each in blocks]) for key in ("volume", "sum", "squares")
    )
    kT, count = KB * temperature, per_frame * len(sums)
    remedy = "use bar or the energy representation"
    if not np.isfinite(total := logsumexp(sums)):
        raise RunError(
            f"none of {count:,} insertions found room: the solute is too large for this method; {remedy}"
        )
    shares = np.exp(sums - total)
    with np.errstate(divide="ignore"):
        running = -kT * (total + np.log(np.cumsum(shares) / np.cumsum(volumes) / per_frame))
    found = Estimate(float(running[-1]), kT * len(sums) * mean(shares - volumes / volumes.sum()).error)
    figures = {
        "insertions": count,
        "effective_samples": np.exp(2 * total - logsumexp(squares)),
        "effective_frames": 1 / np.square(shares).sum(),
    }
    warnings = []
    if figures["effective_frames"] < _ENOUGH:
        warnings.append(
            f"The average rests on {figures['effective_samples']:.0f} insertions in "
            f"{figures['effective_frames']:.0f} of {len(sums)} frames, so Δμ is probably too high, by more "
            "than its error. The solute is too large or too polar for insertion, or the run too short; "
            f"{remedy}."
        )
    time = Column("time_ps", "Time (ps)", interval * np.arange(1, len(sums) + 1))
    shown = np.where(np.isfinite(running) & (np.arange(len(sums)) >= len(sums) // 20), running, np.nan)
    plots = {
        "convergence": Result(
            "Convergence with time",
            (time, Column("delta_mu_kJ_mol", "Δμ (kJ/mol)", shown)),
            notes=["A sawtooth means that a few lucky insertions carry the average."],
        ),
        "shares": Result(
            "Each frame's share",
            (time, Column("share", "Share of the average", shares)),
            notes=["No frame should stand far above the rest."],
        ),
    }
    return Solvation("widom", temperature, found, {}, figures, warnings, plots)
