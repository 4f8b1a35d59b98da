"""`mdfund status`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def status(folder: Annotated[Path, Argument(metavar="DIR", show_default=False)]) -> None:
    """Show where a run stands, or each run of a folder of replicas or of a calculation."""
    from mdfund.run.replicas import Replicas
    from mdfund.store.calculation import RESULT, Calculation
    from mdfund.store.folders import folder_kind

    if folder_kind(folder) == "calculation":
        state = f"with its {RESULT}" if (folder / RESULT).exists() else "unfinished; its command continues it"
        print(f"{folder}: a {Calculation.read(folder).kind}, {state}")
        for path in sorted(folder.iterdir()):
            if folder_kind(path) == "run":
                _show(path)
    elif folder_kind(folder) == "replicas":
        replicas = Replicas(folder)
        begun = replicas.begun()
        finished = sum(run.finished for run in begun.values())
        print(f"{folder}: {finished} of {len(replicas)} replicas are finished")
        for name in replicas.seeds:
            if name in begun:
                _show(folder / name)
            else:
                print(f"{folder / name}: not begun")
    else:
        _show(folder)


def _show(folder: Path) -> None:
    from mdfund.store.lock import is_locked
    from mdfund.store.manifest import Manifest
    from mdfund.store.output import ENERGIES
    from mdfund.store.stage_folder import StageFolder

    manifest, running = Manifest.read(folder), is_locked(folder)
    states = {record.state for record in manifest.stages}
    if states == {"done"} or running:
        overall = "finished" if states == {"done"} else "running"
    else:
        overall = "failed" if "failed" in states else "unfinished; the command that started it continues it"
    print(f"{folder}: {overall}")
    print(f"{manifest.model.atoms:,} atoms, seed {manifest.seed}, begun on {manifest.platform}")

    for record in manifest.stages:
        state, detail = str(record.state), record.summary if record.state == "done" else ""
        if record.state in ("started", "failed"):
            if record.state == "started":
                state = "running" if running else "stopped"
            detail = f"checkpoint at step {record.step:,} of {record.steps:,}"
            stage = StageFolder(folder / record.folder, manifest.id).first
            if (stage.path / ENERGIES).exists() and len(rows := stage.energies()):
                last = rows.iloc[-1].dropna()
                detail += f"; logged to step {last.step:,.0f}"
                detail += f" at {last.temperature_K:.1f} K" if "temperature_K" in last else ""
        print(f"  {record.folder:<15} {state:<9}{detail}".rstrip())
        for event in record.events:
            print(f"      ! {event.text}")
