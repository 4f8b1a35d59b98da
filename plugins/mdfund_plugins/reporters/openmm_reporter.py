import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from openmm import app
from pydantic import PlainSerializer

from mdfund.contracts import InputError, Model, Observation, Output, Reporter

_INCLUDED = ("positions", "velocities", "forces", "energy")


class OpenMMReporter(Reporter):
    """One of OpenMM's reporters, or any object with their two methods. A stage takes it as it is.

    Such a reporter empties its file when the script makes it again. So the stage keeps a copy of any text
    file that the reporter holds open, and puts it back on resuming, cut to the checkpoint. Other output,
    such as a DCD file, cannot be restored, and a warning says so. Nor is the reporter's own memory, such
    as the number of a PDB model. Steps and times count from the start of each stage.
    """

    name = "openmm"
    shares_nothing = False

    reporter: Annotated[Any, PlainSerializer(lambda reporter: type(reporter).__name__)]
    """An object with `describeNextReport` and `report`, which keeps its own interval."""

    @classmethod
    def wrap_object(cls, value: Any) -> Self | None:
        return cls(reporter=value) if _is_reporter(value) else None

    def check(self, model: Model) -> None:
        if not _is_reporter(self.reporter):
            raise InputError("reporters: OpenMM's reporters can be given only in a script, as objects")

    def __repr__(self) -> str:
        return f"OpenMM's {type(self.reporter).__name__}"

    def files(self) -> list[str]:
        return list(self._text_files())

    def attach(self, now: Observation) -> None:
        # A Simulation's constructor would make a Context of its own.
        self._simulation = app.Simulation.__new__(app.Simulation)
        self._simulation.topology, self._simulation.system = now.model.topology, now.dynamics.system
        self._simulation.context, self._simulation.integrator = now.context, now.dynamics.integrator
        self._simulation.reporters = [self.reporter]

    def begin(self, now: Observation, output: Output) -> None:
        self._copy(output)

    def steps_to_next(self, now: Observation) -> int:
        request = self.reporter.describeNextReport(self._simulation)
        if not isinstance(request, dict):  # the older form: steps, four flags, and perhaps whether to wrap
            include = [name for name, wanted in zip(_INCLUDED, request[1:5], strict=True) if wanted]
            request = {"steps": request[0], "include": include, "periodic": (*request, None)[5]}
        self._request = request
        return int(request["steps"]) if request["steps"] > 0 else sys.maxsize

    def report(self, now: Observation, output: Output) -> None:
        periodic = self._request.get("periodic")
        state = now.context.getState(
            parameters=True,
            enforcePeriodicBox=now.dynamics.periodic if periodic is None else periodic,
            **dict.fromkeys(set(self._request.get("include", ())) - {"parameters"}, True),
        )
        self.reporter.report(self._simulation, state)
        self._copy(output)

    def restore(self, folder: Path, finished: bool, warn: Callable[[str], None]) -> None:
        self._copied: dict[str, int] = {}
        if not self._can_be_restored():
            warn(
                f"what {self!r} writes cannot be cut back to a checkpoint, and is lost or repeated when the "
                "script runs again; the stage's own files, and those of reporter plugins, are safe"
            )
        for name, file in self._text_files().items():
            if not (folder / name).exists():
                continue
            file.flush()
            kept, present = (folder / name).read_bytes(), Path(file.name).read_bytes()
            if kept.startswith(present) or (present.startswith(kept) and not finished):
                if file.mode == "a" and len(present) > len(kept):  # something else may have appended too
                    (folder / f"uncut-{name}").write_bytes(present)
                    warn(f"{file.name} is cut back to the checkpoint; all of it is in {folder}/uncut-{name}")
                file.truncate(0)
                file.seek(0)
                file.buffer.write(kept)
                file.flush()
                self._copied[name] = len(kept)
                if isinstance(self.reporter, app.StateDataReporter) and file.mode != "a":
                    # It has no public way to be told whether the file has its header.
                    del self.reporter._append, self.reporter._hasInitialized  # an error, if renamed
                    self.reporter._append, self.reporter._hasInitialized = bool(kept), False
            elif not present.startswith(kept):
                warn(f"{file.name} has other content than the run wrote; that is kept in {folder / name}")
                self._copied[name] = len(present)

    def _streams(self) -> list[Any]:
        members = getattr(self.reporter, "__dict__", {}).values()
        return [member for member in members if isinstance(member, io.IOBase)]

    def _text_files(self) -> dict[str, io.TextIOWrapper]:
        """Return the text files that the reporter holds open, by the names of their copies."""
        found = {}
        for stream in self._streams():
            is_plain = isinstance(stream, io.TextIOWrapper) and isinstance(
                stream.buffer, io.BufferedWriter | io.BufferedRandom
            )
            if is_plain and isinstance(stream.name, str) and Path(stream.name).is_file():
                found[f"copy-of-{Path(stream.name).name}"] = stream
        return found

    def _can_be_restored(self) -> bool:
        safe = [*self._text_files().values(), sys.stdout, sys.stderr]
        return bool(self._streams()) and all(stream in safe for stream in self._streams())

    def _copy(self, output: Output) -> None:
        for name, file in self._text_files().items():
            file.flush()
            with Path(file.name).open("rb") as source:
                source.seek(self._copied.get(name, 0))
                output.append(name, source.read())
                self._copied[name] = source.tell()


def _is_reporter(value: Any) -> bool:
    return hasattr(value, "describeNextReport") and hasattr(value, "report")
