from mdfund.contracts import Model, Observation, Output, Reporter, Selection, error_context


class Trajectory(Reporter):
    """Frames in GROMACS's XTC format, with whole molecules wrapped into the box: every stage's trajectory.

    A second one, with another `stem`, can save a few atoms more often.
    """

    name = "trajectory"

    stem: str = "trajectory"
    """The name of the files, without .xtc."""
    atoms: Selection | None = None
    """The atoms in a frame; all unless given. STEM.pdb is their topology."""
    velocities: bool = False
    """Whether to write STEM.trr as well, with velocities and with positions that are not rounded."""

    def files(self) -> list[str]:
        return [f"{self.stem}.xtc", f"{self.stem}.trr"]

    def saved_atoms(self, model: Model) -> list[int] | None:
        """Return the atoms in a frame, unless all are."""
        with error_context("save_atoms"):
            return None if self.atoms is None else model.select(self.atoms)

    def check(self, model: Model) -> None:
        self.saved_atoms(model)

    def attach(self, now: Observation) -> None:
        self._atoms = self.saved_atoms(now.model)

    def begin(self, now: Observation, output: Output) -> None:
        if self._atoms:
            output.save_topology(now.model, self._atoms, self.stem)

    def report(self, now: Observation, output: Output) -> None:
        output.save_frame(now.context, now.time, self._atoms, self.velocities, self.stem)
