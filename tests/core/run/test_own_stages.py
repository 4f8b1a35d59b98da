"""Stages from a user's script get what the built-in ones get."""

from dataclasses import replace

import numpy as np
import pytest

import mdfund
from mdfund.contracts import Section, Stage
from mdfund_protocols import DynamicStage, Produce, Protocol

ARGON = mdfund.systems.lj_liquid(40, cutoff=0.55, switch=0.4)


def run(folder, *stages, **settings):
    return Protocol(stages, seed=1, platform="Reference", **settings).run(ARGON, folder, quiet=True)


class Shift(Stage):
    timestep: float = 0.1  # names that built-in stages have too must mean nothing here
    temperatures: tuple[float, ...] = (1.0, 2.0)

    def run(self, job):
        (job.folder.path / "note.txt").write_text("moved")
        context = job.context()
        context.setPositions(job.model.xyz + self.timestep)
        job.save_final(context)
        job.record.result["shift_nm"] = np.float32(0.5)
        return "shifted"

    @classmethod
    def report_sections(cls, run, stage, begin):
        return [Section("The shift", table=[("Stage", "Atoms"), (stage, str(len(run.model().xyz)))])]


class Jump(DynamicStage):
    temperatures: tuple[float, float] = (50.0, 150.0)

    def plan(self, job):
        return replace(super().plan(job), ramp=lambda done: self.temperatures[done > 0.5])

    @classmethod
    def report_sections(cls, run, stage, begin):
        return 1 / 0


@pytest.mark.slow
def test_they_are_run_analysed_and_reported(tmp_path, capsys):
    done = run(tmp_path, Jump(duration=0.2), Shift(), Produce(duration=0.1, temperature=100), report=True)
    assert "could not be written" not in capsys.readouterr().err
    np.testing.assert_allclose(done.model("Shift").xyz, done.model("Jump").xyz + 0.1)
    np.testing.assert_array_equal(done.model("Shift").velocities._value, done.model("Jump").velocities._value)
    assert done.result("Shift") == {"shift_nm": 0.5}
    assert len(mdfund.analysis.Frames(done, stage="Jump")) == 10
    methods, page = ((tmp_path / name).read_text("utf-8") for name in ("methods.md", "report.html"))
    assert "The stage Jump (temperatures 50.0 and 150.0) ran for 200 fs" in methods
    assert "on a non-linear course from 50 to 150 K" in methods
    assert "The stage Shift (timestep 0.1, temperatures 1.0 and 2.0) was run." in methods
    assert "<h2>The shift</h2>" in page
    assert "could not be made (ZeroDivisionError" in page

    mdfund.report.write(tmp_path)  # as another process would, which lacks the classes
    assert (tmp_path / "methods.md").read_text("utf-8") == methods


def test_a_stage_with_a_ramp_of_its_own_cannot_be_made_longer(tmp_path):
    run(tmp_path, Jump(duration=0.04))
    with pytest.raises(mdfund.InputError, match="duration: was 40 fs, is now 80 fs"):
        run(tmp_path, Jump(duration=0.08))


class SavesNothing(Stage):
    def run(self, job):
        return "done"


class ReturnsNothing(Stage):
    def run(self, job):
        job.save_final(job.context())


class NoPlan(DynamicStage):
    def plan(self, job):
        super().plan(job)


def test_their_slips_are_told_what_to_write(tmp_path, capsys):
    with pytest.raises(mdfund.RunError, match=r"end its `run` with `job.save_final\(context\)`"):
        run(tmp_path / "a", SavesNothing())
    with pytest.raises(mdfund.RunError, match="plan returned no Plan; end it with `return replace"):
        run(tmp_path / "b", NoPlan(duration=0.1))
    with pytest.warns(UserWarning), pytest.raises(mdfund.InputError, match="'size' hides a method"):
        run(tmp_path / "d", type("Sized", (SavesNothing,), {"__annotations__": {"size": float}})(size=1))
    assert run(tmp_path / "c", ReturnsNothing()).finished
    assert 'a line like `return "done"`' in capsys.readouterr().err
