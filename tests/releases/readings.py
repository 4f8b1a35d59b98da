"""What a user can find in a folder, as flat tables that the release and a later version both fill in."""

import json
import re
import tomllib
from contextlib import suppress

import numpy as np

import mdfund
from mdfund import analysis
from releases.commands import cli


def runs(folder):
    """The folder's own run, or those in its sub-folders, by the prefix of their keys."""
    if (folder / "run.json").exists():
        return {"": mdfund.Run(folder)}
    return {f"{path.parent.name}/": mdfund.Run(path.parent) for path in sorted(folder.glob("*/run.json"))}


def logs(run):
    """The log of each stage that has begun, and of each temperature of an exchange."""
    found = {}
    for stage in run.stages:
        for name in analysis.Ladder(run).states if stage.endswith("replica-exchange") else [stage]:
            with suppress(mdfund.InputError):
                found[name] = run.energies(name)
    return found


def size(values):
    """One number that depends on all the values."""
    return float(np.linalg.norm(np.asarray(values, float)))


def flat(value, key):
    if not isinstance(value, dict):
        return {key: value}
    return {k: v for name, inner in value.items() for k, v in flat(inner, f"{key}.{name}").items()}


def progress(folder):
    """How far each stage has come, which does not depend on random numbers."""
    found = {}
    for prefix, run in runs(folder).items():
        found[f"{prefix}finished"] = run.finished
        for stage, rows in logs(run).items():
            if "minimize" not in stage:  # which ends when it has converged
                found[prefix + stage] = [
                    len(rows),
                    *map(float, rows[["step", "time_ps"]].tail(1).values.flat),
                ]
    return found


def outcome(folder):
    """The last numbers of each run, which depend on every step before them."""
    found = {}
    for prefix, run in runs(folder).items():
        for stage, rows in logs(run).items():
            if stage.startswith(run.stages[-1]):
                last = rows.iloc[-1].filter(regex="potential|kinetic|conserved|volume|first_x").dropna()
                found |= flat(last.to_dict(), prefix + stage)
    return found


def result(folder):
    """The figures that a calculation ends with."""
    if not (folder / "result.json").exists():
        return {}
    figures = flat(json.loads((folder / "result.json").read_text("utf-8")), "result")
    return {key: value for key, value in figures.items() if is_number(value)}


def is_number(value):
    return all(map(is_number, value)) if isinstance(value, list) else isinstance(value, int | float)


def read(folder):
    """What the public classes and `mdfund status` show."""
    states = re.findall(r"(?m)^ +(\d+-\S+?) *(done|stopped|failed|pending)\b", cli("status", folder))
    found = progress(folder) | {"status": list(map(" ".join, states))}
    for prefix, run in runs(folder).items():
        model = run.model()
        found[f"{prefix}stages"] = run.stages
        found[f"{prefix}model"] = [model.topology.getNumBonds(), size(model.xyz), size(model.masses)]
        found[f"{prefix}notes"] = list(model.notes)
        for stage, rows in logs(run).items():
            found |= flat(read_stage(run, stage, rows), prefix + stage)
    if (folder / "replicas.json").exists():
        replicas = mdfund.Replicas(folder)
        found |= flat({"finished": replicas.finished, "count": len(replicas)} | replicas.seeds, "replicas")
        found["replicas.first"] = replicas[0].folder.name
    if folder.name.startswith("exchange"):
        ladder = analysis.Ladder(folder)
        for name in ("temperatures", "times", "paths", "leaving", "round_trips"):
            found[f"ladder.{name}"] = np.ravel(getattr(ladder, name)).tolist()
    if folder.name in ("bar", "widom", "energy-representation") and (folder / "result.json").exists():
        estimate = analysis.Solvation.read(folder).delta_mu
        found["delta_mu"] = [estimate.value, estimate.error]
    return found


def read_stage(run, stage, rows):
    # What a stage lacks is refused. If the release had it, the comparison then misses its key.
    found = {"log": {column: size(rows[column].dropna()) for column in rows if rows[column].notna().any()}}
    found["result"] = run.result(stage)
    with suppress(mdfund.InputError):
        found["series"] = {column: size(values) for column, values in run.series(stage).items()}
    with suppress(mdfund.InputError):
        frames = run.trajectory(stage)
        found["frames"] = [frames.n_frames, frames.n_atoms, size(frames.time), size(frames.xyz)]
    with suppress(mdfund.InputError):
        found["end"] = size(run.model(stage).xyz)
    return found


def analysed(folder):
    """Analyses of the frames, and of the energy, for which a stage's forces are rebuilt from its record."""
    run, found = next(iter(runs(folder).values())), {}
    for function, atoms in ((analysis.rg, "all"), (analysis.energy, [0]), (analysis.temperature, "all")):
        with suppress(mdfund.InputError):
            table = function(run, atoms=atoms).table.select_dtypes("number")
            found |= flat({column: size(values) for column, values in table.items()}, function.__name__)
    return found


def verdicts(folder):
    judged = ((prefix, mdfund.report.verdicts(run.folder)) for prefix, run in runs(folder).items())
    return {prefix + verdict.name: verdict.outcome for prefix, found in judged for verdict in found}


def walls(folder):
    """The wall of each stage in a run's protocol.toml."""
    table = tomllib.loads((folder / "protocol.toml").read_text("utf-8"))
    forces = ([*table.get("forces", ()), *stage.get("forces", ())] for stage in table["stage"])
    return [next((f for f in each if isinstance(f, dict) and "wall" in f["type"]), {}) for each in forces]
