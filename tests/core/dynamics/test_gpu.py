"""What a run on a GPU says of its speed and its precision."""

import pytest

import mdfund
from mdfund.dynamics import Platform, precision_warning
from mdfund_plugins import Bussi, Cutoff
from mdfund_protocols import Produce, Protocol, Quench
from support import context, free_atoms, water


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"pressure": 1}, []),
        ({"barostat": "mtk"}, []),
        ({"barostat": "c-rescale", "thermostat": "bussi"}, []),
        ({"thermostat": "langevin"}, []),
        ({"thermostat": "gauss", "integrator": "respa"}, ["respa", "gauss"]),
        ({"thermostat": Bussi(interval=1)}, ["interval = 1"]),
        ({"thermostat": "langevin", "barostat": "mtk"}, ["beside a piston"]),
        ({"barostat": "andersen"}, ["interval = 20"]),
        ({"forces": [Cutoff(scheme="group")]}, ["Python"]),
        (
            {"forces": [{"type": "confinement", "atoms": [0], "centre": [3], "low": 0, "high": 0.3}]},
            ["CustomCVForce"],
        ),
        ({"record": {"r": {"between": [0, 3]}}}, ["record"]),
    ],
    ids=str,
)
def test_what_is_slow_is_named(settings, named):
    stage = Produce(duration=1, **settings).resolve([], {})
    parts = stage.slow_on_gpu(stage.apply_forces(water()))
    assert len(parts) == len(named) and all(name in part for name, part in zip(named, parts, strict=True))


@pytest.mark.parametrize(
    ("settings", "model", "precision", "warns"),
    [
        ({}, water, "single", True),
        ({"thermostat": "langevin", "barostat": "mtk"}, water, "single", True),
        ({"thermostat": "langevin", "pressure": 1}, water, "single", False),
        ({}, water, "mixed", False),
        ({}, free_atoms, "single", False),
    ],
)
def test_only_rounded_constraints_are_warned_of(settings, model, precision, warns):
    platform = Platform("CUDA", {"Precision": precision})
    assert (
        bool(precision_warning(Produce(duration=1, temperature=300, **settings), model().system, platform))
        == warns
    )


def test_a_run_says_each_once(opencl, tmp_path, capsys):
    stage = Produce(duration="4 fs", thermostat=Bussi(interval=1), log_pressure="none")
    stages, hardware = [Quench(duration="2 fs"), stage, stage], {"platform": opencl, "precision": "single"}
    model = mdfund.systems.water_droplet(3)
    run = Protocol(stages, **hardware).run(model, tmp_path)
    said = "".join(capsys.readouterr())
    assert said.count("waits for the device") == 1 and "rescale" not in said
    warned = [sum("single precision" in event.text for event in each.events) for each in run.manifest.stages]
    assert warned == [0, 1, 1]

    Protocol(stages, platform="CPU").run(model, tmp_path / "cpu")
    assert "device" not in "".join(capsys.readouterr())

    integrator = mdfund.integrator(model.system)
    moving = context(model, integrator, opencl, Precision="single")
    with pytest.warns(UserWarning, match="single precision") as caught:
        integrator.step(1)
        integrator.step(1)
    assert len(caught) == 1 and moving.getStepCount() == 2
