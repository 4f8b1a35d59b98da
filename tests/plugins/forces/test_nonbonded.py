"""What holds for every way of summing the pairs."""

import numpy as np
import openmm
import pytest

import mdfund
from charges import evaluate, relative_error
from mdfund_plugins import CellMultipole, Cutoff, DirectSum, Ewald
from mdfund_plugins.reporters.energies import Energies
from mdfund_protocols import Minimize, Produce, Protocol
from support import cli, outputs, start, water

METHODS = [
    Cutoff(scheme="wolf", inner=0.4),
    DirectSum(),
    Cutoff(scheme="group", inner=0.4),
    Ewald(method="classical", dielectric=1),
]
SLOW = pytest.mark.slow  # numba compiles the tree


@pytest.mark.parametrize(
    "force", [*METHODS[:2], *METHODS[3:], pytest.param(CellMultipole(), marks=SLOW)], ids=str
)
def test_a_gpus_code_gives_the_same(force, opencl):
    model = force.apply(water())
    (energy, forces), exact = evaluate(model, opencl, Precision="double"), evaluate(model)
    assert energy == pytest.approx(exact[0], rel=1e-5) and relative_error(forces, exact[1]) < 1e-5


def no_energy(state):
    return 0.0, np.zeros((len(state.getPositions()), 3))


def test_no_tail_correction_comes_before_a_force_in_python():
    """On a GPU they would race for OpenMM's threads, and the tail would be wrong once in a few Contexts."""
    own = Cutoff(scheme="wolf", inner=0.4).apply(water())
    own.system.addForce(openmm.PythonForce(no_energy))
    for system in (CellMultipole().apply(water()).system, start(own).system):
        kinds = [type(force) for force in system.getForces()]
        earlier, later = np.split(system.getForces(), [kinds.index(openmm.PythonForce)])
        assert not has_tail(earlier) and has_tail(later)


def has_tail(forces):
    return any(getattr(force, "getUseLongRangeCorrection", bool)() for force in forces)


@pytest.mark.parametrize(
    ("force", "method"),
    [
        *((force, {"integrator": "respa"}) for force in METHODS),
        *((force, {"thermostat": "langevin", "barostat": "mtk"}) for force in METHODS[:2] + METHODS[3:]),
        pytest.param(CellMultipole(), {"integrator": "respa"}, marks=SLOW),
        pytest.param(CellMultipole(), {"thermostat": "langevin", "barostat": "mtk"}, marks=SLOW),
    ],
    ids=str,
)
def test_each_runs_under_other_integrators(force, method):
    dynamics = start(force.apply(water()), "CPU", **method)
    dynamics.step(21 if "barostat" in method else 3)
    assert 150 < dynamics.observe()["temperature_K"] < 450


@pytest.mark.parametrize("force", [*METHODS[2:], pytest.param(CellMultipole(near=0.5), marks=SLOW)], ids=str)
@pytest.mark.parametrize("applied", ["by the protocol", "beforehand"])
@pytest.mark.slow
def test_a_restart_changes_nothing(tmp_path, monkeypatch, force, applied):
    def run(folder):
        model, forces = (water(), [force]) if applied == "by the protocol" else (force.apply(water()), [])
        stages = [Minimize(steps=2), Produce(duration=0.016, log_every=0.004, checkpoint_every=0.006)]
        return Protocol(stages, forces=forces, seed=1, platform="Reference").run(model, folder, quiet=True)

    run(tmp_path / "whole")
    with monkeypatch.context() as patch:
        log = Energies.report
        patch.setattr(
            Energies, "report", lambda self, now, to: log(self, now, to) if now.step != 6 else 1 / 0
        )
        with pytest.raises(ZeroDivisionError):
            run(tmp_path / "broken")
    assert run(tmp_path / "broken").finished
    assert outputs(tmp_path / "broken") == outputs(tmp_path / "whole")


@pytest.mark.long
def test_a_protocol_file_gives_all_stages_its_forces_and_the_methods_say_so(tmp_path):
    (tmp_path / "wolf.toml").write_text(
        'forces = [{ type = "cutoff", scheme = "wolf", alpha = "0.25/A" }]\n'
        '[model]\nsequence = "AS"\npadding = "0.3 nm"\ncutoff = "0.7 nm"\n'
        '[[stage]]\ntype = "minimize"\nsteps = 3\n'
    )
    done = cli("run", "wolf.toml", "-o", "run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    methods = (tmp_path / "run/methods.md").read_text("utf-8")
    assert "scheme wolf" in methods and "Ewald" not in methods
    shown = cli("energy", "run", "--stage", "minimize", "--csv", cwd=tmp_path).stdout
    terms = dict(line.split(",") for line in shown.splitlines())
    assert "coulomb-self" in terms
    assert float(terms["total"]) == pytest.approx(
        mdfund.Run(tmp_path / "run").result("minimize")["potential_kJ_mol"], abs=0.05
    )


def test_a_stage_takes_one_method(tmp_path):
    with pytest.raises(mdfund.InputError, match="only one"):
        Protocol([Minimize(forces=Cutoff())], forces="ewald").run(water(), tmp_path)
