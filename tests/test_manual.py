"""The manual's page on plugins is one script."""

import re

import pytest

import mdfund
from support import ROOT


@pytest.mark.slow
def test_the_page_on_plugins_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert "could not" not in capsys.readouterr().err
    assert all(mdfund.Run(folder).finished for folder in tmp_path.glob("runs/*"))
    assert len((tmp_path / "runs/centre/02-produce/centre.csv").read_text().splitlines()) == 11
    assert names["Slab"](gap=2).build().box[2, 2] > names["Slab"](gap=1).build().box[2, 2]
    (tmp_path / "gas.atoms").write_text("ATOMS\nAr 0.34 1.0\n")
    (tmp_path / "gas.txt").write_text("0 0 0\n")
    read = mdfund.prepare(topology="gas.atoms", coordinates="gas.txt", format=names["Atoms"]())
    assert read.masses == pytest.approx([39.948], abs=0.001)
