import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.long
def test_the_toy_study_counts_finds_and_draws(tmp_path):
    command = [sys.executable, "-m", "examples.studies.hydrate", "--toy", "--threads", "1", "--workers", "1"]
    done = subprocess.run([*command, "-o", tmp_path], cwd=ROOT, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    lines = (tmp_path / "hydrate.txt").read_text(encoding="utf-8").splitlines()
    # These need no sampling, and so hold at any size.
    exact = [line for line in lines if "in a unit cell" in line or "planted" in line or "minimising" in line]
    assert [line[:5] for line in exact] == ["holds"] * 13
    assert (tmp_path / "hydrate.png").stat().st_size
