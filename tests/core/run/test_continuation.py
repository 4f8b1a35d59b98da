"""Repeating the call continues the run."""

import os
import signal

import pandas
import pytest

import mdfund
from mdfund.store.stage_folder import StageFolder
from mdfund_plugins import Berendsen
from mdfund_protocols import Heat, Minimize, Produce, Protocol
from support import outputs

ARGON = mdfund.systems.lj_liquid(32, cutoff=0.5)


def protocol(duration=1.0, more=(), temperature=100, **settings):
    heat = Heat(temperature=temperature, duration=0.4, checkpoint_every=0.06)
    produce = Produce(duration=duration, pressure=500, checkpoint_every=0.12, save_velocities=True)
    return Protocol(
        [Minimize(steps=10, tolerance=0), heat, produce, *more],
        **{"seed": 1, "platform": "Reference"} | settings,
    )


def at_row(monkeypatch, number, action):
    """Call `action` once, right after that many rows have been logged."""
    log, rows = StageFolder.append, []

    def counting(self, name, row):
        log(self, name, row)
        if name != "energies.csv" or row.startswith(b"step"):
            return
        rows.append(row)
        if len(rows) == number:
            action()

    monkeypatch.setattr(StageFolder, "append", counting)


def crash():
    raise SystemExit


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    return outputs(protocol().run(ARGON, tmp_path_factory.mktemp("run"), quiet=True).folder)


@pytest.mark.parametrize("row", [5, 11, 22, 37, 49])
def test_after_a_crash_the_results_are_those_of_an_uninterrupted_run(
    tmp_path, monkeypatch, uninterrupted, row
):
    at_row(monkeypatch, row, crash)
    with pytest.raises(SystemExit):
        protocol().run(ARGON, tmp_path, quiet=True)
    assert not mdfund.Run(tmp_path).finished
    assert protocol().run(ARGON, tmp_path, quiet=True).finished
    assert outputs(tmp_path) == uninterrupted


def test_ctrl_c_writes_a_checkpoint(tmp_path, monkeypatch, capsys):
    at_row(monkeypatch, 33, lambda: os.kill(os.getpid(), signal.SIGINT))
    with pytest.raises(mdfund.Interrupted, match="03-produce: stopped by SIGINT at step 75"):
        protocol().run(ARGON, tmp_path, quiet=True)
    assert len(protocol().run(ARGON, tmp_path).energies("produce")) == 20
    assert "02-heat: finished earlier\n03-produce: continuing from step 75" in capsys.readouterr().out


@pytest.mark.slow
def test_a_longer_last_stage_and_an_added_one_extend_the_run(tmp_path):
    first = protocol().run(ARGON, tmp_path, quiet=True).energies("produce")
    run = protocol(duration=3.0, more=[Minimize(steps=2, tolerance=0)], seed=None).run(
        ARGON, tmp_path, quiet=True
    )
    pandas.testing.assert_frame_equal(run.energies("produce")[:20], first)
    assert run.energies("produce").step.tolist() == list(range(25, 1501, 25))
    assert len(run.energies("04-minimize")) == 2
    assert 'duration = "3 ps"' in (tmp_path / "protocol.toml").read_text()


@pytest.mark.parametrize(
    ("changed", "model", "message"),
    [
        ({"temperature": 110}, ARGON, "02-heat, temperature: was 100 K, is now 110 K"),
        ({"duration": 0.5}, ARGON, "03-produce, duration: was 1 ps, is now 500 fs"),
        ({"seed": 2}, ARGON, "seed: was 1, is now 2"),
        ({}, ARGON.replace(positions=ARGON.xyz + 1e-9), "other coordinates"),
    ],
)
def test_other_changes_are_refused_and_nothing_is_touched(tmp_path, uninterrupted, changed, model, message):
    protocol().run(ARGON, tmp_path, quiet=True)
    with pytest.raises(mdfund.InputError, match=message):
        protocol(**changed).run(model, tmp_path, quiet=True)
    assert outputs(tmp_path) == uninterrupted


def test_another_seed_gives_another_run(tmp_path, uninterrupted):
    assert outputs(protocol(seed=2).run(ARGON, tmp_path, quiet=True).folder) != uninterrupted


def test_a_stranger_s_files_are_not_overwritten(tmp_path):
    (tmp_path / "protocol.toml").write_text("mine")
    with pytest.raises(mdfund.InputError, match=r"not a run folder, but has protocol\.toml"):
        protocol().run(ARGON, tmp_path)


def test_a_stage_without_its_checkpoints_is_not_run_over(tmp_path, uninterrupted):
    protocol().run(ARGON, tmp_path, quiet=True)
    for path in tmp_path.glob("03-produce/checkpoint*"):
        path.unlink()
    with pytest.raises(mdfund.InputError, match="has no checkpoint"):
        protocol(duration=2.0).run(ARGON, tmp_path, quiet=True)
    assert protocol().run(ARGON, tmp_path, quiet=True).finished
    assert outputs(tmp_path) == uninterrupted


def test_a_subclass_is_not_taken_for_its_parent(tmp_path):
    class Mine(Berendsen):
        pass

    Protocol([Produce(duration=0.1, thermostat=Berendsen())]).run(ARGON, tmp_path, quiet=True)
    with pytest.raises(mdfund.InputError, match="was berendsen, is now Mine"):
        Protocol([Produce(duration=0.1, thermostat=Mine())]).run(ARGON, tmp_path)


@pytest.mark.parametrize(
    "settings",
    [
        {"barostat": "mtk", "thermostat": {"type": "nose-hoover-chain", "interval": 7}},
        {"barostat": "c-rescale", "thermostat": "bussi", "integrator": {"type": "respa", "substeps": 2}},
        {"thermostat": "nose", "forces": [{"type": "position-restraint", "atoms": [0], "k_end": 0}]},
    ],
    ids=["mtk", "c-rescale", "ramp"],
)
@pytest.mark.slow
def test_baths_pistons_ramps_and_random_numbers_continue(tmp_path, monkeypatch, settings):
    again = Protocol(
        [Produce(duration=0.6, checkpoint_every=0.066, **settings)], seed=1, platform="Reference"
    )
    again.run(ARGON, tmp_path / "whole", quiet=True)
    at_row(monkeypatch, 13, crash)
    with pytest.raises(SystemExit):
        again.run(ARGON, tmp_path / "broken", quiet=True)
    again.run(ARGON, tmp_path / "broken", quiet=True)
    assert outputs(tmp_path / "broken") == outputs(tmp_path / "whole")
