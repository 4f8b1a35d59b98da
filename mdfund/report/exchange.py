"""A replica exchange in the report: transitions, paths, the overlap of energies, and reweighting."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from mdfund.analysis import Ladder, mean
from mdfund.errors import InputError
from mdfund.report.figures import WIDTH, Image
from mdfund.report.history import Leg, duration
from mdfund.report.indicators import Assessment
from mdfund.report.plots import figure

_SIZE = (WIDTH, 3.1)
_LEAST_CROSSING, _FEWEST_TRIPS = 0.1, 1  # for each exchange, and for each replica
_LONGEST_PATH = 300  # exchanges


@dataclass
class Section:
    name: str
    outcome: str = "short"
    headline: str = ""
    rows: list[tuple[str, ...]] = field(default_factory=list)
    images: list[Image] = field(default_factory=list)


def sections(assessment: Assessment) -> Iterator[Section]:
    for leg in assessment.history.moved:
        if leg.record.states:
            begin = (assessment.begin or 0.0) if leg is assessment.history.judged else 0.0
            section = Section(leg.name)
            try:
                _fill(section, Ladder(assessment.history.run, leg.name, begin - leg.timestep / 2), leg)
            except InputError as error:
                section.headline += f" Not all can be shown yet: {error}."
            yield section


def _fill(section: Section, ladder: Ladder, leg: Leg) -> None:
    kelvins, moves, trips = ladder.temperatures, ladder.transitions, int(ladder.round_trips.sum())
    crossing = [moves[: cut + 1, cut + 1 :].sum() for cut in range(len(kelvins) - 1)]
    worst = int(np.argmin(crossing))
    section.headline = (
        f"{trips} round trips in {len(ladder.times):,} exchanges, from {duration(ladder.times[0])} on. The "
        f"narrowest passage is from {kelvins[worst]:.4g} to {kelvins[worst + 1]:.4g} K, which "
        f"{crossing[worst]:.2f} replicas cross at an exchange."
    )
    if len(ladder.times) >= 5 / _LEAST_CROSSING and crossing[worst] < _LEAST_CROSSING:
        section.outcome = "fail"
        section.headline += " Put more temperatures there."
    elif trips < _FEWEST_TRIPS * len(kelvins):
        section.headline += " Run for longer, until each replica has made several round trips."
    else:
        section.outcome = "pass"
    direct = [mean(rows.potential_kJ_mol) for rows in ladder._rows]
    overlaps = [*(f"{each:.0%}" for each in ladder.overlaps), "–"]
    section.rows = [
        (f"{number:02}", f"{kelvin:.5g}", f"{leaving:.0%}", overlap, str(energy))
        for number, (kelvin, leaving, overlap, energy) in enumerate(
            zip(kelvins, ladder.leaving, overlaps, direct, strict=True)
        )
    ]
    section.images += [
        _transitions(ladder),
        _paths(ladder),
        _histograms(ladder, bool(leg.settings["pressure"])),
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
    section.images.append(Image.of(drawn, " ".join(["The mean energy at any temperature.", *curve.notes])))


def _transitions(ladder: Ladder) -> Image:
    drawn, axes = figure(size=_SIZE)
    drawn.colorbar(axes.imshow(ladder.transitions, origin="lower", vmin=0, vmax=1), label="Probability")
    axes.set(xlabel="To state", ylabel="From state")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return Image.of(drawn, "Where an exchange takes a replica.")


def _paths(ladder: Ladder) -> Image:
    drawn, panels = figure(2, size=_SIZE, sharex=True, sharey=True)
    for axes, replica in zip(panels, (0, len(ladder.states) - 1), strict=True):
        kelvins = ladder.temperatures[ladder.paths[-_LONGEST_PATH:, replica]]
        axes.step(ladder.times[-_LONGEST_PATH:], kelvins, linewidth=0.8)
        axes.set_ylabel(f"Replica {replica} (K)")
    panels[-1].set_xlabel("Time (ps)")
    return Image.of(drawn, f"Two replicas over the last {len(kelvins)} exchanges; paths.csv has all.")


def _histograms(ladder: Ladder, isobaric: bool) -> Image:
    drawn, axes = figure(size=_SIZE)
    for energies, shade in zip(ladder.enthalpies, np.linspace(0, 0.9, len(ladder.states)), strict=True):
        density, edges = np.histogram(energies, round(2 * len(energies) ** (1 / 3)), density=True)
        axes.stairs(density, edges, color=colormaps["viridis"](shade))
    axes.set(xlabel=f"{'U + PV' if isobaric else 'Potential energy'} (kJ/mol)", ylabel="Probability (mol/kJ)")
    axes.locator_params(nbins=5)
    return Image.of(drawn, "The energies of the states, from cold (purple) to hot (yellow).")
