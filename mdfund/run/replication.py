"""Runs one protocol several times, with independent seeds."""

import secrets
from pathlib import Path

from mdfund.base.errors import InputError, Interrupted, RunError
from mdfund.base.progress import Progress
from mdfund.dynamics.dynamics import derive_seed
from mdfund.model.builder import Builder, as_model
from mdfund.model.model import Model
from mdfund.run.batch import run_all
from mdfund.run.protocol import BaseProtocol
from mdfund.run.publishing import publish
from mdfund.run.replicas import Replicas
from mdfund.store import provenance
from mdfund.store.folders import folder_kind
from mdfund.store.lock import locked
from mdfund.store.manifest import ReplicaIndex
from mdfund.store.model_files import read_model

_MOST = 100_000


def replicate(
    protocol: BaseProtocol, source: Model | Builder, folder: Path, count: int, progress: Progress
) -> Replicas:
    protocol.check_cluster()
    index, model = _replica_index(folder, protocol.seed, count), _start(source, progress)
    # All that have begun must fit, or means would be taken over different things.
    begun = [name for name in index.seeds if folder_kind(folder / name)]
    for name in begun or list(index.seeds)[:1]:
        _checkable(protocol, index.seeds[name]).check_as_one_of_many(model, folder / name)
    stored = [folder / name / "model" for name in begun if (folder / name / "model").exists()]
    if stored and (settings := provenance.origin(model)):  # which another machine may prepare differently
        model = read_model(stored[0])
        model.mark_built_by(settings)
    runs = {name: (protocol.replace(seed=seed), model) for name, seed in index.seeds.items()}
    with locked(folder):
        if not folder_kind(folder):
            progress.notes(model.notes)
        elif ReplicaIndex.read(folder).seed != index.seed:
            raise InputError(f"another process has just written {folder}; repeat the command")
        index.write(folder)
        progress.say(f"Replicas: {count}. Seed: {index.seed}.")
        try:
            run_all(runs, folder, protocol, progress)
        except RunError as error:
            if protocol.report and not isinstance(error, Interrupted):
                publish(folder, progress)
            raise
    if protocol.report:
        publish(folder, progress)
    return Replicas(folder)


def describe(protocol: BaseProtocol, source: Model | Builder, folder: Path, count: int) -> None:
    """Make a dry run of the first replica."""
    index, model = _replica_index(folder, protocol.seed, count), _start(source, progress := Progress())
    progress.say(f"Each of the {count} replicas will take about what this one does.")
    name, seed = next(iter(index.seeds.items()))
    _checkable(protocol, seed).dry_run(model, folder / name)


def _checkable(protocol: BaseProtocol, seed: int) -> BaseProtocol:
    return protocol.as_submitted(protocol.replace(seed=seed))


def _replica_index(folder: Path, seed: int | None, count: int) -> ReplicaIndex:
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= _MOST:
        raise InputError(f"replicas: must be a whole number from 1 to {_MOST:,}, not {count!r}")
    if folder_kind(folder) in ("run", "calculation"):
        raise InputError(f"{folder} holds a single run; choose another folder for the replicas")
    if folder_kind(folder):
        recorded = ReplicaIndex.read(folder)
        if seed not in (None, recorded.seed):
            raise InputError(f"{folder} was begun with the seed {recorded.seed}; give that, or none")
        if dropped := [name for name in list(recorded.seeds)[count:] if (folder / name).exists()]:
            raise InputError(f"{folder / dropped[-1]} has begun; give more replicas, or move it away")
        seed = recorded.seed
    seed = secrets.randbelow(2**31) if seed is None else seed
    # Two draws, since among thousands of replicas one of 31 bits might come twice. A spreadsheet holds 47.
    seeds = (derive_seed(seed, number, 1) << 16 ^ derive_seed(seed, number, 2) for number in range(count))
    return ReplicaIndex(seed=seed, seeds={f"replica-{number:02}": each for number, each in enumerate(seeds)})


def _start(source: Model | Builder, progress: Progress) -> Model:
    if isinstance(source, Builder):
        progress.say("Preparing the model ...")
    model = as_model(source)
    if model.velocities is None:
        return model
    progress.say("The model's velocities are left out, so that each replica draws its own.")
    return model.replace(velocities=None)
