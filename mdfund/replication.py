"""Runs one protocol several times, with independent seeds."""

import secrets
from pathlib import Path

from mdfund.batch import run_all
from mdfund.dynamics.dynamics import derive_seed
from mdfund.errors import InputError, Interrupted, RunError
from mdfund.job import BaseProtocol
from mdfund.model.model import Model
from mdfund.model.settings import ModelSettings
from mdfund.progress import Progress, report_again
from mdfund.store import manifest, provenance
from mdfund.store.lock import locked
from mdfund.store.manifest import REPLICAS
from mdfund.store.model_files import read_model
from mdfund.store.replicas import Replicas, Roster

_MOST = 100_000


def replicate(
    protocol: BaseProtocol, source: Model | ModelSettings, folder: Path, count: int, progress: Progress
) -> Replicas:
    protocol.check_cluster()
    roster, model = _roster(folder, protocol.seed, count), _start(source, progress)
    # All that have begun must fit, or means would be taken over different things.
    begun = [name for name in roster.seeds if (folder / name / manifest.FILE).exists()]
    for name in begun or list(roster.seeds)[:1]:
        _checkable(protocol, roster.seeds[name]).check(model, folder / name)
    stored = [folder / name / "model" for name in begun if (folder / name / "model").exists()]
    if stored and (settings := provenance.origin(model)):  # which another machine may prepare differently
        model = read_model(stored[0])
        model._origin = settings, model._digest()
    runs = {name: (protocol.replace(seed=seed), model) for name, seed in roster.seeds.items()}
    with locked(folder):
        if not (folder / REPLICAS).exists():
            progress.notes(model.notes)
        elif Roster.read(folder).seed != roster.seed:
            raise InputError(f"another process has just written {folder}; repeat the command")
        roster.write(folder)
        progress.say(f"Replicas: {count}. Seed: {roster.seed}.")
        try:
            run_all(runs, folder, protocol, progress)
        except RunError as error:
            if protocol.report and not isinstance(error, Interrupted):
                _report(folder, progress)
            raise
    if protocol.report:
        _report(folder, progress)
    return Replicas(folder)


def describe(protocol: BaseProtocol, source: Model | ModelSettings, folder: Path, count: int) -> None:
    """Make a dry run of the first replica."""
    roster, model = _roster(folder, protocol.seed, count), _start(source, progress := Progress())
    progress.say(f"Each of the {count} replicas will take about what this one does.")
    name, seed = next(iter(roster.seeds.items()))
    _checkable(protocol, seed).dry_run(model, folder / name)


def _checkable(protocol: BaseProtocol, seed: int) -> BaseProtocol:
    return protocol.as_submitted(protocol.replace(seed=seed))


def _roster(folder: Path, seed: int | None, count: int) -> Roster:
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= _MOST:
        raise InputError(f"replicas: must be a whole number from 1 to {_MOST:,}, not {count!r}")
    if (folder / manifest.FILE).exists() or (folder / manifest.CALCULATION).exists():
        raise InputError(f"{folder} holds a single run; choose another folder for the replicas")
    if (folder / REPLICAS).exists():
        recorded = Roster.read(folder)
        if seed not in (None, recorded.seed):
            raise InputError(f"{folder} was begun with the seed {recorded.seed}; give that, or none")
        if dropped := [name for name in list(recorded.seeds)[count:] if (folder / name).exists()]:
            raise InputError(f"{folder / dropped[-1]} has begun; give more replicas, or move it away")
        seed = recorded.seed
    seed = secrets.randbelow(2**31) if seed is None else seed
    # Two draws, since among thousands of replicas one of 31 bits might come twice. A spreadsheet holds 47.
    seeds = (derive_seed(seed, number, 1) << 16 ^ derive_seed(seed, number, 2) for number in range(count))
    return Roster(seed=seed, seeds={f"replica-{number:02}": each for number, each in enumerate(seeds)})


def _start(source: Model | ModelSettings, progress: Progress) -> Model:
    if isinstance(source, ModelSettings):
        from mdfund.model.prepare import build

        progress.say("Preparing the model ...")
        source = build(source)
    if not isinstance(source, Model):
        raise InputError(f"{source!r} is not a model; make one with mdfund.prepare or mdfund.Model")
    if source.velocities is None:
        return source
    progress.say("The model's velocities are left out, so that each replica draws its own.")
    return source.replace(velocities=None)


def _report(folder: Path, progress: Progress) -> None:
    from mdfund.report.comparison import Comparison  # matplotlib is slow to import

    with progress.reporting(report_again(folder)):
        (comparison := Comparison(folder)).publish()
        progress.say("\n".join(comparison.summary()))
