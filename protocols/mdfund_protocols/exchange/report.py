"""A replica exchange in the report: transitions, paths, the overlap of energies, and reweighting."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mdfund import Run
from mdfund.analysis import Ladder, mean
from mdfund.contracts import InputError, Section
from mdfund.report import WIDTH, figure
from mdfund.units import TIME

_SIZE = (WIDTH, 3.1)
_LEAST_CROSSING, _FEWEST_TRIPS = 0.1, 1  # for each exchange, and for each replica
_LONGEST_PATH = 300  # exchanges


def section(run: Run, stage: str, begin: float) -> Section:
    """Return what the exchanges show from the time `begin` on, or as much of it as can be shown yet."""
    found = Section(f"Replica exchange in {stage}", outcome="too short to tell")
    found.remark = "The rest of this page shows the lowest temperature."
    dynamics = run.facts(stage).dynamics
    assert dynamics
    try:
        _fill(found, Ladder(run, stage, begin - dynamics.timestep / 2), dynamics.pressure is not None)
    except InputError as error:
        found.text += f" Not all can be shown yet: {error}."
    return found


def _fill(section: Section, ladder: Ladder, isobaric: bool) -> None:
    kelvins, moves, trips = ladder.temperatures, ladder.transitions, int(ladder.round_trips.sum())
    crossing = [moves[: cut + 1, cut + 1 :].sum() for cut in range(len(kelvins) - 1)]
    worst = int(np.argmin(crossing))
    section.text = (
        f"{trips} round trips in {len(ladder.times):,} exchanges, from {TIME.write(ladder.times[0])} on. The "
        f"narrowest passage is from {kelvins[worst]:.4g} to {kelvins[worst + 1]:.4g} K, which "
        f"{crossing[worst]:.2f} replicas cross at an exchange."
    )
    if len(ladder.times) >= 5 / _LEAST_CROSSING and crossing[worst] < _LEAST_CROSSING:
        section.outcome = "fail"
        section.text += " Put more temperatures there."
    elif trips < _FEWEST_TRIPS * len(kelvins):
        section.text += " Run for longer, until each replica has made several round trips."
    else:
        section.outcome = "pass"
    direct = [mean(rows.potential_kJ_mol) for rows in ladder.logs]
    overlaps = [*(f"{each:.0%}" for each in ladder.overlaps), "–"]
    section.table = [("State", "T (K)", "Leaves", "Overlap with next", "Potential energy (kJ/mol)")]
    section.table += [
        (f"{number:02}", f"{kelvin:.5g}", f"{leaving:.0%}", overlap, str(energy))
        for number, (kelvin, leaving, overlap, energy) in enumerate(
            zip(kelvins, ladder.leaving, overlaps, direct, strict=True)
        )
    ]
    section.pictures += [
        _transitions(ladder),
        _paths(ladder),
        _histograms(ladder, isobaric),
    ]

    curve = ladder.reweight(np.linspace(kelvins[0], kelvins[-1], 40))
    drawn, axes = figure(size=_SIZE)
    x, y, error = curve["temperature_K"], curve["mean"], curve["error"]
    axes.plot(x, y, label="MBAR")
    axes.fill_between(x, y - error, y + error, alpha=0.25, linewidth=0)
    axes.errorbar(
        kelvins,
        [each.value for each in direct],
        [each.error for each in direct],
        fmt="ko",
        label="each state",
    )
    axes.set(xlabel="Temperature (K)", ylabel="Potential energy (kJ/mol)")
    axes.legend()
    section.pictures.append((drawn, " ".join(["The mean energy at any temperature.", *curve.notes])))


def _transitions(ladder: Ladder) -> tuple[Figure, str]:
    drawn, axes = figure(size=_SIZE)
    drawn.colorbar(axes.imshow(ladder.transitions, origin="lower", vmin=0, vmax=1), label="Probability")
    axes.set(xlabel="To state", ylabel="From state")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return drawn, "Where an exchange takes a replica."


def _paths(ladder: Ladder) -> tuple[Figure, str]:
    drawn, panels = figure(2, size=_SIZE, sharex=True, sharey=True)
    for axes, replica in zip(panels, (0, len(ladder.states) - 1), strict=True):
        kelvins = ladder.temperatures[ladder.paths[-_LONGEST_PATH:, replica]]
        axes.step(ladder.times[-_LONGEST_PATH:], kelvins, linewidth=0.8)
        axes.set_ylabel(f"Replica {replica} (K)")
    panels[-1].set_xlabel("Time (ps)")
    return drawn, f"Two replicas over the last {len(kelvins)} exchanges; paths.csv has all."


def _histograms(ladder: Ladder, isobaric: bool) -> tuple[Figure, str]:
    drawn, axes = figure(size=_SIZE)
    for energies, shade in zip(ladder.enthalpies, np.linspace(0, 0.9, len(ladder.states)), strict=True):
        density, edges = np.histogram(energies, round(2 * len(energies) ** (1 / 3)), density=True)
        axes.stairs(density, edges, color=colormaps["viridis"](shade))
    axes.set(xlabel=f"{'U + PV' if isobaric else 'Potential energy'} (kJ/mol)", ylabel="Probability (mol/kJ)")
    axes.locator_params(nbins=5)
    return drawn, "The energies of the states, from cold (purple) to hot (yellow)."
