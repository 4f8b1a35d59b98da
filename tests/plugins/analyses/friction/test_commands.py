import subprocess
import sys

import numpy as np
import pandas
import pytest

import baths
import mdfund
from baths import DT, ONE, UNIT
from mdfund import InputError, analysis
from mdfund_plugins.analyses.friction import diagnostics
from mdfund_protocols import Equilibrate, Produce, Protocol
from support import KB, ROOT, cli

SEED = 1
VALUES = baths.series(ONE, 12_000, SEED).reshape(2, -1).T


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "q.csv"
    columns = {"time (fs)": 10 * np.arange(len(VALUES)), "x1 (Å)": VALUES[:, 0], "x2 (Å)": VALUES[:, 1]}
    pandas.DataFrame(columns).to_csv(path, index=False)
    return path


def test_a_file_gives_what_its_arrays_do(table):
    result = analysis.friction_kernel(table, "x*", UNIT, longest=1)
    direct = analysis.find_friction(VALUES, DT, UNIT, longest=1)
    assert result["kernel_per_ps2"] == pytest.approx(direct.kernel["kernel_per_ps2"])
    assert result["mass_Da"].value == pytest.approx(100 * direct.mass.value)
    assert "mass_Da" not in analysis.friction_kernel(VALUES, temperature=UNIT, dt=DT, longest=0.1).values
    with pytest.raises(InputError, match="temperature is not known"):
        analysis.friction_kernel(table, "x1")


def test_modes_keep_the_times_of_the_series(table):
    result = analysis.friction_modes(table, "x2", UNIT, smooth=0.05, longest=0.2, begin=10)
    assert result["time_ps"][0] == pytest.approx(10.02)
    assert result["x2_nm"] == pytest.approx(VALUES[1002:-2, 1] / 10, abs=1e-4)
    drawn = [name for name in result.table if name.startswith(("mode", "partner"))]
    energies = result["free_energy_kJ_mol"]
    assert abs(result["x2_nm"][energies.argmin()]) < 0.15 and 0.2 < energies.mean() < 1.5  # kT/2 for a spring
    assert len(drawn) == result["variables"].value


def test_stages_are_judged():
    def notes(**settings):
        stage = Produce(duration=1, temperature=300, save_every=1, **settings)
        return " ".join(diagnostics.of_stage(stage.declared_facts()))

    assert not notes() and not notes(thermostat="none")
    assert "Bussi" in notes(thermostat="bussi")
    assert "Monte Carlo barostat" in notes(pressure=1)
    with pytest.raises(InputError, match="its own friction"):
        notes(thermostat="langevin")


@pytest.mark.slow
def test_a_run_gives_its_series_thermostat_and_temperature(tmp_path):
    record = {"d0": mdfund.Coordinate(between=(0, 16))}
    model = mdfund.systems.lj_liquid(32)
    stages = [
        Equilibrate(duration=2, temperature=100, timestep=0.01),
        Produce(duration=2, timestep=0.01, thermostat="none", record=record, save_every=0.01),
    ]
    run = Protocol(stages, seed=SEED, platform="Reference", report=False).run(model, tmp_path, quiet=True)
    with pytest.raises(InputError, match="its own friction"):
        analysis.friction_kernel(run, stage="equilibrate")
    with pytest.raises(InputError, match="XTC"):
        analysis.friction_kernel(run, ([0], [16]))
    result = analysis.friction_kernel(tmp_path / "02-produce" / "series.csv")
    kelvins = run.energies("produce")["temperature_K"].mean()
    direct = analysis.find_friction(run.series("produce")["d0_nm"], 0.01, kelvins)
    assert result["mass_Da"].value == pytest.approx(direct.mass.value)


@pytest.mark.long
def test_the_kernel_of_a_tagged_atom_gives_its_diffusion(tmp_path):
    stages = [
        Equilibrate(duration=5, temperature=100, timestep=0.01),
        Produce(duration=30, timestep=0.01, save_every=0.01, save_velocities=True),
    ]
    model = mdfund.systems.lj_liquid(108)
    frames = analysis.Frames(Protocol(stages, seed=SEED, report=False).run(model, tmp_path, quiet=True))
    xyz = np.concatenate([chunk.xyz for chunk in frames.chunks(np.arange(108))], dtype=float)
    paths = np.unwrap(xyz, period=frames.first.box[0, 0, 0], axis=0).reshape(len(xyz), -1)
    found = analysis.find_friction(paths, 0.01, 100, longest=3, potential="flat")
    assert found.mass.value == pytest.approx(39.95, rel=0.03)
    einstein = analysis.msd(frames)["d_nm2_per_ps"].value
    assert KB * 100 / found.mass.value / found.integral.value == pytest.approx(einstein, rel=0.15)


@pytest.mark.long
def test_the_command_line(table, tmp_path):
    options = "--set", "of=x1", "--set", f"temperature={UNIT}K", "--end", "40ps", "-o", tmp_path
    done = cli("analyze", "friction-kernel", table, *options)
    assert done.returncode == 0, done.stderr
    assert (
        "would replace"
        in cli("analyze", "friction-kernel", tmp_path / "friction-kernel.csv", *options).stderr
    )
    direct = analysis.find_friction(VALUES[:4001, 0], DT, UNIT).kernel["kernel_per_ps2"]
    assert pandas.read_csv(tmp_path / "friction-kernel.csv")["kernel_per_ps2"].to_numpy() == pytest.approx(
        direct
    )


@pytest.mark.long
def test_the_study_runs_as_a_toy(tmp_path):
    command = [sys.executable, "-m", "examples.studies.friction", "--toy", "--threads", "1", "-o", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "friction.png").exists()
    assert "holds  argon: mass" in (tmp_path / "friction.txt").read_text(encoding="utf-8")
