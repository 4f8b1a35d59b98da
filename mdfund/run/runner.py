"""Takes a list of stages through a run folder."""

import math
import secrets
import sys
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import openmm

import mdfund
from mdfund.base.errors import InputError, Interrupted, RunError, error_context
from mdfund.base.progress import Progress
from mdfund.base.signals import Reason, stop_on_signal
from mdfund.dynamics.assembly import check_platform
from mdfund.dynamics.couplings import has_coupling
from mdfund.dynamics.diagnostics import BlowUp
from mdfund.dynamics.dynamics import derive_seed
from mdfund.dynamics.platform import Hardware
from mdfund.model.box import is_triclinic
from mdfund.model.builder import Builder, as_model
from mdfund.model.model import Model
from mdfund.model.system import forces_of
from mdfund.run import continuation, forecast, protocol_file
from mdfund.run.fingerprint import fingerprint
from mdfund.run.protocol import BaseProtocol
from mdfund.run.publishing import Live, publish
from mdfund.run.stage import Job, Stage, with_forces
from mdfund.store import provenance
from mdfund.store.atomic import write_atomically
from mdfund.store.folders import folder_kind
from mdfund.store.lock import locked
from mdfund.store.manifest import Event, Fingerprint, Manifest, StageRecord
from mdfund.store.model_files import read_model, read_topology, stored_digest, write_model
from mdfund.store.output import FINAL, SYSTEM, TRAJECTORY
from mdfund.store.stage_folder import StageFolder


