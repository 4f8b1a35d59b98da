"""Takes a list of stages through a run folder."""

import math
import secrets
import sys
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

import mdfund
from mdfund import protocol_file
from mdfund.contracts import BaseProtocol, Job, Model, Stage
from mdfund.dynamics.assembly import check_platform
from mdfund.dynamics.dynamics import derive_seed
from mdfund.dynamics.integrators import has_coupling
from mdfund.dynamics.platform import Hardware
from mdfund.errors import InputError, Interrupted, RunError, located
from mdfund.model.box import is_triclinic
from mdfund.model.settings import ModelSettings
from mdfund.progress import Progress, report_again
from mdfund.stopping import watching
from mdfund.store import atomic, manifest, provenance
from mdfund.store.lock import locked
from mdfund.store.manifest import Manifest, StageRecord
from mdfund.store.model_files import read_model, stored_digest, write_model
from mdfund.store.output import FINAL, TRAJECTORY
from mdfund.store.stage_folder import PATHS, StageFolder
from mdfund_protocols import continuation, forecast


class Runner:
    """Making one checks everything and writes nothing; `run` does the work."""

    def __init__(
        self,
        protocol: BaseProtocol,
        stages_for: Callable[[Model], Sequence[Stage]],
        source: Model | ModelSettings,
        folder: Path,
        progress: Progress,
    ) -> None:
        if not isinstance(source, Model | ModelSettings):
            raise InputError(f"{source!r} is not a model; make one with mdfund.prepare or mdfund.Model")
        self.protocol, self.folder, self.progress = protocol, folder, progress
        self._deadline = time.monotonic() + (protocol.max_time or math.inf)
        self.platform = protocol.choose()
        self.recorded = self._read_manifest()
        self.model_settings = provenance.origin(source)
        self.model = self._find_model(source)
        self.stages = self._resolve(stages_for(self.model))
        if self.recorded:
            changes = continuation.stage_changes(self.recorded, self.stages)
            if protocol.seed not in (None, self.recorded.seed):
                changes.append(f"seed: was {self.recorded.seed}, is now {protocol.seed}")
            continuation.refuse_changes(folder, changes)
        else:
            continuation.check_vacant(folder, self.model)
        self.manifest = self._updated_manifest()
        self._check_stage_folders()
        forecast.check_disk(folder, self.model, self._paired())

    def run(self) -> None:
        if any(record.state != "done" for record in self.manifest.stages):
            self.protocol.check_cluster()
        try:
            self._run_stages()
        except RunError as error:
            # Not after a request to stop, when time is short, nor where nothing can be written.
            if not isinstance(error, Interrupted) and not isinstance(error.__cause__, OSError):
                self._report()
            raise
        self._conclude()
        self._report()

    def _run_stages(self) -> None:
        with locked(self.folder), watching(self._deadline) as stop_reason:
            if self._read_manifest() != self.recorded:
                raise InputError(f"another process has just written {self.folder}; repeat the command")
            try:
                self._write_settings()
                self._introduce()
                model = self.model
                for stage, record in self._paired():
                    folder = StageFolder(self.folder / record.folder, self.manifest.id)
                    if record.state == "done":
                        self.progress.say(f"{record.folder}: finished earlier")
                    else:
                        start = stage.apply_forces(model)
                        job = Job(
                            start,
                            self.model,
                            folder,
                            record,
                            self.platform,
                            self.progress,
                            self._save,
                            stop_reason,
                            self.protocol.recover,
                            self.protocol,
                        )
                        self._run_stage(stage, job)
                    # Always by way of the file, so that a resumed run starts from the same numbers.
                    model = folder.final(self.model)
            except OSError as error:
                raise RunError(
                    f"cannot write to {self.folder}: {error.strerror or error}. Mend that and repeat the "
                    "command; it continues from the last checkpoint"
                ) from error

    def describe(self) -> None:
        self._introduce()
        for line in forecast.lines(self.folder, self.model, self._paired(), self.platform):
            self.progress.say(line)
        self.progress.say("Everything is in order. Nothing was written.")

    def _paired(self) -> list[tuple[Stage, StageRecord]]:
        return list(zip(self.stages, self.manifest.stages, strict=True))

    def _read_manifest(self) -> Manifest | None:
        return Manifest.read(self.folder) if (self.folder / manifest.FILE).exists() else None

    def _find_model(self, source: Model | ModelSettings) -> Model:
        """A continued run uses its stored model, since another machine might prepare it differently."""
        recorded, stored = self.recorded and self.recorded.model, self.folder / "model"
        if recorded and stored.exists() and stored_digest(stored) != recorded.digest:
            raise InputError(
                f"{stored} has been changed since the run began; restore it, or run into a new folder"
            )
        if recorded and self.model_settings and recorded.settings:
            continuation.refuse_changes(self.folder, provenance.changes(recorded, self.model_settings))
            if stored.exists():
                return read_model(stored)
        if isinstance(source, ModelSettings):
            from mdfund.model.prepare import build

            self.progress.say("Preparing the model ...")
            source = build(source)
        if recorded and source._digest() != recorded.digest:
            continuation.refuse_changes(self.folder, ["model: has another System or other coordinates"])
        return source

    def _resolve(self, stages: Sequence[Stage]) -> list[Stage]:
        records = self.recorded.stages if self.recorded else []
        resolved: list[Stage] = []
        for index, stage in enumerate(stages):
            with located(f"stage {index + 1}: {stage.name}"):
                if self.protocol.forces:
                    stage = stage.replace(forces=self.protocol.forces + stage.forces)
                stage = stage.resolve(resolved, records[index].settings if index < len(records) else {})
                stage.check(model := stage.apply_forces(self.model))
                check_platform(model, self.platform)
            resolved.append(stage)
        return resolved

    def _updated_manifest(self) -> Manifest:
        if self.recorded:
            updated = self.recorded.model_copy(deep=True)
        else:
            packages = {name: version(name) for name in ("numpy", "openmm", "pdbfixer")}
            updated = Manifest(
                id=secrets.token_hex(8),
                versions={"mdfund": mdfund.__version__, "python": sys.version.split()[0]} | packages,
                seed=secrets.randbelow(2**31) if self.protocol.seed is None else self.protocol.seed,
                platform=str(self.platform),
                model=provenance.record(self.model, self.model_settings),
                stages=[],
            )
        for number, stage in enumerate(self.stages, 1):
            if number > len(updated.stages):
                name, seed = f"{number:02}-{stage.name}", derive_seed(updated.seed, number)
                updated.stages.append(StageRecord(folder=name, settings=stage.dump(), seed=seed))
            elif any(stage.differences((record := updated.stages[number - 1]).settings)):
                record.settings, record.state = stage.dump(), "started" if record.step else "pending"
            updated.stages[number - 1].steps = stage.size(0)[0]
        return updated

    def _check_stage_folders(self) -> None:
        for record in self.manifest.stages:
            folder = StageFolder(self.folder / record.folder, self.manifest.id)
            if record.state != "done":
                folder.newest_checkpoint(required=record.step > 0)
            elif FINAL in (missing := folder.missing()):
                raise InputError(f"{folder.path / FINAL} is missing; restore it, or run into a new folder")
            elif missing:
                self.progress.warn(
                    f"{record.folder} is finished, but has lost all or part of {', '.join(missing)}"
                )

    def _save(self) -> None:
        self.manifest.write(self.folder)

    def _write_settings(self) -> None:
        self._save()  # first, because it is what marks the folder as a run's
        if not (self.folder / "model").exists():
            write_model(self.model, self.folder / "model")
        path = self.folder / "protocol.toml"
        if not path.exists() or provenance.sha256(path.read_bytes()) == self.manifest.protocol_file:
            top = {"seed": self.manifest.seed} | {
                key: getattr(self.protocol, key) for key in Hardware.model_fields
            }
            model = self.manifest.model.settings or {"prepared": str(self.folder.resolve())}
            text = protocol_file.text(top, model, [record.settings for record in self.manifest.stages])
            self.manifest.protocol_file = provenance.sha256(text.encode())
            self._save()
            atomic.write(path, text)

    def _introduce(self) -> None:
        self.progress.notes(() if self.recorded else self.model.notes)
        box = self.model.box
        if self.platform.name == "Reference" and box is not None and is_triclinic(box._value):
            self.progress.warn(
                "OpenMM's Reference platform can miss pairs in a small triclinic box; prefer CPU"
            )
        for remark in self.stages[0].remarks(self.model):
            self.progress.say(remark)
        if has_coupling(self.model.system):
            self.progress.warn("the System's own barostat or thermostat is left out; each stage sets its own")
        chosen = (
            ", as no usable GPU was found"
            if self.protocol.platform == "auto" and self.platform.name == "CPU"
            else ""
        )
        self.progress.say(f"Platform: {self.platform}{chosen}. Seed: {self.manifest.seed}.")

    def _run_stage(self, stage: Stage, job: Job) -> None:
        record = job.record
        record.state = "started"
        if str(self.platform) not in record.platforms:
            record.platforms.append(str(self.platform))
        self._save()
        try:
            summary = stage.run(job)
        except Interrupted as error:
            raise Interrupted(
                f"{record.folder}: {error}. The run is unfinished; the same command continues it"
            ) from None
        except RunError as error:
            record.state = "failed"
            record.events.append(str(error))
            self._save()
            raise RunError(f"{record.folder}: {error}") from error
        record.state, record.summary = "done", summary
        self._save()
        self.progress.say(f"{record.folder}: {summary}")

    def _report(self) -> None:
        if not self.protocol.report:
            return
        with self.progress.reporting(report_again(self.folder)):
            # Here, because matplotlib is slow to import.
            from mdfund.report.history import History, Live
            from mdfund.report.indicators import Assessment
            from mdfund.report.page import publish, summary

            stages = {record.folder: stage for stage, record in self._paired()}
            assessment = Assessment(History(self.folder, Live(self.model, stages, self.platform)))
            publish(assessment)
            self.progress.say("\n".join(summary(assessment)))

    def _conclude(self) -> None:
        stage = StageFolder(self.folder / self.manifest.stages[-1].folder, self.manifest.id)
        last = stage.first.path
        places = {
            "energies": last / "energies.csv",
            "trajectory": last / TRAJECTORY,
            "last frame": last / "final.pdb",
            "paths": stage.path / PATHS,
            "topology": self.folder / "model/topology.pdb",
            "settings": self.folder / "protocol.toml",
        }
        self.progress.say(f"Done. The results are in {self.folder}:")
        for what, path in places.items():
            if path.exists():
                self.progress.say(f"  {what:<11} {path}")
