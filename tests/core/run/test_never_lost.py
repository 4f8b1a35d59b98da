"""Kills, full disks, damaged files, other platforms and blow-ups."""

import errno
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import openmm
import pytest

import mdfund
from mdfund.cli.status import status
from mdfund.store.atomic import write_atomically
from mdfund.store.lock import locked
from mdfund.store.model_files import write_model
from mdfund.store.output import Output
from mdfund_protocols import Minimize, Produce, Protocol
from support import cli, outputs, water

ARGON = mdfund.systems.lj_liquid(32, cutoff=0.5, switch=0.4)


def killed(folder, platform, kills):
    command = [sys.executable, Path(__file__).with_name("kill_driver.py"), folder, platform, str(kills), "1"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert len(hit := done.stdout.split()) == kills
    run = mdfund.Run(folder)
    assert kills < 50 or set(hit) >= set(run.stages)
    return run


@pytest.mark.parametrize("kills", [8, pytest.param(50, marks=pytest.mark.long)])
@pytest.mark.slow
def test_kills_on_reference_change_nothing(tmp_path, kills):
    whole, broken = (
        killed(tmp_path / "whole", "Reference", 0),
        killed(tmp_path / "broken", "Reference", kills),
    )
    assert outputs(broken.folder) == outputs(whole.folder)


@pytest.mark.long
def test_fifty_kills_on_the_cpu_platform_lose_nothing(tmp_path):
    run = killed(tmp_path, "CPU", 50)
    assert run.energies("minimize").step.tolist() == list(range(1, 61))
    for stage, steps, every in (
        ("quench", 200, 4),
        ("heat", 200, 2),
        ("equilibrate", 200, 2),
        ("produce", 300, 2),
    ):
        assert run.energies(stage).step.tolist() == list(range(every, steps + 1, every))
        assert len(run.trajectory(stage)) == steps // (2 * every)
    produce = run.energies("produce")
    assert np.abs(np.diff(produce.conserved_kJ_mol)).max() < 0.01 * np.ptp(produce.total_kJ_mol)


def produce(duration=0.4, **settings):
    stage = Produce(duration=duration, temperature=100, log_every=0.02, save_every=0.04, checkpoint_every=0.1)
    return Protocol([stage], **{"seed": 1, "platform": "Reference"} | settings)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return outputs(produce(0.8).run(ARGON, tmp_path_factory.mktemp("run"), quiet=True).folder)


@pytest.fixture
def half(tmp_path):
    return produce().run(ARGON, tmp_path / "run", quiet=True).folder


@pytest.mark.parametrize("fails_at", [1, 3, 8, 15, 22, 27, 40, 62])
@pytest.mark.slow
def test_a_full_disk(tmp_path, monkeypatch, whole, fails_at):
    """The nth write stores half of its bytes, and all later ones store none."""
    writes, real_open = [], Path.open

    def filling(path, mode="r", *arguments, **options):
        file = real_open(path, mode, *arguments, **options)
        if mode in ("wb", "ab") and tmp_path in path.parents:
            real_write = file.write

            def write(content):
                writes.append(path)
                if len(writes) < fails_at:
                    return real_write(content)
                real_write(content[: len(content) // 2 * (len(writes) == fails_at)])
                raise OSError(errno.ENOSPC, "No space left on device")

            file.write = write
        return file

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", filling)
        with pytest.raises(mdfund.RunError, match=r"No space left.*repeat the command"):
            produce(0.8).run(ARGON, tmp_path, quiet=True)
    assert outputs(produce(0.8).run(ARGON, tmp_path, quiet=True).folder) == whole


@pytest.mark.parametrize("damage", ["flipped", "cut", "empty", "foreign", "short-trajectory"])
def test_a_damaged_checkpoint_falls_back_to_the_one_before(half, tmp_path, capsys, whole, damage):
    path = half / "01-produce" / ("trajectory.xtc" if damage == "short-trajectory" else "checkpoint.zip")
    content = bytearray(path.read_bytes())
    if damage == "flipped":
        content[len(content) // 2] ^= 1
    elif damage == "foreign":
        content = (
            produce(seed=2).run(ARGON, tmp_path / "other", quiet=True).folder / "01-produce" / path.name
        ).read_bytes()
    path.write_bytes(
        {"cut": content[:1000], "empty": b"", "short-trajectory": content[:-10]}.get(damage, content)
    )
    produce(0.8).run(ARGON, half, quiet=True)
    assert "going back to the checkpoint before it, at step 150" in capsys.readouterr().err
    assert outputs(half) == whole


def test_with_both_checkpoints_damaged_nothing_is_touched(half):
    before = outputs(half)
    for path in half.glob("*/checkpoint*"):
        path.write_bytes(b"junk")
    with pytest.raises(mdfund.InputError, match=r"is damaged.*move it away"):
        produce(0.8).run(ARGON, half)
    assert outputs(half) == before


@pytest.mark.parametrize("platform", ["CPU", "OpenCL"])
def test_another_platform_takes_the_portable_state(half, capsys, platform, request):
    if platform == "OpenCL":
        request.getfixturevalue("opencl")
    energies = produce(0.8, platform=platform).run(ARGON, half, quiet=True).energies("produce")
    assert "portable state at step 200, which is not bit for bit" in capsys.readouterr().err
    assert energies.step.tolist() == list(range(10, 401, 10))
    assert np.ptp(energies.conserved_kJ_mol) < 0.01 * np.ptp(energies.total_kJ_mol)


def test_one_folder_has_one_writer(half, capsys):
    with locked(half), pytest.raises(mdfund.InputError, match="another process is writing"):
        produce(0.8).run(ARGON, half)


def test_the_allowed_time_always_leaves_room_for_progress(tmp_path):
    stages = [
        Minimize(steps=3, tolerance=0),
        Produce(duration=0.04, log_every=0.02, save_every=0.02, checkpoint_every=1),
    ]
    stops = 0
    while not stops or not mdfund.Run(tmp_path).finished:
        try:
            Protocol(stages, max_time="1 us", platform="Reference").run(ARGON, tmp_path, quiet=True)
        except mdfund.Interrupted:
            stops += 1
    assert stops == 3
    assert mdfund.Run(tmp_path).energies("minimize").step.tolist() == [1, 2, 3]
    assert mdfund.Run(tmp_path).energies("produce").step.tolist() == [10, 20]


@pytest.mark.slow
def test_sigterm_and_max_time_leave_with_status_3(tmp_path, capsys):
    write_model(ARGON, tmp_path / "model")
    path = tmp_path / "p.toml"
    path.write_text(
        '[model]\nprepared = "."\n[[stage]]\ntype = "produce"\nduration = "100 ns"\nlog_every = "0.1 ps"'
    )
    command = ["run", path, "-o", tmp_path / "run", "--platform", "Reference"]
    process = subprocess.Popen(
        [sys.executable, "-m", "mdfund", *command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    while not (tmp_path / "run/01-produce/trajectory.xtc").exists():
        assert process.poll() is None
        time.sleep(0.05)
    status(tmp_path / "run")
    assert "run: running" in capsys.readouterr().out
    process.send_signal(signal.SIGTERM)
    assert b"stopped by SIGTERM" in process.communicate()[1]
    assert process.returncode == 3

    step = json.loads((tmp_path / "run/run.json").read_text())["stages"][0]["step"]
    status(tmp_path / "run")
    assert (
        f"stopped  checkpoint at step {step:,} of 50,000,000; logged to step {step:,}"
        in capsys.readouterr().out
    )
    again = cli(*command, "--max-time", "1s")
    assert again.returncode == 3
    assert f"continuing from step {step}" in again.stdout
    assert "The run is unfinished" in again.stderr


def accident(monkeypatch, times):
    """After step 60, an atom is thrown at a thousand times its speed."""
    save, accidents = Output.save_frame, []

    def save_and_throw(self, context, *others):
        save(self, context, *others)
        if context.getStepCount() == 60 and len(accidents) < times:
            accidents.append(velocities := context.getState(velocities=True).getVelocities(asNumpy=True))
            velocities[3] *= 1e4
            context.setVelocities(velocities)

    monkeypatch.setattr(Output, "save_frame", save_and_throw)


def test_recovery_goes_back_quenches_and_says_so(tmp_path, monkeypatch):
    accident(monkeypatch, times=2)
    with pytest.raises(mdfund.RunError, match="--recover"):
        produce().run(ARGON, tmp_path, quiet=True)
    run = produce(recover=1).run(ARGON, tmp_path, quiet=True)
    assert run.energies("produce").step.tolist() == list(range(10, 201, 10))
    assert run.energies("produce").temperature_K.between(30, 200).all()
    record = json.loads((tmp_path / "run.json").read_text())["stages"][0]
    assert record["recoveries"] == 1
    event = record["events"][-1]
    assert (event["kind"], event["step"]) == ("recovery", 50)
    assert "Recovery 1 of 1 went back to step 50, quenched for 200 steps of 0.2 fs" in event["text"]


def test_recovery_is_bounded(tmp_path, monkeypatch, capsys):
    accident(monkeypatch, times=100)
    with pytest.raises(mdfund.RunError, match="blew up"):
        produce(recover=2).run(ARGON, tmp_path, quiet=True)
    assert capsys.readouterr().err.count("went back") == 2


def test_a_step_too_long_for_a_free_bond_is_pointed_out(tmp_path, capsys):
    Protocol([Produce(duration="4 fs")], platform="CPU").run(water(rigid=False), tmp_path, quiet=True)
    assert "a period of 9.0 fs, under 5 steps" in capsys.readouterr().err


@pytest.mark.slow
def test_a_dry_run_foresees_the_disk(tmp_path, capsys):
    protocol = Protocol([Produce(duration=1, save_every="4 fs", log_every=0.1)], platform="CPU")
    protocol.dry_run(water(), tmp_path / "run")
    said = capsys.readouterr().out
    assert "Atoms: 144. Steps: at most 500." in said
    assert "Memory: about" in said
    assert "Estimated time" in said
    assert not (tmp_path / "run").exists()
    written = sum(path.stat().st_size for path in protocol.run(water(), tmp_path / "run").folder.rglob("*.*"))
    assert float(said.split("Disk: about ")[1].split(" kB")[0]) * 1000 == pytest.approx(written, rel=0.3)


def test_a_pickle_in_a_run_folder_is_never_loaded(half, monkeypatch):
    system = ARGON.copy_system()
    system.addForce(openmm.PythonForce(print))
    write_atomically(half / "model/system.xml", openmm.XmlSerializer.serialize(system))
    monkeypatch.setattr(pickle, "loads", lambda *_: pytest.fail("unpickled"))
    with pytest.raises(mdfund.InputError, match="pickle"):
        mdfund.Run(half).model()


def test_a_moved_folder_with_any_name_opens(half, tmp_path, whole):
    moved = shutil.move(half, tmp_path / "計算 結果")
    assert len(produce(0.8).run(ARGON, moved, quiet=True).trajectory("produce")) == 20
    assert outputs(moved) == whole


def test_an_edited_model_is_not_continued(half):
    path = half / "model/system.xml"
    path.write_text(path.read_text().replace('eps=".99', 'eps="2.99'))
    with pytest.raises(mdfund.InputError, match="has been changed since the run began"):
        produce(0.8).run(ARGON, half)


def test_a_finished_stage_that_was_cut_short_is_pointed_out(half, capsys):
    os.truncate(half / "01-produce/trajectory.xtc", 100)
    produce().run(ARGON, half, quiet=True)
    assert "lost all or part of trajectory.xtc" in capsys.readouterr().err


def test_a_run_outlives_an_extension_of_the_stage_that_it_began_from(half, tmp_path):
    produce().run(mdfund.prepare(prepared=half / "01-produce"), tmp_path / "child", quiet=True)
    produce(0.8).run(ARGON, half, quiet=True)
    assert produce(0.8).run(mdfund.prepare(prepared=half / "01-produce"), tmp_path / "child").finished


@pytest.mark.parametrize("thermostat", ["nose-hoover-chain", "berendsen", "none"])
def test_a_blow_up_before_the_first_row(tmp_path, thermostat):
    peptide = mdfund.prepare(sequence="YGGFM", solvent="vacuum")
    stages = [Minimize(steps=50), Produce(duration=2, timestep="20 fs", log_every=0.1, thermostat=thermostat)]
    with pytest.raises(mdfund.RunError, match=r"blew up.*Suspect atoms.*last good state"):
        Protocol(stages, seed=1, platform="Reference").run(peptide, tmp_path, quiet=True)
    assert (mdfund.Run(tmp_path).energies("produce").potential_kJ_mol < 1e5).all()
