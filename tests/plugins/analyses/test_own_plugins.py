"""A run made with a script's own thermostat, force or stage is analysed like any other."""

import re

import numpy as np
import openmm
import pytest

import mdfund
from mdfund import InputError, analysis
from mdfund.contracts import Force
from mdfund_plugins import Langevin, Nose
from mdfund_protocols import Produce, Protocol
from support import ROOT, cli, free_atoms

SETTINGS = {"duration": 0.04, "save_every": 0.004, "save_velocities": True, "temperature": 100}


class MyLangevin(Langevin):
    pass


class MyNose(Nose):
    pass


class MyProduce(Produce):
    pass


def spring():
    force = openmm.CustomBondForce("50*r^2")
    force.addBond(0, 1)
    return force


class MySpring(Force):
    def apply(self, model):
        model.system.addForce(spring())
        return model


def run(folder, stage, model=None):
    protocol = Protocol([stage], seed=1, platform="Reference", report=False)
    return protocol.run(model or mdfund.systems.lj_liquid(32), folder, quiet=True)


def refusal(source):
    with pytest.raises(InputError) as caught:
        analysis.friction_kernel(source, "potential")
    return str(caught.value)


@pytest.mark.parametrize(
    ("own", "parent", "noted", "refused"),
    [
        (MyLangevin, Langevin, "slows diffusion", "its own friction"),
        (MyNose, Nose, "virtual", "distorts time"),
    ],
)
def test_a_subclass_gets_the_notes_and_refusals_of_its_parent(tmp_path, own, parent, noted, refused):
    ours, theirs = (run(tmp_path / c.__name__, Produce(thermostat=c(), **SETTINGS)) for c in (own, parent))
    notes = analysis.msd(ours).notes
    assert notes == analysis.msd(theirs).notes and noted in " ".join(notes)
    assert refusal(ours) == refusal(theirs) and refused in refusal(ours)


@pytest.mark.slow
def test_so_it_does_in_a_process_that_lacks_the_classes(tmp_path):
    done = run(tmp_path / "run", MyProduce(thermostat=MyLangevin(), forces=[MySpring()], **SETTINGS))
    assert "slows diffusion" in cli("analyze", "msd", done.folder, "-o", tmp_path).stdout
    assert refusal(done) in cli("analyze", "friction-kernel", done.folder, "-o", tmp_path).stderr
    between = analysis.energy(done, [0], [1])["mean_between_kJ_mol"]
    chosen = "--set", "atoms=[0]", "--set", "other=[1]"
    assert f"= {between}\n" in cli("analyze", "energy", done.folder, "-o", tmp_path, *chosen).stdout


@pytest.mark.parametrize("make", [MySpring, spring])
def test_the_energy_has_a_scripts_own_force(tmp_path, make):
    model = free_atoms(3).replace(positions=[[0, 0, 0], [0.3, 0, 0], [0, 1, 0]])
    done = run(tmp_path, MyProduce(forces=[make()], **SETTINGS), model)
    expected = [50 * np.square(xyz[0] - xyz[1]).sum() for _, xyz, _ in analysis.Frames(done)]
    result = analysis.energy(done, [0])
    assert result["between_kJ_mol"] == pytest.approx(expected, rel=1e-5)
    assert result["within_b_kJ_mol"] == pytest.approx(0)
    assert analysis.SeriesSource(done).temperature() == (100, [])


@pytest.mark.parametrize("subject", ["friction", "hydrate", "micelle"])
def test_nothing_imports_the_analyses_of_a_subject(subject):
    importing = re.compile(rf"analyses(\.| import ){subject}\b")
    home = ROOT / "plugins/mdfund_plugins/analyses" / subject
    files = [file for folder in ("mdfund", "plugins", "protocols") for file in (ROOT / folder).rglob("*.py")]
    assert not [file for file in files if file.parent != home and importing.search(file.read_text("utf-8"))]
