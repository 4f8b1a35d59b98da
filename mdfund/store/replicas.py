"""A folder of replicas: replicas.json, and a run folder for each."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, SupportsFloat

import numpy as np
from pydantic import Field

from mdfund.errors import InputError
from mdfund.store import manifest
from mdfund.store.manifest import REPLICAS, Index
from mdfund.store.run import Run

if TYPE_CHECKING:
    from mdfund.analysis import Estimate


class Roster(Index):
    file = REPLICAS

    seed: int
    seeds: dict[Annotated[str, Field(pattern=r"^replica-\d+$")], int]
    """That of each replica, by the name of its folder."""


class Replicas:
    """Independent runs of one protocol. It counts, indexes and iterates as a list of `Run`s would."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.seeds = Roster.read(self.folder).seeds
        """The seed of each replica, by the name of its folder."""

    @property
    def finished(self) -> bool:
        return len(begun := self._begun()) == len(self) and all(run.finished for run in begun.values())

    def mean(self, measure: Callable[[Run], SupportsFloat]) -> "Estimate":
        """Return the mean of a figure over the replicas, and its standard error s/√n from their scatter."""
        from mdfund.analysis.statistics import across

        if not self.finished:
            raise InputError(f"not all replicas in {self.folder} are finished; continue them first")
        self._require_alike()
        return across(np.array([float(measure(run)) for run in self]))

    def _require_alike(self) -> None:
        records = {name: run._manifest for name, run in self._begun().items() if run.finished}
        kinds = {
            name: [each.model.digest, *(s.settings for s in each.stages)] for name, each in records.items()
        }
        for (first, one), (second, other) in pairwise(kinds.items()):
            if not _alike(one, other):
                raise InputError(
                    f"{first} and {second} in {self.folder} differ in their model or their stages; "
                    "repeat the last command, which extends them all"
                )

    def _begun(self) -> dict[str, Run]:
        return {
            name: Run(self.folder / name)
            for name in self.seeds
            if (self.folder / name / manifest.FILE).exists()
        }

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, number: int) -> Run:
        return Run(self.folder / list(self.seeds)[number])

    def __iter__(self) -> Iterator[Run]:
        return (Run(self.folder / name) for name in self.seeds)

    def __repr__(self) -> str:
        return f"Replicas({str(self.folder)!r})"


def _alike(one: Any, other: Any) -> bool:
    """A key that only one has came with a later release, which added its replica at the default."""
    if isinstance(one, dict) and isinstance(other, dict):
        return all(_alike(one[key], other[key]) for key in one.keys() & other.keys())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_alike, one, other))
    return bool(one == other)
