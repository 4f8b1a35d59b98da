"""What a run folder shows to have happened, in the terms that the report needs."""

from collections import Counter
from functools import cached_property
from pathlib import Path

import pandas
from openmm import app

from mdfund.base.errors import InputError
from mdfund.base.registry import plugin
from mdfund.base.units import KB, TIME
from mdfund.model.model import Model
from mdfund.model.residues import AMINO_ACIDS, NUCLEOTIDES
from mdfund.model.selection import identify, is_solvent
from mdfund.run.publishing import Live
from mdfund.run.stage import Stage, with_forces
from mdfund.store.facts import DynamicsFacts
from mdfund.store.lock import is_locked
from mdfund.store.manifest import StageRecord
from mdfund.store.model_files import read_topology
from mdfund.store.output import COLUMNS, ENERGIES
from mdfund.store.run import Run
from mdfund.store.stage_folder import StageFolder

_WATER_MASS = 18.015  # Da


def duration(picoseconds: float) -> str:
    return TIME.write(float(f"{picoseconds:.6g}"))


class StageHistory:
    """One stage, as far as it has come."""

    def __init__(self, record: StageRecord, folder: StageFolder) -> None:
        self.record, self.folder, self.name = record, folder, record.folder
        self.facts, self.role, self.done = record.facts, record.facts.role, record.state == "done"
        logged = (folder.path / ENERGIES).exists()
        self.rows = folder.energies() if logged else pandas.DataFrame(columns=COLUMNS, dtype=float)
        # The log of an unfinished stage runs ahead of its checkpoint.
        self.steps = max([record.step, *map(int, self.rows.step.tail(1))])
        self.dynamic = record.facts.dynamics is not None
        self.time = self.steps * self.dynamics.timestep if self.dynamic else 0.0

    @property
    def dynamics(self) -> DynamicsFacts:
        assert self.facts.dynamics, "only of a dynamic stage"
        return self.facts.dynamics

    @property
    def set_point(self) -> float | None:
        """The temperature that the thermostat holds, or ends its ramp at; None without a thermostat."""
        return self.dynamics.temperature

    @property
    def ramp_start(self) -> float | None:
        """The temperature that a ramp starts from; None if the set point is constant."""
        return self.dynamics.start_temperature

    @property
    def degrees_of_freedom(self) -> int:
        """The g of T = 2K / (g k), as the log has it; 0 if nothing has moved."""
        moving = self.rows[self.rows.temperature_K > 0].head(1)
        return round(float((2 * moving.kinetic_kJ_mol / (KB * moving.temperature_K)).sum()))

    @property
    def blew_up(self) -> bool:
        """Whether the stage ended in a blow-up."""
        return self.record.state == "failed" and [each.kind for each in self.record.events[-1:]] == [
            "blow-up"
        ]

    @property
    def unbroken(self) -> pandas.DataFrame:
        """The rows since the last recovery from a blow-up, which drew new velocities."""
        breaks = [event.step for event in self.record.events if event.kind == "recovery"]
        return self.rows[self.rows.step > max(breaks, default=0)]


class History:
    """One look at a run folder, which may be in use."""

    def __init__(self, folder: str | Path, live: Live | None = None) -> None:
        self.run, self.live = Run(folder), live
        self.folder, self.manifest = self.run.folder, self.run.manifest
        self.stages = [
            StageHistory(record, StageFolder(self.folder / record.folder, self.manifest.id).first)
            for record in self.manifest.stages
        ]
        self.moved = [stage for stage in self.stages if stage.dynamic and len(stage.rows)]

    @property
    def state(self) -> str:
        if self.run.finished:
            return "finished"
        if any(stage.record.state == "failed" for stage in self.stages):
            return "failed"
        return "running" if is_locked(self.folder) else "unfinished"

    @property
    def platforms(self) -> list[str]:
        used = [name for stage in self.stages for name in stage.record.platforms]
        return list(dict.fromkeys(used or [self.manifest.platform]))

    @cached_property
    def judged(self) -> StageHistory | None:
        """The last production that has begun, or else the last dynamics; failing that, a relaxation."""
        dynamic = [stage for stage in self.stages if stage.dynamic]
        meant = [stage for stage in dynamic if stage.role != "relaxation" or stage.blew_up] or dynamic
        begun = [stage for stage in meant if stage.steps or stage.blew_up]
        return next(reversed([stage for stage in begun if stage.role == "production"] or begun), None)

    @cached_property
    def topology(self) -> app.Topology:
        """Empty if the run was stopped before it had stored its model."""
        stored = self.folder / "model"
        return read_topology(stored) if stored.exists() else app.Topology()

    @cached_property
    def model(self) -> Model | None:
        """The model as it was prepared; None if it cannot be loaded, as one with a PythonForce cannot."""
        try:
            return self.live.model if self.live else self.run.model()
        except InputError:
            return None

    def stage_class(self, stage: StageHistory) -> type[Stage]:
        """Return the stage's own class or else the nearest installed one, for its part of the report."""
        if self.live:
            return type(self.live.stages[stage.name])
        try:
            found: type[Stage] = plugin("stage", stage.facts.plugin or "")
        except InputError:
            return Stage
        return found

    def stage_model(self, stage: StageHistory) -> Model:
        """Return the model as a stage began, with that stage's forces."""
        if not self.live:
            return self.run.stage_model(stage.name)
        earlier, model = self.stages[: self.stages.index(stage)], self.live.model
        return with_forces(
            self.live.stages[stage.name], earlier[-1].folder.final(model) if earlier else model
        )

    @cached_property
    def solute(self) -> list[app.Residue]:
        return [residue for residue in self.topology.residues() if not is_solvent(residue)]

    @cached_property
    def waters(self) -> int:
        return sum(identify(residue).kind == "water" for residue in self.topology.residues())

    @cached_property
    def lone_atoms(self) -> Counter[str]:
        """How many there are of each kind of ion, or of other single atoms."""
        lone = (residue for residue in self.topology.residues() if len(residue) == 1)
        return Counter(residue.name for residue in lone if identify(residue).kind != "water")

    @cached_property
    def polymers(self) -> set[str]:
        """Which of "protein", "DNA" and "RNA" there are."""
        names = {identify(residue).name for residue in self.solute}
        dna = {name for name in NUCLEOTIDES if name.startswith("D")}
        kinds = {"protein": AMINO_ACIDS, "DNA": dna, "RNA": NUCLEOTIDES - dna}
        return {kind for kind, members in kinds.items() if names & members}

    @cached_property
    def water_share(self) -> float:
        """The share of water in the mass."""
        mass = sum(atom.element.mass._value for atom in self.topology.atoms() if atom.element)
        return min(1.0, _WATER_MASS * self.waters / mass) if mass else 0.0

    @property
    def aqueous(self) -> bool:
        return self.water_share > 0.6
