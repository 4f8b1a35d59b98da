"""The syntax of Grace's files, in which GROMACS writes .xvg: sets of rows, and @ lines that label them."""

import re
from dataclasses import dataclass, field

from mdfund_plugins.analyses.series.files.cells import Lines

_NOT_ROWS = re.compile(r"(?m)(?:^[ \t]*(?:[@#&].*)?(?:\n|\Z))+")
_GRAPH = re.compile(r"(?i)@\s*(?:with|target)\s+g(\d+)")
_TYPE = re.compile(r"(?i)@\s*type\s+(\w+)")
_LABEL = re.compile(r'(?i)@\s*(title|xaxis|yaxis)(?:\s+label)?\s+"(.*)"')
_LEGEND = re.compile(r'(?i)@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
_END_OF_SET = re.compile(r"(?im)^\s*(&|@\s*target)")
_SYMBOL_FONT = re.compile(r"(?:\\x|\\8|\\f\{Symbol\})([^\\]*)")
_GREEK = {"a": "alpha", "b": "beta", "c": "chi", "d": "delta", "f": "phi", "h": "eta", "l": "lambda"}
_GREEK |= {"m": "mu", "q": "theta", "r": "rho", "t": "tau", "w": "omega", "y": "psi"}
_GREEK |= {letter.upper(): name.capitalize() for letter, name in _GREEK.items()}


@dataclass(eq=False)
class Graph:
    labels: dict[str, str] = field(default_factory=dict)
    """Those of "title", "xaxis" and "yaxis" that it has."""
    legends: dict[int, str] = field(default_factory=dict)
    """By the number of the curve, from 0."""


@dataclass(eq=False)
class DataSet:
    graph: Graph
    type: str
    """Such as "xy", or "xydy" if each value has an error."""
    lines: Lines


def read_sets(lines: Lines) -> list[DataSet]:
    """A set ends at &. Without Grace's codes, GROMACS leaves only an empty line, and starts x again."""
    edges = [edge for found in _NOT_ROWS.finditer(lines.text) for edge in found.span()]
    graphs = {0: Graph()}
    graph, kind, between = graphs[0], "xy", ""
    sets: list[DataSet] = []
    for place, piece in enumerate(lines.cut(edges)):
        if place % 2:
            between += piece.text
            for line in map(str.strip, piece.text.splitlines()):
                if found := _GRAPH.match(line):
                    graph = graphs.setdefault(int(found[1]), Graph({"title": graph.labels.get("title", "")}))
                elif found := _TYPE.match(line):
                    kind = found[1].lower()
                elif found := _LABEL.match(line):
                    graph.labels[found[1].lower()] = plain_text(found[2])
                elif found := _LEGEND.match(line):
                    graph.legends[int(found[1] or found[2])] = plain_text(found[3])
        elif piece.text.strip():
            if not sets or _END_OF_SET.search(between) or _first_x(piece) == _first_x(sets[-1].lines):
                sets.append(DataSet(graph, kind, piece))
            else:
                earlier = sets[-1].lines
                sets[-1].lines = Lines(earlier.text + "\n" * between.count("\n") + piece.text, earlier.first)
            between = ""
    return sets


def _first_x(lines: Lines) -> list[str]:
    return lines.text[:200].split()[:1]


def plain_text(label: str) -> str:
    r"""Spell out Grace's escapes: \xm\f{}s is mus, nm\S2\N is nm^2, and R\sg\N is R_g."""
    label = _SYMBOL_FONT.sub(lambda found: "".join(_GREEK.get(c, c) for c in found[1]), label)
    label = label.replace(r"\cE\C", "Å").replace(r"\So\N", "°").replace(r"\S", "^").replace(r"\s", "_")
    return " ".join(re.sub(r"\\f\{.*?\}|\\[N\d]|\\", "", label).split())
