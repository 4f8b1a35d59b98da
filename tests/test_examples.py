import os
import runpy
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest

import mdfund
from support import KB, ROOT, cli, context, kinetic, outputs, sample, standard_error, water


@pytest.mark.slow
def test_own_script(capsys):
    runpy.run_path(str(ROOT / "examples/own_script.py"))
    assert abs(float(capsys.readouterr().out.split()[-2])) < 1  # kJ/mol, of a kinetic energy of 320


@pytest.mark.long
def test_the_example_plugin_holds_rigid_water_at_its_target():
    collisions = runpy.run_path(str(ROOT / "examples/plugin/mdfund_example/collisions.py"))["Collisions"]
    integrator = mdfund.integrator(water().system, "2 fs", 330, collisions(rate="50/ps"), seed=1)
    moving = context(water(), integrator, "CPU")
    integrator.step(500)
    temperatures = sample(integrator, lambda: 2 * kinetic(water(), moving) / 285 / KB, 400, 5)
    assert temperatures.mean() == pytest.approx(330, abs=5 * standard_error(temperatures))


def test_each_example_plugin_is_short():
    for path in (ROOT / "examples/plugin/mdfund_example").glob("*.py"):
        assert len(path.read_text("utf-8").splitlines()) <= 50


@pytest.mark.slow
def test_a_package_of_plugins_is_run_killed_resumed_and_reported(tmp_path):
    package, protocol = ROOT / "examples/plugin", ROOT / "examples/plugin/protocol.toml"
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=package, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")  # all that installing does
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    whole, killed = tmp_path / "whole", tmp_path / "killed"

    log = killed / "02-cycle/fastest.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "mdfund", "run", protocol, "-o", killed], env=env
    ) as process:
        while not (log.exists() and log.read_text().count("\n") > 30):  # past the checkpoint at row 20
            assert process.poll() is None
            time.sleep(0.001)
        process.kill()
    assert mdfund.Run(killed).record("cycle").state == "started"
    for folder in (killed, whole):
        done = cli("run", protocol, "-o", folder, env=env)
        assert done.returncode == 0, done.stderr
        assert ("continuing from step" in done.stdout) == (folder == killed)
    assert outputs(killed) == outputs(whole)
    for name in ("02-cycle/fastest.csv", "02-cycle/series.csv"):
        assert (killed / name).read_text().count("\n") == 101
        assert (killed / name).read_bytes() == (whole / name).read_bytes()

    run = mdfund.Run(killed)
    end, hydrogens = run.model("cycle"), run.model().select("element H")
    apart = np.linalg.norm(end.xyz[hydrogens] - end.xyz[5], axis=1)
    assert run.series("cycle").near.iloc[-1] == pytest.approx(
        (1 / (1 + (apart[apart > 0] / 0.35) ** 6)).sum()
    )
    methods, page = (killed / "methods.md").read_text("utf-8"), (killed / "report.html").read_text("utf-8")
    for words in (
        "A temperature cycle (peak 500 K)",
        "Andersen collision thermostat (rate 20 /ps)",
        "a tether",
    ):
        assert words in methods
    assert "Andersen, J. Chem. Phys. 72" in methods
    assert "The cycle in 02-cycle" in page
    assert "could not" not in page
    assert cli("analyze", "extent", killed, "-o", tmp_path / "out", env=env).returncode == 0

    # Without the package, the folder still says what was run, and its energies can be recomputed.
    assert mdfund.report.write(killed).exists()
    assert (killed / "methods.md").read_text("utf-8") == methods
    assert "tether" in mdfund.energy(run.stage_model("produce"))
