"""A reporter."""

import numpy as np

from mdfund.contracts import Observation, Output, Reporter, Selection

FILE = "fastest.csv"


class Fastest(Reporter):
    """Logs the fastest atom and its speed to fastest.csv, which shows where a run is about to blow up."""

    name = "fastest"

    atoms: Selection = "all"
    """The atoms to watch."""

    def files(self) -> list[str]:
        return [FILE]  # so that a resumed run cuts it back to the checkpoint

    def attach(self, now: Observation) -> None:
        self._indices = now.model.select(self.atoms)

    def begin(self, now: Observation, output: Output) -> None:
        output.append_row(FILE, ["step", "time_ps", "atom", "speed_nm_ps"])

    def report(self, now: Observation, output: Output) -> None:
        speeds = np.linalg.norm(now.velocities[self._indices], axis=1)
        output.append_row(FILE, [now.step, now.time, self._indices[speeds.argmax()], speeds.max()])