class Runner:
    """Making one checks everything and writes nothing; `run` does the work."""

    def __init__(
        self,
        protocol: BaseProtocol,
        stages_for: Callable[[Model, Sequence[StageRecord]], Sequence[Stage]],
        source: Model | Builder,
        folder: Path,
        progress: Progress,
    ) -> None:
        if not isinstance(source, Builder):
            source = as_model(source)
        self.protocol, self.folder, self.progress = protocol, folder, progress
        self._deadline = time.monotonic() + (protocol.max_time or math.inf)
        self.recorded = self._read_manifest()
        self.platform = protocol.choose()
        self.model_settings = provenance.origin(source)
        self.model = self._find_model(source)
        records = self.recorded.stages if self.recorded else []
        self._slow_parts: list[str] = []
        choices = records or continuation.records_of_other_replica(folder)
        self.stages, self._fingerprints = self._resolve(stages_for(self.model, choices), choices)
        if self.recorded:
            changes = continuation.stage_changes(self.recorded, self.stages)
            if protocol.seed not in (None, self.recorded.seed):
                changes.append(f"seed: was {self.recorded.seed}, is now {protocol.seed}")
            continuation.refuse_changes(folder, changes)
            for record, now in zip(records, self._fingerprints, strict=False):
                continuation.refuse_changes(folder, continuation.system_change(record, now, progress.warn))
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
        with locked(self.folder), stop_on_signal(self._deadline) as stop_reason:
            if self._read_manifest() != self.recorded:
                raise InputError(f"another process has just written {self.folder}; repeat the command")
            try:
                self._write_settings()
                self._introduce()
                model = self.model
                for stage, record in self._paired():
                    folder = self._stage_folder(stage, record)
                    if record.state == "done":
                        for reporter in stage.reporters:
                            reporter.restore(folder.path, True, self.progress.warn)
                        self.progress.say(f"{record.folder}: finished earlier")
                    else:
                        self._run_stage(stage, self._job(stage, model, folder, record, stop_reason))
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

    def _stage_folder(self, stage: Stage, record: StageRecord) -> StageFolder:
        return StageFolder(self.folder / record.folder, self.manifest.id, stage.appended_files())

    def _read_manifest(self) -> Manifest | None:
        return Manifest.read(self.folder) if folder_kind(self.folder) == "run" else None

    def _find_model(self, source: Model | Builder) -> Model:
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
        if isinstance(source, Builder):
            self.progress.say("Preparing the model ...")
            source = as_model(source)
        if recorded and source.digest() != recorded.digest:
            continuation.refuse_changes(self.folder, ["model: has another System or other coordinates"])
        if recorded and stored.exists() and read_topology(stored).is_former:
            source = source.copy()
            source.topology.is_former = True  # its selections must take the atoms that they began with
        return source

    def _resolve(
        self, stages: Sequence[Stage], records: Sequence[StageRecord]
    ) -> tuple[list[Stage], list[Fingerprint]]:
        resolved: list[Stage] = []
        fingerprints = []
        for index, stage in enumerate(stages):
            with error_context(f"stage {index + 1}: {stage.name}"):
                if hidden := [key for key in type(stage).model_fields if callable(getattr(Stage, key, None))]:
                    raise InputError(f"its field {hidden[0]!r} hides a method of Stage; rename the field")
                if self.protocol.forces:
                    stage = stage.replace(forces=self.protocol.forces + stage.forces)
                if stage.reporters and not stage.takes_reporters:
                    raise InputError("reporters: it has no dynamics to report on; move them to another stage")
                if self.protocol.reporters and stage.takes_reporters:
                    stage = stage.replace(reporters=self.protocol.reporters + stage.reporters)
                recorded = records[index].settings if index < len(records) else {}
                stage = (stage.as_begun(recorded) if recorded else stage).resolve(resolved, recorded)
                model = with_forces(stage, self.model)
                stage.check(model)
                check_platform(model, self.platform)
                if self.platform.is_gpu:
                    self._slow_parts += [
                        part for part in stage.slow_on_gpu(model) if part not in self._slow_parts
                    ]
            resolved.append(stage)
            fingerprints.append(fingerprint(model, self.model))
        return resolved, fingerprints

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
                updated.stages.append(
                    StageRecord(folder=name, settings=stage.dump(), facts=stage.declared_facts(), seed=seed)
                )
            record = updated.stages[number - 1]
            if any(stage.differences(record.settings)):
                record.settings, record.state = stage.dump(), "started" if record.step else "pending"
            record.steps = stage.size(0)[0]
            if record.state != "done":  # a stage that has run may have added to them
                record.facts = stage.declared_facts()
            record.fingerprint = self._fingerprints[number - 1]
        return updated

    def _check_stage_folders(self) -> None:
        for stage, record in self._paired():
            folder = self._stage_folder(stage, record)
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
            top = {"seed": self.manifest.seed} | dict(self.protocol.part(Hardware))
            model = self.manifest.model.settings or {"prepared": str(self.folder.resolve())}
            text = protocol_file.text(top, model, [record.settings for record in self.manifest.stages])
            self.manifest.protocol_file = provenance.sha256(text.encode())
            self._save()
            write_atomically(path, text)

    def _introduce(self) -> None:
        self.progress.notes(() if self.recorded else self.model.notes)
        box = self.model.box
        if self.platform.name == "Reference" and box is not None and is_triclinic(box._value):
            self.progress.warn(
                "OpenMM's Reference platform can miss pairs in a small triclinic box; prefer CPU"
            )
        chosen = [] if self.recorded else self.protocol.remarks(self.model)
        for remark in chosen + self.stages[0].remarks(self.model):
            self.progress.say(remark)
        if has_coupling(self.model.system):
            self.progress.warn("the System's own barostat or thermostat is left out; each stage sets its own")
        no_gpu = self.protocol.platform == "auto" and self.platform.name == "CPU"
        why = ", as no usable GPU was found" if no_gpu else ""
        slow = f"this run cannot reach OpenMM's own speed on a GPU: {'; '.join(self._slow_parts)}"
        self.platform.announce(self.progress, *([slow] if self._slow_parts else []))
        device = f", device {index}" if (index := self.platform.properties.get("DeviceIndex")) else ""
        self.progress.say(f"Platform: {self.platform}{device}{why}. Seed: {self.manifest.seed}.")

    def _job(
        self, stage: Stage, start: Model, folder: StageFolder, record: StageRecord, stop_reason: Reason
    ) -> Job:
        model = with_forces(stage, start)
        folder.path.mkdir(exist_ok=True)
        # For reports and analyses, which may lack the code of these forces. A pickle is never read back.
        if model is not start and not forces_of(model.system, openmm.PythonForce):
            folder.write(SYSTEM, openmm.XmlSerializer.serialize(model.system).encode())
        return Job(
            model=model.copy() if model is start else model,  # a stage may change the one that it gets
            base=self.model,
            folder=folder,
            record=record,
            platform=self.platform,
            progress=self.progress,
            save_record=self._save,
            stop_reason=stop_reason,
            recover=self.protocol.recover,
            resources=self.protocol,
        )

    def _run_stage(self, stage: Stage, job: Job) -> None:
        record = job.record
        record.state = "started"
        if str(self.platform) not in record.platforms:
            record.platforms.append(str(self.platform))
        precision = self.platform.properties.get("Precision", "mixed")
        record.hardware = {"platform": self.platform.name, "precision": precision}
        self._save()
        try:
            summary = stage.run(job)
            if not (job.folder.path / FINAL).exists():
                raise RunError("the stage saved no final state; end its `run` with `job.save_final(context)`")
            if not isinstance(summary, str):
                job.warn('the stage returned no summary; end its `run` with a line like `return "done"`')
                summary = "done"
        except Interrupted as error:
            raise Interrupted(
                f"{record.folder}: {error}", "The run is unfinished; the same command continues it"
            ) from None
        except RunError as error:
            record.state = "failed"
            kind: Literal["blow-up", "failure"] = "blow-up" if isinstance(error, BlowUp) else "failure"
            record.events.append(Event(kind=kind, step=record.step, text=str(error)))
            self._save()
            raise RunError(f"{record.folder}: {error}") from error
        record.state, record.summary = "done", summary
        self._save()
        self.progress.say(f"{record.folder}: {summary}")

    def _report(self) -> None:
        if self.protocol.report:
            stages = {record.folder: stage for stage, record in self._paired()}
            publish(self.folder, self.progress, Live(self.model, stages, self.platform))

    def _conclude(self) -> None:
        stage = self._stage_folder(*self._paired()[-1])
        last = stage.first.path
        places = {
            "energies": last / "energies.csv",
            "trajectory": last / TRAJECTORY,
            "last frame": last / "final.pdb",
            **{Path(name).stem: stage.path / name for name in self.stages[-1].appended_files()},
            "topology": self.folder / "model/topology.pdb",
            "settings": self.folder / "protocol.toml",
        }
        self.progress.say(f"Done. The results are in {self.folder}:")
        for what, path in places.items():
            if path.exists():
                self.progress.say(f"  {what:<11} {path}")
