"""What a run folder shows to have happened, in the terms that the report needs."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas
from openmm import app

from mdfund.dynamics.platform import Platform
from mdfund.errors import InputError
from mdfund.job import Stage
from mdfund.model.model import Model
from mdfund.model.selection import WATER_NAMES, is_solvent
from mdfund.model.structures.residues import AMINO_ACIDS, NUCLEOTIDES
from mdfund.registry import plugin
from mdfund.store.lock import is_locked
from mdfund.store.manifest import StageRecord
from mdfund.store.model_files import read_topology
from mdfund.store.output import COLUMNS, ENERGIES
from mdfund.store.run import Run
from mdfund.store.stage_folder import StageFolder
from mdfund.units import KB, TEMPERATURE, TIME

_WATER_MASS = 18.015  # Da


@dataclass(frozen=True)
class Live:
    """What the process that made a run still holds. A folder cannot bring back a script's own forces."""

    model: Model
    stages: Mapping[str, Stage]
    """By the names of their folders."""
    platform: Platform


def declared(kind: str, settings: Mapping[str, Any], attribute: str, otherwise: Any) -> Any:
    """Return what the class of a recorded plugin declares, if that plugin is installed."""
    try:
        return getattr(plugin(kind, settings["type"]), attribute)
    except InputError:
        return otherwise


def duration(picoseconds: float) -> str:
    return TIME.write(float(f"{picoseconds:.6g}"))


class Leg:
    """One stage, as far as it has come."""

    def __init__(self, record: StageRecord, folder: StageFolder) -> None:
        self.record, self.folder = record, folder
        self.name, self.settings, self.kind = record.folder, record.settings, record.settings["type"]
        self.done, self.dynamic = record.state == "done", "timestep" in record.settings
        logged = (folder.path / ENERGIES).exists()
        self.rows = folder.energies() if logged else pandas.DataFrame(columns=COLUMNS, dtype=float)
        # The log of an unfinished stage runs ahead of its checkpoint.
        self.steps = max([record.step, *map(int, self.rows.step.tail(1))])
        self.timestep = TIME.read(self.settings["timestep"]) if self.dynamic else 0.0
        self.time = self.steps * self.timestep

    @property
    def set_point(self) -> float | None:
        """The temperature that the thermostat holds, or ends its ramp at; None without a thermostat."""
        holds = self.dynamic and declared(
            "thermostat", self.settings["thermostat"], "holds_temperature", True
        )
        return TEMPERATURE.read(self.settings["temperature"]) if holds else None

    @property
    def ramp_start(self) -> float | None:
        """The temperature that a ramp starts from; None if the set point is constant."""
        start = self.settings.get("start_temperature")
        return TEMPERATURE.read(start) if start not in (None, self.settings.get("temperature")) else None

    @property
    def degrees_of_freedom(self) -> int:
        """The g of T = 2K / (g k), as the log has it; 0 if nothing has moved."""
        moving = self.rows[self.rows.temperature_K > 0].head(1)
        return round(float((2 * moving.kinetic_kJ_mol / (KB * moving.temperature_K)).sum()))

    @property
    def blew_up(self) -> bool:
        """Whether the stage ended in a blow-up."""
        return self.record.state == "failed" and "blew up" in "".join(self.record.events[-1:])

    @property
    def unbroken(self) -> pandas.DataFrame:
        """The rows since the last recovery from a blow-up, which drew new velocities."""
        breaks = re.findall(r"went back to step (\d+)", " ".join(self.record.events))
        return self.rows[self.rows.step > max(map(int, breaks), default=0)]


class History:
    """One look at a run folder, which may be in use."""

    def __init__(self, folder: str | Path, live: Live | None = None) -> None:
        self.run, self.live = Run(folder), live
        self.folder, self.manifest = self.run.folder, self.run._manifest
        self.legs = [
            Leg(record, StageFolder(self.folder / record.folder, self.manifest.id).first)
            for record in self.manifest.stages
        ]
        self.moved = [leg for leg in self.legs if leg.dynamic and len(leg.rows)]

    @property
    def state(self) -> str:
        if self.run.finished:
            return "finished"
        if any(leg.record.state == "failed" for leg in self.legs):
            return "failed"
        return "running" if is_locked(self.folder) else "unfinished"

    @property
    def platforms(self) -> list[str]:
        used = [name for leg in self.legs for name in leg.record.platforms]
        return list(dict.fromkeys(used or [self.manifest.platform]))

    @cached_property
    def judged(self) -> Leg | None:
        """The last production that has begun, or else the last dynamics; a quench only for want of others."""
        dynamic = [leg for leg in self.legs if leg.dynamic]
        meant = [leg for leg in dynamic if leg.kind != "quench" or leg.blew_up] or dynamic
        begun = [leg for leg in meant if leg.steps or leg.blew_up]
        return next(reversed([leg for leg in begun if leg.kind == "produce"] or begun), None)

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

    def stage_model(self, leg: Leg) -> Model:
        """Return the model as a stage began, with that stage's forces."""
        if not self.live:
            return self.run._stage_model(leg.name)
        earlier, model = self.legs[: self.legs.index(leg)], self.live.model
        return self.live.stages[leg.name].apply_forces(earlier[-1].folder.final(model) if earlier else model)

    @cached_property
    def solute(self) -> list[app.Residue]:
        return [residue for residue in self.topology.residues() if not is_solvent(residue)]

    @cached_property
    def waters(self) -> int:
        return sum(residue.name in WATER_NAMES for residue in self.topology.residues())

    @cached_property
    def lone_atoms(self) -> Counter[str]:
        """How many there are of each kind of ion, or of other single atoms."""
        return Counter(r.name for r in self.topology.residues() if len(r) == 1 and r.name not in WATER_NAMES)

    @cached_property
    def polymers(self) -> set[str]:
        """Which of "protein", "DNA" and "RNA" there are."""
        names = {residue.name for residue in self.solute}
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
