"""The examples of docs/cluster.md on a real SLURM, with smaller sizes and limits. Its jobs mostly sleep."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mdfund
from mdfund.store.model_files import write_model
from slurm import call, one_node, until
from support import ROOT

pytestmark = pytest.mark.slurm

PROTOCOL = """
seed = 1
platform = "Reference"
report = false
[model]
prepared = "."
[[stage]]
type = "produce"
duration = "{duration}"
temperature = "100 K"
timestep = "5 fs"
log_every = "10 ps"
save_every = "10 ps"
checkpoint_every = "1000 ns"
"""
# What the example takes as given. The runs creep until SLURM has ended so many jobs, on any machine.
GIVEN = """
import time
from pathlib import Path

import mdfund
from mdfund.contracts import Reporter
from mdfund_protocols import Produce

class Creep(Reporter):
    def files(self):
        return []

    def report(self, now, output):
        if Path({ended!r}).read_text().count("Name=dask-worker JobState=TIMEOUT") < 10:
            time.sleep(1)

model = mdfund.systems.lj_liquid(20, density=0.6, cutoff=0.5, switch=0.4)
times = dict(timestep=0.005, log_every=0.05, save_every=0.1, checkpoint_every=0.5)
stages = [Produce(duration=50, temperature=100, reporters=[Creep(every=0.05)], **times)]
"""


@pytest.fixture(scope="module")
def ended(tmp_path_factory):
    """The file in which a running SLURM lists the jobs that have ended."""
    folder = tmp_path_factory.mktemp("slurm")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        patch.setenv("DASK_JOBQUEUE__SLURM__INTERFACE", "lo")
        with one_node(folder):
            yield folder / "ended.txt"


def example(language, mark, changes):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/cluster.md").read_text("utf-8"), re.DOTALL)
    (text,) = [block for block in blocks if mark in block]
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text


def test_a_batch_job_stops_at_its_time_limit_and_the_same_job_continues(ended, tmp_path):
    def submit(duration):
        (tmp_path / "protocol.toml").write_text(PROTOCOL.format(duration=duration))
        job = call("sbatch", "--parsable", "job.sh", cwd=tmp_path)
        until(lambda: not call("squeue", "--noheader"), 240)  # it is listed as ended while it still stops
        state = re.search(rf"JobId={job} .* JobState=(\w+)", ended.read_text())[1]
        return state, (tmp_path / f"slurm-{job}.out").read_text()

    write_model(mdfund.systems.lj_liquid(20, density=0.6, cutoff=0.5), tmp_path / "model")
    (tmp_path / "job.sh").write_text(example("sh", "#SBATCH", {"24:00:00": "00:01:00"}))
    step = 0
    for _ in range(2):
        state, output = submit("500 ns")
        assert state == "TIMEOUT" and (not step or f"continuing from step {step}" in output)
        before, step = step, mdfund.Run(tmp_path / "runs/ubq").manifest.stages[0].step
        assert step > before and f"stopped by SIGTERM at step {step}" in output
    steps = mdfund.Run(tmp_path / "runs/ubq").energies("produce").step
    assert steps.tolist() == list(range(2000, step + 1, 2000))


def test_dask_workers_are_replaced_at_their_time_limit_and_the_runs_are_whole(ended, tmp_path):
    smaller = {
        "24:00:00": "00:01:00",
        '"allowed_failures": 32': '"allowed_failures": 3',  # Dask's default
        "jobs=16": "jobs=2",
        '"runs/ubq", 16': '"runs/ubq", 2',
    }
    (tmp_path / "driver.py").write_text(GIVEN.format(ended=str(ended)) + example("python", "SLURM", smaller))
    with (tmp_path / "driver.log").open("w") as log:
        command = [sys.executable, "driver.py"]
        done = subprocess.run(command, cwd=tmp_path, stdout=log, stderr=log, timeout=1200, check=False)
    assert done.returncode == 0, (tmp_path / "driver.log").read_text()
    assert ended.read_text().count("Name=dask-worker JobState=TIMEOUT") >= 10
    until(lambda: not call("squeue", "--noheader"), 60)
    for run in mdfund.Replicas(tmp_path / "runs/ubq"):
        energies = run.energies("produce")
        assert run.finished and energies.step.tolist() == list(range(10, 10_001, 10))
        assert len(run.trajectory("produce")) == 500
        assert np.ptp(energies.conserved_kJ_mol) < 0.005 * np.ptp(energies.total_kJ_mol)
