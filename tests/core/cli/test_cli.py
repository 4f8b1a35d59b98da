import subprocess
import sys

import pytest

import mdfund
from charges import peptide
from support import cli

SHORT = ["--heat-duration", "0.1ps", "--equilibrate-duration", "0.1ps", "--duration", "0.1ps"]


def test_help_does_not_import_the_heavy_packages():
    code = "import sys, mdfund.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"openmm", "numpy", "pydantic"} & set(loaded.split())
    assert "plugins" in cli("--help").stdout


@pytest.mark.slow
def test_plugins():
    assert any(line.split()[:2] == ["gauss", "mdfund"] for line in cli("plugins").stdout.splitlines())
    page = cli("plugins", "nose-hoover-chain").stdout
    for part in ('tau [ps] = "500 fs"', "length = 3", "Ensemble: canonical", "Reference: Komeiji"):
        assert part in page


@pytest.mark.slow
def test_a_refusal_has_status_2_and_no_traceback_unless_asked():
    refused = cli("plugins", "gaus")
    assert (refused.returncode, refused.stderr) == (
        2,
        "error: unknown plugin 'gaus'; did you mean 'gauss'?\n",
    )
    assert "Traceback" in cli("plugins", "gaus", "--traceback").stderr


@pytest.mark.slow
def test_the_standard_protocol_on_an_amber_system_and_again_from_its_saved_file(tmp_path):
    mdfund.export(peptide(), tmp_path, "amber")
    source = ["system.prmtop", "--coordinates", "system.inpcrd", "--set", "cutoff=0.6nm"]
    flags = ["--temperature", "280K", "--pressure", "1atm", "--seed", 7, "--platform", "cpu", "--threads", 1]
    done = cli("run", *source, "-o", "ala", *SHORT, *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Platform: CPU (threads: 1). Seed: 7." in done.stdout
    assert "ala/05-produce/trajectory.xtc" in done.stdout
    assert "Verdict on 05-produce" in done.stdout, done.stderr
    assert "system.prmtop" in (tmp_path / "ala/methods.md").read_text("utf-8")
    assert "\x1b" not in done.stdout

    saved = tmp_path / "ala/protocol.toml"
    assert 'temperature = "280 K"' in saved.read_text()
    assert 'pressure = "1.01325 bar"' in saved.read_text()
    head, _, tail = saved.read_text().rpartition('duration = "100 fs"')
    saved.write_text(head + 'duration = "200 fs"' + tail)
    again = cli("run", saved, "-o", "ala", "--set", "report=false", cwd=tmp_path)
    assert "Verdict" not in again.stdout
    assert "04-equilibrate: finished earlier" in again.stdout, again.stderr
    assert mdfund.Run(tmp_path / "ala").trajectory("produce").time[-1] == 0.2


@pytest.mark.long
def test_prepare_then_a_dry_run(data, tmp_path):
    assert cli("prepare", data / "structures/1UAO.pdb", "-o", tmp_path / "prepared").returncode == 0
    assert (tmp_path / "prepared/model/system.xml").exists()
    checked = cli("run", tmp_path / "prepared", "-o", tmp_path / "run", "--dry-run")
    assert checked.returncode == 0, checked.stderr
    assert not (tmp_path / "run").exists()
