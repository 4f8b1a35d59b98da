"""A run in several parts gives what the same run gives in one file."""

import mdtraj
import numpy as np
import pytest

from mdfund import analysis
from mdfund.analysis import Frames
from mdfund.contracts import InputError
from mdfund.store import xtc
from support import cli

WALK = np.random.default_rng(1).normal(0, 0.03, (20, 8, 3)).cumsum(axis=0) + 1.5
BOX = 3 * np.eye(3)


@pytest.fixture
def top():
    topology = mdtraj.Topology()
    chain = topology.add_chain()
    for _ in range(8):
        topology.add_atom("AR", mdtraj.element.argon, topology.add_residue("AR", chain))
    return topology


def write(path, frames, times=None, shift=0.0):
    times = [0.1 * frame for frame in frames] if times is None else times
    encoded = [xtc.encode(0, t, WALK[f] + shift, BOX) for f, t in zip(frames, times, strict=True)]
    path.write_bytes(b"".join(encoded))
    return path


def positions(frames):
    return np.concatenate([chunk.xyz for chunk in frames.chunks(np.arange(8))])


def concatenated(paths):
    joined = paths[0].with_name("joined.xtc")
    joined.write_bytes(b"".join(path.read_bytes() for path in paths))
    return joined


@pytest.mark.parametrize("in_one_file", [False, True])
@pytest.mark.parametrize(
    "spans",
    [
        [(0, 10), (10, 20)],
        [(0, 6), (0, 20)],
        [(8, 12), (8, 20), (0, 9)],
        [(0, 11), (10, 20)],
        [(0, 9), (4, 15), (12, 20)],
        [(0, 20), (19, 20)],
    ],
)
def test_each_frame_is_taken_once(tmp_path, top, spans, in_one_file):
    paths = [write(tmp_path / f"{i}.xtc", range(*span)) for i, span in enumerate(spans)]
    source = concatenated(paths) if in_one_file else paths
    frames = Frames(source, top)
    assert positions(frames) == pytest.approx(WALK, abs=1e-6)
    assert frames.interval == pytest.approx(0.1)
    assert any("overlap" in note for note in frames.notes) == (spans[0][1] != spans[1][0])
    assert not any("Warning" in note for note in frames.notes)
    for stride in (1, 3, 7):
        chosen = Frames(source, top, begin=0.2, end=1.7, stride=stride)
        assert positions(chosen) == pytest.approx(WALK[2:18:stride], abs=1e-6)


def test_a_restart_overrides_all_that_came_after_its_checkpoint(tmp_path, top):
    paths = [write(tmp_path / "a.xtc", range(8)), write(tmp_path / "b.xtc", range(7, 15))]
    paths.append(write(tmp_path / "c.xtc", range(5, 12), shift=0.01))
    assert positions(Frames(paths, top)) == pytest.approx(np.vstack([WALK[:5], WALK[5:12] + 0.01]), abs=1e-6)


def test_parts_are_put_in_the_order_of_time(tmp_path, top):
    spans = {"1": (0, 8), "10": (13, 20), "2": (7, 15)}
    frames = Frames([write(tmp_path / f"{name}.xtc", range(*span)) for name, span in spans.items()], top)
    assert positions(frames) == pytest.approx(WALK, abs=1e-6)
    assert any("order of time" in note for note in frames.notes)


@pytest.mark.parametrize("second", [9, 10])
@pytest.mark.parametrize("in_one_file", [False, True])
def test_clocks_that_start_again_lose_no_frame_and_need_dt(tmp_path, top, second, in_one_file):
    paths = [write(tmp_path / "a.xtc", range(10))]
    paths.append(write(tmp_path / "b.xtc", range(second, 20), 0.1 * np.arange(20 - second)))
    source = concatenated(paths) if in_one_file else paths
    with pytest.raises(InputError, match=r"start again.*dt"):
        analysis.msd(source, top=top)
    assert positions(Frames(source, top, dt=0.1)) == pytest.approx(WALK, abs=1e-6)


def test_runs_that_share_only_their_start_are_both_kept(tmp_path, top):
    other = write(tmp_path / "b.xtc", [0, *range(11, 20)], 0.1 * np.arange(10))
    assert len(Frames([write(tmp_path / "a.xtc", range(10)), other], top)) == 20


def test_a_run_with_another_interval_overrides_nothing(tmp_path, top):
    first = write(tmp_path / "a.xtc", range(10), np.arange(1, 11))
    second = write(tmp_path / "b.xtc", range(10, 20), 2 * np.arange(1, 11))
    assert len(Frames([first, second], top)) == 20


def test_a_gap_is_named(tmp_path, top):
    paths = [write(tmp_path / "a.xtc", range(8)), write(tmp_path / "b.xtc", range(12, 20))]
    assert any("between 0.7 and 1.2 ps" in note for note in Frames(paths, top).notes)
    with pytest.raises(InputError, match="begin and end"):
        analysis.msd(paths, top=top)


def test_parts_without_times_are_joined_by_their_positions(tmp_path, top):
    first = write(tmp_path / "a.xtc", range(11), np.zeros(11))
    frames = Frames([first, write(tmp_path / "b.xtc", range(10, 20), np.zeros(10))], top)
    assert not frames.timed
    assert positions(frames) == pytest.approx(WALK, abs=1e-6)
    other = write(tmp_path / "c.xtc", range(10, 20), np.zeros(10), shift=0.5)
    assert any("jump where" in note for note in Frames([first, other], top).notes)


@pytest.mark.parametrize(
    "times", [np.random.default_rng(2).permutation(20), np.arange(20)[::-1], 2e6 + 0.1 * np.arange(20)]
)
def test_shuffled_frames_and_coarse_times_are_no_parts(tmp_path, top, times):
    assert len(Frames(write(tmp_path / "a.xtc", range(20), times), top)) == 20


def test_what_is_no_list_of_parts_is_refused(tmp_path, top):
    path = write(tmp_path / "a.xtc", range(5))
    (tmp_path / "empty.xtc").touch()
    for other, message in (("a.xtc", "twice"), (".", "not a file"), ("empty.xtc", "no whole frame")):
        with pytest.raises(InputError, match=message):
            Frames([path, tmp_path / other], top)


@pytest.mark.parametrize("bad", [None, np.full((3, 3), np.nan), np.diag([3.0, 3.0, 0.0])])
def test_a_bad_box_is_not_passed_on(tmp_path, top, bad):
    (tmp_path / "b.xtc").write_bytes(xtc.encode(0, 0.5, WALK[5], bad))
    paths = [write(tmp_path / "a.xtc", range(5)), tmp_path / "b.xtc"]
    for source in (paths, concatenated(paths)):
        with pytest.raises(InputError, match="box of some frames"):
            positions(Frames(source, top))


@pytest.mark.slow
def test_the_command_takes_several_files(tmp_path, top):
    mdtraj.Trajectory(WALK[:1], top).save_pdb(str(tmp_path / "top.pdb"))
    write(tmp_path / "a.xtc", range(11)), write(tmp_path / "b.xtc", range(10, 20))
    cli("analyze", "rg", "a.xtc", "b.xtc", "--top", "top.pdb", "-o", "out", cwd=tmp_path)
    assert len((tmp_path / "out" / "rg.csv").read_text().splitlines()) == 21
