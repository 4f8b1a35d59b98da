"""Replicas: their seeds, their failures, and the report that compares them."""

import shutil

import numpy as np
import pandas
import pytest

import mdfund
from mdfund.report.comparison import Comparison
from mdfund_protocols import Produce, Protocol
from support import KB, cli, outputs

WELLS = mdfund.systems.oscillator(10, k=500, displacement=0)
STAGE = Produce(
    duration=1.6, temperature=300, thermostat={"type": "langevin", "friction": 40}, log_every=0.02
)


def replicate(folder, count, stage=STAGE, model=WELLS, **settings):
    usual = {"seed": 1, "platform": "Reference", "workers": 1, "report": False}
    return Protocol([stage], **usual | settings).replicate(model, folder, count)


def energy(run):
    return run.energies("produce").potential_kJ_mol[20:].mean()


@pytest.mark.slow
def test_replicas_are_independent_and_their_mean_has_the_error_of_their_scatter(tmp_path):
    replicas = replicate(tmp_path, 8)
    assert [run.manifest.seed for run in replicas] == list(replicas.seeds.values())
    own, found = [energy(run) for run in replicas], replicas.mean(energy)
    assert len(set(own)) == 8 and found.error == pytest.approx(np.std(own, ddof=1) / 8**0.5)
    assert found.value == pytest.approx(15 * KB * 300, abs=5 * found.error)

    (comparison := Comparison(tmp_path)).publish()
    table = pandas.read_csv(tmp_path / "replicas.csv")
    assert table.seed.tolist() == list(replicas.seeds.values()) and not list(comparison.warnings)
    assert comparison.averages[1].mean.value == pytest.approx(table.potential_kJ_mol.mean())
    assert str(comparison.averages[1].mean) in (tmp_path / "report.html").read_text("utf-8")


def test_a_models_velocities_do_not_make_replicas_alike_and_replicas_that_are_get_a_warning(tmp_path):
    stage, moving = Produce(duration=0.2, thermostat="none"), WELLS.replace(velocities=np.ones((10, 3)))
    first, second = replicate(tmp_path / "moving", 2, stage, moving)
    assert not first.energies("produce").equals(second.energies("produce"))
    replicate(tmp_path / "alike", 2, stage.replace(velocities="zero"), mdfund.systems.oscillator(3))
    assert "identical" in " ".join(Comparison(tmp_path / "alike").warnings)


@pytest.mark.slow
def test_replicas_that_stay_apart_are_called_undersampled(tmp_path):
    replicate(tmp_path, 4, Produce(duration=6, thermostat="none", log_every=0.02))  # each keeps its energy
    assert "differ by more than their own errors" in " ".join(Comparison(tmp_path).warnings)


@pytest.mark.slow
def test_one_failure_stops_no_other_and_only_it_is_run_again(tmp_path, monkeypatch):
    whole = outputs(replicate(tmp_path / "whole", 4).folder)
    ran, run, broken = [], Produce.run, ["replica-01"]

    def fails(self, job):
        ran.append(name := job.folder.path.parent.name)
        if name in broken:
            raise mdfund.RunError("the GPU caught fire")
        return run(self, job)

    monkeypatch.setattr(Produce, "run", fails)
    with pytest.raises(mdfund.RunError, match=r"1 of 3 runs failed:\s+replica-01: .*caught fire"):
        replicate(folder := tmp_path / "run", 3)
    assert "1 of 3 replicas have failed" in " ".join(Comparison(folder).warnings)
    assert "caught fire" in mdfund.report.write(folder).read_text("utf-8")
    with pytest.raises(mdfund.InputError, match="not all replicas"):
        mdfund.Replicas(folder).mean(energy)
    broken.clear()
    ran.clear()
    assert replicate(folder, 4, seed=None).finished
    assert ran == ["replica-01", "replica-03"] and outputs(folder) == whole


@pytest.mark.long
def test_the_command_stops_in_good_order_and_continues(tmp_path):
    source = replicate(tmp_path / "source", 1, STAGE.replace(duration=1))
    arguments = "run", source[0].folder / "protocol.toml", "-o", tmp_path / "run", "--replicas", 3
    done = cli(*arguments, "--workers", 1, "--max-time", "1 us")
    assert done.returncode == 3 and "3 of 3 runs unfinished" in done.stderr, done
    assert "0 of 3 replicas are finished" in cli("status", tmp_path / "run").stdout
    done = cli(*arguments, "--workers", 2, "--set", "report=false")
    assert done.returncode == 0 and mdfund.Replicas(tmp_path / "run").finished, done


def test_replicas_of_different_protocols_are_never_averaged(tmp_path):
    short = STAGE.replace(duration=0.1)
    seeds = replicate(tmp_path, 2, short).seeds
    shutil.rmtree(tmp_path / "replica-00")
    with pytest.raises(mdfund.InputError, match="other settings"):
        replicate(tmp_path, 3, hot := short.replace(temperature=400))
    Protocol([hot], seed=seeds["replica-00"], platform="Reference").run(WELLS, tmp_path / "replica-00")
    with pytest.raises(mdfund.InputError, match="differ in their model or their stages"):
        mdfund.Replicas(tmp_path).mean(energy)


def test_a_replica_from_before_a_key_existed_is_like_the_others(tmp_path):
    replicas = replicate(tmp_path, 2, STAGE.replace(duration=0.5))
    before, older = replicas.mean(energy), replicas[0].manifest
    del older.stages[0].settings["record"]
    older.write(tmp_path / "replica-00")
    assert replicas.mean(energy) == before


def test_unsound_use_is_refused_and_changes_nothing(tmp_path):
    short = STAGE.replace(duration=0.1)
    replicate(tmp_path / "many", 2, short)
    before = sorted(tmp_path.rglob("*"))
    for words, attempt in {
        "has begun": lambda: replicate(tmp_path / "many", 1, short),
        "begun with the seed 1": lambda: replicate(tmp_path / "many", 2, short, seed=2),
        "other settings": lambda: replicate(tmp_path / "many", 2, short.replace(temperature=200)),
        "single run": lambda: replicate(tmp_path / "many/replica-00", 2),
        "holds replicas; continue": lambda: Protocol([short]).run(WELLS, tmp_path / "many"),
        "holds replicas; name one": lambda: mdfund.analysis.rg(tmp_path / "many"),
        "whole number": lambda: replicate(tmp_path / "new", 0),
        "needs a periodic box": lambda: replicate(
            tmp_path / "new", 2, short.replace(pressure=1, barostat="mtk")
        ),
    }.items():
        with pytest.raises(mdfund.InputError, match=words):
            attempt()
    assert sorted(tmp_path.rglob("*")) == before
