"""The package as users get it: installed in a fresh environment, and run from another directory."""

import subprocess
import sys
import venv

import pytest

import mdfund
from support import ROOT

pytestmark = pytest.mark.install

COLLISIONS = """
[model]
prepared = "run"

[[stage]]
type = "minimize"
steps = 50

[[stage]]
type = "produce"
duration = "0.2 ps"
temperature = "250 K"
thermostat = { type = "collisions", rate = "200/ps" }
"""
PEPTIDE = """\
ATOM      1  N   GLY A   1       0.000   0.000   0.000  1.00  0.00           N
ATOM      2  CA  GLY A   1       1.458   0.000   0.000  1.00  0.00           C
ATOM      3  C   GLY A   1       2.009   1.420   0.000  1.00  0.00           C
ATOM      4  O   GLY A   1       1.251   2.390   0.000  1.00  0.00           O
ATOM      5  N   GLY A   2       3.332   1.536   0.000  1.00  0.00           N
ATOM      6  CA  GLY A   2       3.988   2.839   0.000  1.00  0.00           C
ATOM      7  C   GLY A   2       5.504   2.693   0.000  1.00  0.00           C
ATOM      8  O   GLY A   2       6.030   1.580   0.000  1.00  0.00           O
END
"""


def call(*command, cwd=None):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, capture_output=True, encoding="utf-8", check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_install_and_run(source, tmp_path):
    if source == "wheel":
        call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    venv.create(tmp_path / "env", with_pip=True)
    pip, program = tmp_path / "env/bin/pip", tmp_path / "env/bin/mdfund"
    call(pip, "install", "--no-compile", next(tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"))
    installed = {path.name for path in tmp_path.glob("env/lib/*/site-packages/*")}
    assert {"mdfund", "mdfund_plugins", "mdfund_protocols"} <= installed
    assert not {"plugins", "protocols", "tests", "examples"} & installed

    (tmp_path / "peptide.pdb").write_text(PEPTIDE)
    lengths = ["--heat-duration", "0.4ps", "--equilibrate-duration", "0.2ps", "--duration", "0.2ps"]
    call(program, "run", "peptide.pdb", "-o", "run", *lengths, cwd=tmp_path)
    assert len(mdfund.Run(tmp_path / "run").trajectory("produce")) == 10

    call(pip, "install", "--no-deps", ROOT / "examples/plugin")
    assert "collisions          mdfund-example Andersen's" in call(program, "plugins")
    (tmp_path / "p.toml").write_text(COLLISIONS)
    call(program, "run", "p.toml", "-o", "second", "--seed", 1, cwd=tmp_path)
    assert mdfund.Run(tmp_path / "second").energies("produce").temperature_K.mean() == pytest.approx(
        250, rel=0.1
    )
