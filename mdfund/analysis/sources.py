"""Finds the frames, the topology and the force field behind whatever a user gives to an analysis."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import mdtraj
import numpy as np

from mdfund.analysis.formats import FileTopology, format_of
from mdfund.analysis.parts import JoinedReader
from mdfund.analysis.readers import IndexedReader, MemoryReader, ModelReader, Reader
from mdfund.base import text
from mdfund.base.errors import InputError
from mdfund.base.text import format_suffix
from mdfund.base.units import TEMPERATURE, Array, Indices
from mdfund.model.model import Model
from mdfund.model.names import Names, names_of_model, standardise
from mdfund.store import manifest
from mdfund.store.facts import StageFacts
from mdfund.store.folders import folder_kind
from mdfund.store.model_files import read_model, read_topology, read_weights
from mdfund.store.output import ENERGIES, SERIES, TRAJECTORY, VELOCITIES
from mdfund.store.run import Run, find_run

reading = partial(text.reading, remedy="check the file, and the topology given")


@dataclass(frozen=True)
class Source:
    name: str
    reader: Reader
    names: Names
    masses: Callable[[], Array]
    model: Callable[[], Model]
    prepared: Callable[[], Model]
    model_atoms: Indices
    guessed_bonds: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    facts: StageFacts | None = None
    notes: list[str] = field(default_factory=list)
    tables: dict[str, Callable[[], Any]] = field(default_factory=dict)
    """What reads each of a stage's tables, by the name of its file."""


def open_source(source: Any, top: Any, stage: str | None) -> Source:
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, str | Path):
        source = Path(source).expanduser()
        if not source.exists():
            raise InputError(f"{source} does not exist; give a run folder or a trajectory file")
        if source.suffix.lower() == ".csv":
            raise InputError(
                f"{source} is a table, but this analysis needs frames; give a run or a trajectory"
            )
        if top is None and stage is None and (found := _owner(source)):
            source, stage = found
        if source.is_dir() and source.suffix != ".dtr":  # Desmond's trajectory is a folder
            source = Run(source) if folder_kind(source) else _prepared(source)
    if isinstance(source, Run):
        if top is not None:
            raise InputError("a run has its own topology; leave out top")
        return _of_run(source, stage)
    if stage is not None:
        raise InputError("only a run folder has stages; leave out stage")
    if isinstance(source, Model):
        return _of_file("the model", source, source)
    if isinstance(source, mdtraj.Trajectory):
        return _of_file("the trajectory", source, source.topology if top is None else top)
    if isinstance(source, Path | list | tuple) and source:
        paths = [source] if isinstance(source, Path) else _parts(source)
        name = str(paths[0]) if len(paths) == 1 else f"the series of files from {paths[0]} to {paths[-1]}"
        return _of_file(name, paths, paths[0] if top is None else top)
    raise InputError(f"{source!r} is not a run, a trajectory or a model")


def _parts(given: Sequence[Any]) -> list[Path]:
    paths: dict[Path, Path] = {}
    for part in given:
        if not isinstance(part, str | Path) or not (path := Path(part).expanduser()).is_file():
            raise InputError(f"{part} is not a file; give one run, or the trajectory files of its parts")
        if path.resolve() in paths:
            raise InputError(f"{part} is given twice; give each part once")
        paths[path.resolve()] = path
    return list(paths.values())


def open_reader(source: Any, topology: mdtraj.Topology, top: Path | Model | None = None) -> Reader:
    if isinstance(source, list):
        files = {}
        for path in source:
            with reading(path):
                files[str(path)] = format_of("trajectory", path).open(path, topology, top)
            if not len(files[str(path)].times) and len(source) > 1:
                raise InputError(f"{path} holds no whole frame; leave it out")
        return JoinedReader(files, topology.n_atoms)
    return ModelReader(source) if isinstance(source, Model) else MemoryReader(source, topology)


def _owner(path: Path) -> tuple[Path, str] | None:
    """A stage's folder, or its trajectory, stands for that stage of the run."""
    folder = (path.parent if path.name in (TRAJECTORY, VELOCITIES) else path).resolve()
    found = find_run(folder) if folder.is_dir() else None
    return found if found and found[1][:1].isdigit() else None


def _prepared(folder: Path) -> Model:
    for place in (folder / "model", folder):
        if (place / "system.xml").exists():
            return read_model(place)
    raise InputError(f"{folder} is neither a run folder nor a prepared model")


