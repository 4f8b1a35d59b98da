"""A folder of replicas: replicas.json, and a run folder for each."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, SupportsFloat

import numpy as np

from mdfund.analysis.statistics import Estimate, across
from mdfund.base.errors import InputError
from mdfund.store.folders import folder_kind
from mdfund.store.manifest import ReplicaIndex
from mdfund.store.run import Run


class Replicas:
    """Independent runs of one protocol. It counts, indexes and iterates as a list of `Run`s would."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.seeds = ReplicaIndex.read(self.folder).seeds
        """The seed of each replica, by the name of its folder."""

    @property
    def finished(self) -> bool:
        return len(begun := self.begun()) == len(self) and all(run.finished for run in begun.values())

    def mean(self, measure: Callable[[Run], SupportsFloat]) -> Estimate:
        """Return the mean of a figure over the replicas, and its standard error s/√n from their scatter."""
        if not self.finished:
            raise InputError(f"not all replicas in {self.folder} are finished; continue them first")
        self.require_alike()
        return across(np.array([float(measure(run)) for run in self]))

    def require_alike(self) -> None:
        """Refuse replicas that have finished with different models or stages."""
        records = {name: run.manifest for name, run in self.begun().items() if run.finished}
        kinds = {
            name: [each.model.digest, *(s.settings for s in each.stages)] for name, each in records.items()
        }
        for (first, one), (second, other) in pairwise(kinds.items()):
            if not _alike(one, other):
                raise InputError(
                    f"{first} and {second} in {self.folder} differ in their model or their stages; "
                    "repeat the last command, which extends them all"
                )

    def begun(self) -> dict[str, Run]:
        """Return the replicas that have a folder, by its name."""
        return {name: Run(self.folder / name) for name in self.seeds if folder_kind(self.folder / name)}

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
