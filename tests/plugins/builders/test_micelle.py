"""The bead micelle, and the study that runs it."""

import subprocess
import sys
from functools import cache

import mdtraj
import numpy as np
import pytest

import mdfund
from mdfund import InputError, analysis
from mdfund_plugins import Langevin
from mdfund_protocols import Produce, Protocol
from support import ROOT

micelle = cache(mdfund.systems.micelle)


def test_it_is_one_round_micelle_with_its_heads_outside():
    model = micelle(40)
    assert [len(molecule) for molecule in model.molecules] == [6] * 40
    distances = np.linalg.norm(model.xyz - model.xyz.mean(axis=0), axis=1).reshape(40, 6)
    assert (distances[:, 0] > distances[:, 1:].max(axis=1)).all()
    found = analysis.shape_modes(model, "name HEAD", max_degree=2)
    assert found["mode_2_nm"].value < 0.1 * found["radius_nm"].value


def test_a_run_folder_gives_the_same_heads_as_its_pdb_and_xtc_files(tmp_path):
    on_a_corner = micelle(40).replace(positions=micelle(40).xyz - micelle(40).xyz.mean(axis=0))
    stage = Produce(duration="1 ps", timestep="25 fs", thermostat=Langevin(), log_pressure="none")
    run = Protocol([stage], seed=1).run(on_a_corner, tmp_path / "run", quiet=True)
    found = analysis.head_directions(run, "name HEAD")
    files = analysis.Frames(next(run.folder.rglob("trajectory.xtc")), run.folder / "model/topology.pdb")
    np.testing.assert_allclose(analysis.head_directions(files, "name HEAD"), found, atol=1e-6)
    assert mdtraj.load_topology(run.folder / "model/topology.pdb").n_bonds == 200
    # Nothing is on the wrong side: in 1 ps a head moves by far less than the radius.
    assert (found * analysis.head_directions(micelle(40), "name HEAD")).sum(axis=2).min() > 0.9


@pytest.mark.parametrize("n", [39, 101, 60.0, "60"])
def test_sizes_that_it_is_not_made_for_are_refused(n):
    with pytest.raises(InputError, match="n: "):
        mdfund.systems.micelle(n)


@pytest.mark.long
def test_the_study_runs_and_its_exact_cases_hold(tmp_path):
    command = [sys.executable, "-m", "examples.studies.micelle", "--toy", "--threads", "1", "-o", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)
    lines = (tmp_path / "micelle.txt").read_text("utf-8").splitlines()
    exact = [line for line in lines if any(word in line for word in ("Icosahedron", "Brownian", "turned"))]
    assert [line.split()[0] for line in exact] == ["holds"] * 4
    assert (tmp_path / "micelle.png").stat().st_size > 10_000
