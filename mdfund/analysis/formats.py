"""The contracts of the files that analyses read: trajectories, and the topologies that name their atoms."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import mdtraj

from mdfund.analysis.readers import Reader
from mdfund.base.errors import InputError
from mdfund.base.plugin import Plugin
from mdfund.base.registry import installed
from mdfund.base.text import format_suffix
from mdfund.base.units import Array
from mdfund.model.model import Model


@dataclass(frozen=True)
class FileTopology:
    """What a file says of its atoms."""

    topology: mdtraj.Topology
    """With the file's own names. The standard ones are added afterwards."""
    masses: Array | None = None
    """In Da, if the file states them; otherwise those of the elements are used."""
    notes: list[str] = field(default_factory=list)
    """What had to be concluded, and how to overrule it."""
    insertion_codes: Sequence[str] = ()
    """One for each residue, if the format has them."""
    guessed_bonds: bool = True
    """If so, those that are too long in the first frame are dropped."""


class TopologyFormat(Plugin):
    """A kind of file that names the atoms of a trajectory."""

    kind = "topology"
    suffixes: ClassVar[tuple[str, ...]] = ()
    """In lower case, such as ".psf". A further ".gz" or ".bz2" is not part of it."""

    @classmethod
    def detect(cls, path: Path) -> bool:
        """Tell a file by its content. This is asked if its suffix is unknown, or shared by formats."""
        return False

    @abstractmethod
    def read(self, path: Path) -> FileTopology:
        """Return the atoms in the order of the file."""


class TrajectoryFormat(Plugin):
    """A kind of file that holds frames."""

    kind = "trajectory"
    suffixes: ClassVar[tuple[str, ...]] = ()
    """In lower case, such as ".dcd". A further ".gz" or ".bz2" is not part of it."""

    @abstractmethod
    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        """Return what reads the file's frames as they are needed. `top` is where the topology came from."""


def format_of(kind: str, path: Path) -> Any:
    """Return the "topology" or "trajectory" plugin that reads a file."""
    formats = list(installed(kind))
    found = [each for each in formats if format_suffix(path) in each.suffixes]
    if len(found) != 1 and kind == "topology":
        found = [each for each in found or formats if each.detect(path)] or found
    elif not found:  # a structure has frames too, whatever it is called
        told = {suffix for each in installed("topology") if each.detect(path) for suffix in each.suffixes}
        found = [each for each in formats if told.intersection(each.suffixes)]
    if found:
        return found[0]()
    known = ", ".join(sorted({suffix for each in formats for suffix in each.suffixes}))
    raise InputError(f"{path} is no {kind} file by its name; give one that ends in {known}")
