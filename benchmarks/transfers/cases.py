"""The stages that are counted, and a stock OpenMM script. It uses only names that every release has."""

import tempfile
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path

import openmm
from openmm import app

import mdfund
from mdfund.contracts import BaseProtocol, Stage
from mdfund_protocols import BAR, Produce, Protocol, ReplicaExchange, UmbrellaSampling

ROW = 500
"""Steps between two rows."""
LAST_STEPS = 1
"""Those after the last that is counted, which keep the stage's closing out of the figures."""
MAIN = ("stock", "chain+mc", "mtk", "c-rescale", "window")

_SOLUTE = [0, 1, 2]  # one of the waters
_DISTANCE = {"between": [0, 30]}
_SPRING = {
    "type": "umbrella",
    "coordinate": _DISTANCE,
    "centre": "0.5 nm",
    "k": 100,
}  # soft, as it starts off centre
_KINDS = ("integrator", "thermostat", "barostat", "force")
# What a force needs in plain water, besides its `example`.
_FORCE_SETTINGS = {
    "confinement": {"atoms": _SOLUTE, "centre": [3, 4, 5]},
    "fixed-atoms": {"atoms": _SOLUTE},
    "position-restraint": {"atoms": _SOLUTE},
    "soft-core": {"atoms": _SOLUTE},
    "umbrella": _SPRING,
}


class _Found(Exception):
    """Ends a calculation once it has made its stage."""


@cache
def _alchemical_window() -> Stage:
    """Return the production of a window of `BAR`, which is asked for it so that its defaults count."""

    class FirstStage(BAR):
        def compute(self, bench):
            raise _Found(self.forecast(bench)[0]["window-00"][0].stage[-1])

    stage = _stage_of(FirstStage(platform="CPU"), mdfund.systems.water_droplet(1))
    return stage.replace(forces=[stage.forces[0].replace(atoms=_SOLUTE, coupling=0.5)])


@cache
def _umbrella_window() -> Stage:
    """Likewise, that of a window of `UmbrellaSampling`."""

    class FirstStage(UmbrellaSampling):
        def calculate(self, bench):
            raise _Found(self.forecast(bench)[0]["window_0.5000"][0].stage[-1])

    sampling = FirstStage(coordinate=_DISTANCE, centres=[0.5], platform="CPU")
    stage = _stage_of(sampling, mdfund.systems.water_box(256))
    return stage.replace(forces=[_SPRING])


def _stage_of(calculation: BaseProtocol, model: mdfund.Model) -> Stage:
    with tempfile.TemporaryDirectory() as folder:
        try:
            calculation.run(model, folder, quiet=True)
        except _Found as found:
            return found.args[0]
    raise AssertionError("the calculation ended without making a window")


def _langevin(**settings: object) -> Stage:
    return Produce(duration=1, thermostat="langevin", **settings)


_STAGES: dict[str, Callable[[], Stage]] = {
    "chain+mc": lambda: Produce(duration=1, pressure="1 bar"),
    "mtk": lambda: Produce(duration=1, barostat="mtk"),
    "c-rescale": lambda: Produce(duration=1, barostat="c-rescale"),
    "window": _alchemical_window,
    "langevin+mc": lambda: _langevin(pressure="1 bar"),
    "umbrella-window": _umbrella_window,
    "record": lambda: _langevin(record={"q": _DISTANCE}),
    "exchange": lambda: ReplicaExchange(duration=1, temperatures=[300, 305]),
    "exchange+bussi": lambda: ReplicaExchange(duration=1, temperatures=[300, 305], thermostat="bussi"),
}


def names() -> list[str]:
    """Return all cases. Each installed method is one, such as "thermostat:bussi"."""
    methods = [
        f"{kind}:{name}" for kind in _KINDS for name in sorted(entry_points(group=f"mdfund.{kind}s").names)
    ]
    return ["stock", *_STAGES, *methods]


def _stage(name: str) -> Stage:
    if name in _STAGES:
        return _STAGES[name]()
    kind, _, method = name.partition(":")
    if kind != "force":
        return Produce(duration=1, **{kind: method})
    # OpenMM's own Langevin integrator moves nothing, so all that is counted is the force's.
    settings = mdfund.plugin(kind, method).example | _FORCE_SETTINGS.get(method, {})
    return _langevin(forces=[settings | {"type": method}])


def runner(case: str | Stage, steps: int, timed: bool) -> tuple[Callable[[mdfund.Model, Path], object], int]:
    """Return what runs a case for so many steps, and the number of its replicas.

    One that is `timed` has the intervals of a long stage, and any other a row and a frame every 500 steps.
    """
    frame = 10 * ROW if timed else ROW
    if case == "stock":
        return partial(_stock_script, steps=steps, frame=frame), 1
    stage = _stage(case) if isinstance(case, str) else case
    row = stage.log_every if timed and stage.log_every else ROW * stage.timestep
    stage = stage.replace(
        duration=steps * stage.timestep,
        log_every=row,
        save_every=frame * stage.timestep,
        checkpoint_every=100 * ROW * stage.timestep,
    )
    protocol = Protocol([stage], platform="OpenCL", precision="mixed", workers=1, seed=1, report=False)
    return partial(protocol.run, quiet=True), len(getattr(stage, "temperatures", [None]))


def _stock_script(model: mdfund.Model, folder: Path, steps: int, frame: int) -> None:
    system, barostat = model.copy_system(), openmm.MonteCarloBarostat(1, 300)
    integrator = openmm.LangevinMiddleIntegrator(300, 1, 0.002)
    barostat.setRandomNumberSeed(1)
    integrator.setRandomNumberSeed(1)
    system.addForce(barostat)
    platform = openmm.Platform.getPlatform("OpenCL")
    simulation = app.Simulation(model.topology, system, integrator, platform, {"Precision": "mixed"})
    simulation.context.setPositions(model.positions)
    simulation.context.setVelocitiesToTemperature(300, 1)
    columns = dict.fromkeys(("step", "potentialEnergy", "kineticEnergy", "temperature", "volume"), True)
    simulation.reporters = [
        app.StateDataReporter(str(folder / "energies.csv"), ROW, **columns),
        app.XTCReporter(str(folder / "trajectory.xtc"), frame),
        app.CheckpointReporter(str(folder / "checkpoint.chk"), 100 * ROW),
    ]
    simulation.step(steps)