def _of_run(run: Run, stage: str | None) -> Source:
    if stage is None:
        started = (
            r
            for r in run.manifest.stages
            if r.state == "done" or any((run.folder / r.folder).rglob(TRAJECTORY))
        )
        if not (names := [record.folder for record in started]):
            raise InputError(f"{run.folder} has saved no frame yet; continue the run first")
        stage = names[-1]
    record, folder = run.record(stage), run.stage_folder(stage).path
    named = names_of_model(read_topology(run.folder / "model"))
    whole = named.topology
    atoms = np.array(run.saved_atoms(stage) or range(whole.n_atoms))
    notes = [f"Frames of {record.folder}" + ("." if record.state == "done" else ", which is unfinished.")]
    if (folder / TRAJECTORY).exists():
        if len(atoms) < whole.n_atoms:
            named = named.subset(atoms)
            notes.append(f"The stage saved only {len(atoms)} of the {whole.n_atoms} atoms.")
        path = folder / (VELOCITIES if (folder / VELOCITIES).exists() else TRAJECTORY)
        with reading(path):
            reader: Reader = IndexedReader(path, named.topology)
        reader.times = run.frame_times(stage, len(reader.times))
    else:
        reader, atoms = open_reader(run.model(stage), whole), np.arange(whole.n_atoms)
        notes = [f"The final state of {record.folder}, which saved no frames."]
    tables = {ENERGIES: lambda: run.energies(stage), SERIES: lambda: run.series(stage)}
    return Source(
        str(folder),
        reader,
        named,
        lambda: read_weights(run.folder / "model")[atoms],
        lambda: run.stage_model(stage),
        run.model,
        atoms,
        settings=record.settings,
        facts=record.facts,
        notes=notes + _notes_on_dynamics(record, folder.name),
        tables={file: read for file, read in tables.items() if (folder / file).exists()},
    )


def _notes_on_dynamics(record: manifest.StageRecord, state: str) -> list[str]:
    notes, dynamics = [], record.facts.dynamics
    if dynamics and dynamics.thermostat and "virtual_time" in dynamics.traits:
        notes.append(
            f"Warning: the times of the {dynamics.thermostat.text} are virtual, so rates are not real; "
            "use 'nose-hoover'."
        )
    if dynamics and dynamics.temperature and record.facts.states:
        notes.append(
            f"They are those at {TEMPERATURE.write(dynamics.temperature)} ({state}), and jump from replica "
            "to replica: means are right, but rates and correlations in time are not."
        )
    if record.recoveries:
        notes.append("The stage recovered from a blow-up, and its trajectory is not continuous there.")
    return notes


def _of_file(name: str, source: list[Path] | Model | mdtraj.Trajectory, top: Any) -> Source:
    if isinstance(top, str | Path) and Path(top).is_dir():
        top = _prepared(Path(top))
    model = top if isinstance(top, Model) else None
    own = isinstance(source, list) and top is source[0]
    names, found = _topology(top.topology if model else top, own)
    topology, masses, notes = names.topology, found.masses, found.notes
    if masses is None and model is None:
        masses = np.array([topology.atom(index).element.mass for index in range(topology.n_atoms)])
        notes = ["Masses are those of the elements.", *notes]
    with reading(name):
        reader = open_reader(source, topology, Path(top) if isinstance(top, str | Path) else model)

    def force_field() -> Model:
        if model is None:
            raise InputError(
                f"this analysis needs the force field, which {name} does not have; give a run folder, "
                "or as top a Model or a folder made by `mdfund prepare`"
            )
        return model

    return Source(
        name,
        reader,
        names,
        lambda: model.weights if model else np.array(masses, float),
        force_field,
        force_field,
        np.arange(topology.n_atoms),
        guessed_bonds=model is None and found.guessed_bonds,
        notes=notes,
    )


def _topology(top: Any, own: bool) -> tuple[Names, FileTopology]:
    if isinstance(top, mdtraj.Topology):
        names = standardise(top, in_place=False)
        if (names.is_polymer & (names.residue_in_file != names.standard_residue)).any():
            names.topology.create_standard_bonds()  # mdtraj did not know these residues
        return names, FileTopology(top)
    if not isinstance(top, str | Path):
        with reading(f"the topology {top!r}"):
            names = names_of_model(top)
        return names, FileTopology(names.topology)
    if own and format_suffix(Path(top)) in (".xtc", ".trr", ".dcd", ".nc", ".ncdf", ".mdcrd", ".xyz"):
        raise InputError(f"{top} has no topology; give one as top (--top), such as a PDB file")
    if not (path := Path(top).expanduser()).exists():
        raise InputError(f"{top} does not exist; give a topology file or a prepared folder as top")
    with reading(top), warnings.catch_warnings(action="ignore"):
        found: FileTopology = format_of("topology", path).read(path)
        return standardise(found.topology, found.insertion_codes), found
