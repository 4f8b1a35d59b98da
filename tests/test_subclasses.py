"""A subclass that changes nothing behaves as its parent does, for every built-in stage and method."""

from functools import cache

import pytest

import mdfund
from mdfund.base.registry import entries
from mdfund.report.history import History
from mdfund.report.indicators import Assessment
from mdfund.report.methods import MethodsText
from mdfund.report.tips import tips
from mdfund.validation.systems import force_models
from mdfund_plugins import Langevin
from mdfund_protocols import Minimize, Produce, Protocol, Quench
from support import outputs

ARGON = mdfund.systems.lj_liquid(32, cutoff=0.5, switch=0.4)
SHORT = {"duration": 0.08, "log_every": 0.004, "save_every": 0.04}
KINDS = ("stage", "integrator", "thermostat", "barostat", "minimizer", "force")
CHEAP = ("stage", "thermostat")
OWN_SETTINGS = {
    ("stage", "minimize"): {"steps": 3},
    ("stage", "replica-exchange"): SHORT | {"temperatures": [100, 110], "exchange_every": 0.02},
}
dipeptides = cache(force_models)


def case(kind, name, cls):
    """Return a model, and a stage that is or has this plugin."""
    if kind == "stage":
        return ARGON, cls(**OWN_SETTINGS.get((kind, name), SHORT))
    if kind == "minimizer":
        return ARGON, Minimize(minimizer=cls(), steps=3)
    if kind != "force":
        return ARGON, Produce(temperature=100, **SHORT, **{kind: cls()})
    settings = cls.example
    stage = Quench(duration=0.0002, timestep=0.0001, forces=cls(**settings))
    for model in dipeptides().values():
        try:
            stage.apply_forces(model)
        except mdfund.InputError:
            continue
        return model, stage
    pytest.fail(f"{name} fits neither model")


def behaviour(kind, name, cls, folder):
    """Return all that a user sees of a run, as another process finds it in the folder."""
    model, stage = case(kind, name, cls)
    run = Protocol([stage], seed=1, platform="Reference", workers=1).run(model, folder, quiet=True)
    history = History(folder)
    assessment, (first,) = Assessment(history), history.stages
    seen = [
        assessment.verdicts,
        MethodsText(assessment).markdown(),
        tips(history),
        [section.text for section in history.stage_class(first).report_sections(run, first.name, 0.0)],
        first.facts,
        [event.kind for event in first.record.events],
    ]
    return list(outputs(folder).values()), repr(seen).replace(first.name, "the stage")


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        pytest.param(kind, name, marks=() if kind in CHEAP else pytest.mark.slow)
        for kind in KINDS
        for name in entries(kind)
    ],
)
def test_a_subclass_behaves_as_its_parent(kind, name, tmp_path):
    parent = mdfund.plugin(kind, name)
    child = type("Mine", (parent,), {})
    files, seen = behaviour(kind, name, child, tmp_path / "child")
    parents_files, parents_seen = behaviour(kind, name, parent, tmp_path / "parent")
    assert files == parents_files
    assert seen == parents_seen


def test_a_subclass_that_changes_the_step_is_heeded_and_named(tmp_path):
    class NoNoise(Langevin):
        def drift(self, bath, h):
            bath.step.drift(h)
            bath.step.assign("v", "0")

    stage = Produce(thermostat=NoNoise(), **SHORT)
    run = Protocol([stage], seed=1, platform="Reference").run(ARGON, tmp_path, quiet=True)
    assert run.energies("produce").temperature_K.max() < 1
    assert "as modified by NoNoise" in run.facts("produce").dynamics.thermostat.text
