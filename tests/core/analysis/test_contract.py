"""An analysis as a user writes it."""

import subprocess
import sys

import numpy as np
import pytest

import mdfund
from mdfund import InputError
from mdfund.analysis import Column, Frames, Result, analysis, default_selection, mean, time_column
from mdfund.base import registry
from mdfund.cli.analyze import analyze
from mdfund.contracts import Selection
from mdfund.units import Length

MODULE = '''
from typing import Literal

from mdfund.analysis import Column, Frames, Result, analysis

@analysis
def centre_line(frames: Frames, colour: Literal["centre", "edge"] = "edge") -> Result:
    """Says what it was given."""
    return Result(colour, [Column("x", "x", [0, 1]), Column("y", "y", [2, 3])])

def undecorated(frames: Frames) -> Result:
    """Lacks its decorator."""
'''
ROWS = [Column("x", "x", [1, 2, 3]), Column("y", "y", [4, 5, 6])]


@analysis
def extent(frames: Frames, atoms: Selection | None = None, margin: Length = "1 Å") -> Result:
    """The length of the solute along x, against time."""
    indices, note = default_selection(frames, atoms)
    lengths = [np.ptp(positions[indices, 0]) + margin for time, positions, box in frames]
    columns = [time_column(frames), Column("extent_nm", "Extent (nm)", lengths)]
    return Result("Extent", columns, {"mean_extent_nm": mean(lengths), "last_nm": lengths[-1]}, [note])


@pytest.fixture
def broken_pair():
    """Two bonded atoms, 0.1, 0.2 and 0.3 nm apart across a face of the box."""
    import mdtraj

    topology = mdtraj.Topology()
    residue = topology.add_residue("LIG", topology.add_chain())
    topology.add_bond(*(topology.add_atom(name, mdtraj.element.carbon, residue) for name in ("C1", "C2")))
    xyz = [[[1.95, 1, 1], [x, 1, 1]] for x in (0.05, 0.15, 0.25)]
    return mdtraj.Trajectory(np.array(xyz), topology, [1.0, 2.0, 3.0], [[2, 2, 2]] * 3, [[90, 90, 90]] * 3)


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "own_analyses.py").write_text(MODULE)
    (info := tmp_path / "own-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: own\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[mdfund.analyses]\ncentre-line = own_analyses:centre_line\nundecorated = own_analyses:undecorated\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    registry.entries.cache_clear()
    yield
    registry.entries.cache_clear()


def test_a_scripts_own_analysis_sees_whole_molecules(broken_pair):
    result = extent(broken_pair)
    assert result["extent_nm"] == pytest.approx([0.2, 0.3, 0.4], abs=1e-6)
    assert result["last_nm"].value == pytest.approx(0.4, abs=1e-6)
    assert extent(broken_pair, margin="0 nm", begin="2 ps")["mean_extent_nm"].value == pytest.approx(0.25)


def test_frames_come_with_their_times_and_boxes(broken_pair, monkeypatch):
    monkeypatch.setattr("mdfund.analysis.readers._CHUNK", 2)
    frames = list(Frames(broken_pair, stride=2))
    assert [frame.time for frame in frames] == [1, 3]
    assert frames[1].box == pytest.approx(2 * np.eye(3))
    [(time, positions, box)] = Frames(model := mdfund.systems.oscillator(2))
    assert np.isnan(time) and box is None and (positions == model.xyz).all()


def no_argument(): ...
def option_first(atoms: Selection, frames: Frames): ...
def bare_option(frames: Frames, bins=3): ...
def any_options(frames: Frames, **options: int): ...
def not_imported(frames: Frames, r: "Radius"): ...  # noqa: F821


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (no_argument, "write `frames: Frames`"),
        (option_first, "write `frames: Frames`"),
        (bare_option, "`bins: int`"),
        (any_options, r"replace `\*\*options"),
        (not_imported, "'Radius' is not defined; import it"),
    ],
)
def test_a_wrong_signature_is_told_what_to_write(function, words):
    with pytest.raises(InputError, match=f"{function.__name__}: .*{words}"):
        analysis(function)


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (None, "returned nothing; end it with `return Result"),
        (np.zeros(3), "returned ndarray"),
        (Result("t", ROWS[:1]), "two or more Columns"),
        (Result("t", [[1, 2], [3, 4]]), "two or more Columns"),
        (Result("t", [*ROWS, Column("z", "z", [1, 2])]), r"'z' has the shape \(2,\), and needs \(3,\)"),
        (Result("t", ROWS, style="map"), r"needs \(3, 3\)"),
        (Result("t", ROWS, notes="A note."), "its notes as a list"),
        (Result("t", ROWS, {"y": [4, 5]}), "'y' is not one number"),
    ],
)
def test_a_wrong_result_is_told_what_to_write(broken_pair, returned, words):
    @analysis
    def own(frames: Frames):
        return returned

    with pytest.raises(InputError, match=words):
        own(broken_pair)


def test_an_installed_analysis_is_a_command_in_either_spelling(installed, broken_pair, tmp_path):
    broken_pair.save(tmp_path / "pair.pdb")
    analyze("center-line", tmp_path / "pair.pdb", tmp_path, assignments=["color=center"])
    assert (tmp_path / "centre-line.txt").read_text().startswith("centre\n")
    assert (tmp_path / "centre-line.csv").read_text() == "x,y\n0,2\n1,3\n"


def test_the_list_says_why_an_analysis_is_broken(installed, capsys):
    analyze()
    listed = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert listed["centre-line"] == "Says what it was given."
    assert "write @analysis" in listed["undecorated"]


@pytest.mark.slow
def test_only_the_analysis_that_is_asked_for_is_imported():
    program = """
import sys, mdfund.analysis
assert not {"mdtraj", "numba", "pandas", "mdfund_plugins"} & set(sys.modules)
from mdfund.cli.analyze import analyze
from mdfund.base.registry import entries
analyze("spectrum"), analyze("lateral-diffusion"), analyze("cages")
modules = {entry.module for found in entries("analysis").values() for entry in found}
print(*sorted(name.removeprefix("mdfund_plugins.analyses.") for name in modules & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, encoding="utf-8", check=True)
    assert done.stdout.splitlines()[-1] == "hydrate.cages micelle.lateral series.commands"
