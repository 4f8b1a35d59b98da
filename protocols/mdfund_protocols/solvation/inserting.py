"""What insertion and the energy representation share: the pure solvent, the isolated solute, and trials."""

import io
import math
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mdfund import Interrupted, Run
from mdfund.base import FilePath, build, stop_on_signal
from mdfund.contracts import InputError, Stage, error_context
from mdfund.run import poll
from mdfund.store import folder_kind, write_atomically
from mdfund.units import TIME, Array
from mdfund_plugins import Confinement, Langevin
from mdfund_protocols.solvation.base import SolvationProtocol
from mdfund_protocols.solvation.setup import SolvationSetup
from mdfund_protocols.stages.equilibrate import Equilibrate
from mdfund_protocols.stages.minimize import Minimize
from mdfund_protocols.stages.produce import Produce

if TYPE_CHECKING:
    from mdfund_protocols.solvation.insertion import InsertionEnergy
    from mdfund_protocols.solvation.trials import Trials

Sums = dict[str, Array]
_BLOCKS = 6
_CONFORMERS, _VACUUM = 2000, 5  # the isolated solute is cheap, so it runs this many times as long


class Inserting(SolvationProtocol):
    """Puts the isolated solute's conformers at random into the frames of the pure solvent."""

    solvent_run: FilePath | None = None
    """The folder of the pure solvent's run, for several solutes to share. It is extended if too short."""

    def shared_solvent(self) -> Path | None:
        return self.solvent_run

    def reference_runs(self, bench: SolvationSetup) -> dict[str, Any]:
        """Return those of the pure solvent and of the isolated solute, as far as they are needed."""
        runs = {}
        if not (self.solvent_run and folder_kind(self.solvent_run) == "run"):
            stages: list[Stage] = [Minimize(steps=50), bench.equilibrate(), bench.sample()]
            runs[str(self.solvent_run or "solvent")] = bench.protocol("solvent", stages), bench.solvent
        elif stages := self._rest_of(Run(self.solvent_run), bench):
            runs[str(self.solvent_run)] = bench.protocol("solvent", stages, seed=None), bench.solvent
        if not self.rigid and len(bench.atoms) > 1:
            shared = {
                "timestep": self.timestep,
                "temperature": self.temperature,
                "thermostat": Langevin(friction=5),
            }
            every = bench.whole_steps(_VACUUM * bench.index.choices["sample_every"])
            vacuum = (
                Minimize(steps=50),
                Equilibrate(duration=bench.whole_steps(10), **shared),
                Produce(duration=_VACUUM * self.duration, save_every=every, **shared),
            )
            runs["solute"] = bench.protocol("solute", vacuum, platform="Reference"), bench.solute
        return runs

    def _rest_of(self, shared: Run, setup: SolvationSetup) -> list[Stage]:
        """Return the stages that continue or extend a shared run, or none if it will do as it is."""
        with error_context(f"solvent_run: {shared.folder}"):
            if shared.manifest.model.digest != setup.solvent.digest():
                raise InputError("is of another solvent; leave out `solvent`, or name another run")
            duration = self._checked_duration(shared)
            if shared.finished and duration >= self.duration:
                return []
            # The run's protocol adds the calculation's reporters again.
            changes: dict[str, Any] = {"reporters": []} if self.reporters else {}
            *earlier, last = (build("stage", record.settings | changes) for record in shared.manifest.stages)
        return [*earlier, last.replace(duration=max(duration, self.duration))]

    def _checked_duration(self, shared: Run) -> float:
        """Return the length of a shared run's production, or refuse one that samples something else."""
        *earlier, last = shared.manifest.stages
        facts, dynamics = last.facts, last.facts.dynamics
        unfit = "must end in a canonical production of all atoms, with no added forces"
        if not dynamics or facts.role != "production" or facts.states or facts.forces or dynamics.save_atoms:
            raise InputError(unfit)
        barostat = build("barostat", last.settings.get("barostat", "none"))
        if "canonical" not in dynamics.traits or not barostat.is_canonical():
            raise InputError(unfit)
        pressure = None if self.constant_volume else self.pressure
        if not _same(dynamics.temperature, self.temperature) or not _same(dynamics.pressure, pressure):
            volume = "constant volume" if dynamics.pressure is None else f"{dynamics.pressure:g} bar"
            raise InputError(f"is at {dynamics.temperature:g} K and {volume}; use those, or name another run")
        pressures = [stage.facts.dynamics.pressure for stage in earlier if stage.facts.dynamics]
        if self.constant_volume and any(each is not None for each in pressures):
            raise InputError("has changed the solvent's box; give the end of that stage as the solvent")
        if max(dynamics.duration, self.duration) < 2 * _BLOCKS * dynamics.save_every:
            raise InputError("saves too few frames; name another run")
        if self.reporters and self.dump()["reporters"] != last.settings.get("reporters"):
            raise InputError("was begun without these reporters; leave them out, or name another run")
        return dynamics.duration

    def trials(
        self, bench: SolvationSetup, probe: "InsertionEnergy", insertions: int, most: int, per_pose: int
    ) -> list["Trials"]:
        """Share out `insertions`, at `most` so many a frame, over blocks of the pure solvent's frames."""
        from mdfund.analysis import Frames
        from mdfund_protocols.solvation.trials import Trials, anywhere

        solvent, conformers = self.solvent_run or bench.folder.resolve() / "solvent", bench.solute.xyz[None]
        if not self.rigid and len(bench.atoms) > 1:
            conformers = Run(bench.folder / "solute").trajectory("produce").xyz.astype(float)
            conformers = conformers[:: math.ceil(len(conformers) / _CONFORMERS)]
        times = Frames(solvent).times
        places = partial(_within, bench.confinement, self.temperature) if bench.confinement else anywhere
        per_frame = min(most, math.ceil(insertions / len(times)))
        return [
            Trials(
                probe,
                conformers,
                solvent,
                (block[0], block[-1]),
                per_frame,
                per_pose,
                self.temperature,
                bench.seed(f"block {n}"),
                places,
            )
            for n, block in enumerate(np.array_split(times, _BLOCKS))
        ]

    def insert(
        self, bench: SolvationSetup, work: Callable[["Trials"], Sums], blocks: list["Trials"], *more: object
    ) -> list[Sums]:
        """Do the blocks on the workers. Each is kept under the name of all that it depends on, and `more`."""
        solvent = Run(blocks[0].solvent).manifest
        # A subclass may insert in another way, so it never takes up the sums of its parent.
        shared = self.name, solvent.id, solvent.stages[-1].step, bench.solution.digest(), self.region, more
        conformers, folder = blocks[0].conformers.tobytes(), bench.folder / "insertions"
        files = {}
        for block in blocks:
            key = repr((shared, block.times, block.per_frame, block.seed)).encode()
            files[f"{sha256(key + conformers).hexdigest()[:16]}.npz"] = block
        sums = {file: _read(folder / file) for file in files}
        tasks = {file: partial(work, each) for file, each in files.items() if not sums[file]}
        if tasks:
            bench.progress.say(f"Inserting the solute {blocks[0].per_frame:,} times into each frame ...")
            folder.mkdir(exist_ok=True)
            with (
                stop_on_signal(math.inf) as stop_reason,
                self.executor(len(tasks), bench.progress) as executor,
            ):
                for ended in poll(executor, tasks):
                    for file, future in ended.items():
                        sums[file] = future.result()
                        _write(folder / file, sums[file])
                    if (reason := stop_reason()) and not all(sums.values()):
                        raise Interrupted(f"{reason} during the insertions; the same command continues them")
        return list(sums.values())

    def inserted(self, blocks: list["Trials"], count: float) -> str:
        source = (
            "its fixed structure" if len(blocks[0].conformers) == 1 else "conformers from a run in vacuum"
        )
        return (
            f"The solute was inserted {count:,.0f} times, in {source}, into "
            f"{TIME.write(blocks[-1].times[1])} of the pure solvent."
        )


def _same(first: float | None, second: float | None) -> bool:
    return first == second if first is None or second is None else math.isclose(first, second)


def _within(
    region: Confinement, temperature: float, count: int, solvent: Array, box: Array, rng: np.random.Generator
) -> Array:
    edges = box.diagonal()
    return region.origin(solvent[np.array(region.centre)], edges) + region.draw(
        count, edges, temperature, rng
    )


def _read(path: Path) -> Sums:
    """Return nothing of a file that is missing or damaged."""
    with (
        suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
        np.load(path, allow_pickle=False) as file,
    ):
        return dict(file)
    return {}


def _write(path: Path, sums: Mapping[str, Any]) -> None:
    packed = io.BytesIO()
    np.savez_compressed(packed, **sums)
    write_atomically(path, packed.getvalue())
