"""What the labels of an .xvg file say: the unit of time, and each curve's name, unit and period."""

import re
from typing import NamedTuple

from mdfund_plugins.analyses.series.files.grace import Graph
from mdfund_plugins.analyses.series.names import NO_UNIT, in_nm, with_unit, words
from mdfund_plugins.analyses.series.periods import TURNS
from mdfund_plugins.analyses.series.times import PICOSECONDS

_UNIT = re.compile(r"(?:^|\s)[(\[]([^()]*)[)\]]")  # C(t) has none
_TIME_UNIT = re.compile(r"(?:^|[(\[]|(?i:time|\bt)[ /_]+(?:in )?)(fs|ps|ns|us|ms|s)[)\]]?$")
# `gmx energy` lists each unit once, and not which terms have it. Other terms than these are in kJ/mol.
_ENERGY_UNITS = {
    r"Temperature|T-.*": "K",
    r"Pres.*": "bar",
    r"Box-Vel.*": "nm/ps",
    r"Box-.*": "nm",
    r"Volume": "nm^3",
    r"Density": "kg/m^3",
    r"#Surf\*SurfTen": "bar nm",
    r"Mu-.*": "D",
    r"vXi-.*": "1/ps",
    r"Constr.*rmsd|Lamb-.*|Xi-.*": "",
}


class Curve(NamedTuple):
    quantity: str
    """Empty if the file does not name it."""
    unit: str
    period: float | None


def picoseconds(label: str) -> float | None:
    """Return the size of the unit of an axis, if that is a time."""
    found = _TIME_UNIT.search(re.sub(r"(mu|μ|µ)s\b", "us", label))
    return PICOSECONDS[found[1]] if found else None


def curves(graph: Graph, count: int) -> tuple[list[Curve], list[str]]:
    """Return what each of a graph's curves is, and notes."""
    label, notes = graph.labels.get("yaxis", ""), []
    legends = [graph.legends.get(number, "") for number in range(count)]
    if graph.legends and max(graph.legends) >= count:
        if count == 1 and graph.legends[max(graph.legends)] == "Sum":  # gmx energy -sum names its terms too
            legends = ["Sum"]
        else:
            notes.append(f"The {len(graph.legends)} legends are not used, as there are {count} curves.")
            legends = [""] * count
    listed = _UNIT.findall(label)
    if not listed and words(title := graph.labels.get("title", ""))[1] != NO_UNIT:
        listed = _UNIT.findall(title)  # as of gmx anaeig
    found = []
    for legend, unit in zip(legends, _units(legends, listed), strict=True):
        quantity = legend or (_UNIT.sub("", label).strip(" ,") if count == 1 else "")
        if words(in_nm(quantity)[0])[1] != NO_UNIT:  # the legend has its own
            unit = ""
        period = TURNS.get(words(with_unit(quantity or "y", unit))[1])
        if listed == ["nm, deg"]:  # pull coordinates of both kinds; no distance steps by 180 nm
            period = TURNS["deg"]
        found.append(Curve(quantity, unit, period))
    return found, notes


def _units(legends: list[str], listed: list[str]) -> list[str]:
    """Give each curve one of the units that the y axis lists, or none if it cannot be told which."""
    if len(listed) == 1 and "," not in listed[0]:
        return listed * len(legends)
    of_terms = [_energy_unit(legend) for legend in legends]
    if list(dict.fromkeys(of_terms)) == listed:
        return of_terms
    return listed if len(listed) == len(legends) > 1 else [""] * len(legends)


def _energy_unit(term: str) -> str:
    return next((unit for pattern, unit in _ENERGY_UNITS.items() if re.fullmatch(pattern, term)), "kJ/mol")
