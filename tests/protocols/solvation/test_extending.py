"""A user's own method for solvation, and a subclass of a built-in one, are taken as the built-in ones are."""

import io
import re
import subprocess
import sys
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import openmm
import pytest
from openmm import app

import mdfund
from examples.solvation.fluids import atom
from mdfund.base import registry
from mdfund.cli import free_energy
from mdfund.contracts import Reporter
from mdfund.store.model_files import write_model
from mdfund_protocols import BAR, FEP, MBAR, TI, EnergyRepresentation, Produce, Protocol, Widom

HERE = {"seed": 1, "platform": "Reference", "workers": 1, "report": False}
STATE = {"temperature": 240, "timestep": 0.02}
SOLVENT = mdfund.systems.lj_liquid(20, 0.5)
TINY = HERE | STATE | {"solvent": SOLVENT, "constant_volume": True, "duration": 0.8, "equilibration": 0.2}


class Log(Reporter):
    def files(self):
        return ["log.txt"]

    def report(self, now, output):
        output.append("log.txt", b"%d\n" % now.step)


@pytest.fixture
def one_step(tmp_path, monkeypatch):
    """The example of the manual, as if it were installed."""
    manual = (Path(__file__).parents[3] / "docs/free-energy.md").read_text("utf-8")
    code = re.search(r"## Adding a method.*?```python\n(.*?)```", manual, re.DOTALL)[1]
    (tmp_path / "one_step.py").write_text(code, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    entry = EntryPoint("one-step", "one_step:OneStep", "mdfund.protocols")
    monkeypatch.setitem(registry.entries("protocol"), "one-step", [entry])
    yield entry.load()
    del sys.modules["one_step"]


def test_the_command_takes_the_manuals_method(tmp_path, one_step, monkeypatch):
    """A solute that feels nothing costs nothing."""
    write_model(mdfund.systems.lj_liquid(20, 0.5, tail=False), tmp_path / "argon/model")
    monkeypatch.setattr(free_energy, "model_settings", lambda *_: atom(epsilon=0))
    keys = ["constant_volume=true", "timestep=20fs", "report=false"]
    flags = {"duration": "0.8ps", "solvent": str(tmp_path / "argon"), "platform": "Reference"}
    free_energy.free_energy("", Path(), tmp_path / "out", "one-step", assignments=keys, **flags)
    found = mdfund.analysis.Solvation.read(tmp_path / "out")
    assert found.method == "one-step" and found.delta_mu.value == pytest.approx(0, abs=1e-9)
    with pytest.raises(mdfund.InputError, match=r"choose from bar, energy-rep.* mbar, one-step, ti, widom$"):
        free_energy.free_energy("", Path(), tmp_path / "other", "standard")


@pytest.mark.slow
def test_the_manuals_method_agrees_with_insertion(tmp_path, one_step):
    settings = TINY | {"duration": 100, "equilibration": 2}
    own = one_step(**settings | {"report": True}).run(atom(sigma=0.3), tmp_path / "own").delta_mu
    widom = Widom(**settings | {"duration": 20}, insertions=20_000).run(atom(sigma=0.3), tmp_path / "widom")
    assert abs(own.value - widom.delta_mu.value) < 4 * np.hypot(own.error, widom.delta_mu.error) < 1
    assert "inserted in one step" in (tmp_path / "own/report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_help_imports_no_openmm():
    program = "import sys, mdfund.cli as cli; cli.app(['free-energy', '--help'], standalone_mode=False)\n"
    subprocess.run([sys.executable, "-c", program + "assert 'openmm' not in sys.modules"], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("parents", [(BAR, FEP, TI, MBAR), (Widom,), (EnergyRepresentation,)])
def test_a_subclass_gives_its_parents_result_and_page(tmp_path, parents):
    settings = TINY | ({"core": [0, 0.3, 1]} if BAR in parents else {"insertions": 400})
    for parent in parents:
        texts = []
        for method in (parent, type("Mine", (parent,), {"__module__": __name__})):
            method(**settings | {"report": parent is parents[0]}).run(atom(), tmp_path)
            texts.append([(tmp_path / name).read_bytes() for name in ("result.json", "report.html")])
        assert texts[0] == texts[1]


@pytest.mark.slow
def test_a_shared_run_may_end_in_a_subclass_of_produce(tmp_path):
    class Mine(Produce):
        pass

    def insert(name, stage, **changes):
        stages = [stage(**STATE, duration=0.8, save_every=0.04, **changes)]
        Protocol(stages, **HERE).run(SOLVENT, tmp_path / name)
        return Widom(**TINY, insertions=400, solvent_run=tmp_path / name).run(atom(), tmp_path / f"in-{name}")

    assert insert("mine", Mine).to_json() == insert("usual", Produce).to_json()
    with pytest.raises(mdfund.InputError, match="canonical production"):
        insert("berendsen", Mine, thermostat="berendsen")


@pytest.mark.slow
def test_reporters_reach_a_shared_run_or_are_refused(tmp_path):
    method = Widom(**TINY, insertions=400, solvent_run=tmp_path / "shared", reporters=[Log(every=0.4)])
    method.run(atom(), tmp_path / "first")
    method.replace(duration=1.2).run(atom(2), tmp_path / "second")
    assert (tmp_path / "shared/03-produce/log.txt").read_text().split() == ["20", "40", "60"]
    with pytest.raises(mdfund.InputError, match="without these reporters"):
        method.replace(reporters=[Log(every=0.2)]).run(atom(), tmp_path / "third")


def test_openmms_own_objects_are_refused():
    with pytest.raises(mdfund.InputError, match="takes none"):
        BAR(forces=[openmm.CMMotionRemover()])
    with pytest.raises(mdfund.InputError, match="several simulations"):
        Widom(reporters=[app.StateDataReporter(io.StringIO(), 1)])
