"""Reporters: plugins and OpenMM's own, through a crash."""

import mdtraj
import numpy as np
import pandas
import pytest
from openmm import app

import mdfund
from mdfund import InputError
from mdfund.contracts import Reporter
from mdfund_protocols import Equilibrate, Minimize, Produce, Protocol, ReplicaExchange

ARGON = mdfund.systems.lj_liquid(40, cutoff=0.55, switch=0.4)
OFTEN = {"temperature": 100, "log_every": 0.02, "checkpoint_every": 0.04}
CRASH_AT = []


class FirstAtom(Reporter):
    file: str = "first.csv"

    def files(self):
        return [self.file]

    def begin(self, now, output):
        output.append_row(self.file, ["step", "x"])

    def report(self, now, output):
        output.append_row(self.file, [now.step, now.positions[0, 0]])
        if now.step in CRASH_AT:
            raise SystemExit(CRASH_AT.pop())


def protocol(*stages, **settings):
    return Protocol(stages, seed=1, platform="Reference", **settings)


def script(folder, **options):
    """As a user's script does each time that it is started, this makes the reporter anew."""
    own = app.StateDataReporter(
        str(folder.with_suffix(".csv")), 7, step=True, potentialEnergy=True, **options
    )
    stages = (
        Equilibrate(duration=0.028, **OFTEN),
        Produce(duration=0.14, reporters=FirstAtom(every=0.014), **OFTEN),
    )
    return protocol(Minimize(steps=2), *stages, reporters=own).run(ARGON, folder, quiet=True)


@pytest.mark.parametrize("append", [False, True])
def test_both_kinds_survive_a_crash_and_a_repeated_command(tmp_path, append):
    whole = script(tmp_path / "whole", append=append)
    CRASH_AT.append(35)
    with pytest.raises(SystemExit):
        script(tmp_path / "broken", append=append)
    for _ in range(2):
        script(tmp_path / "broken", append=append)
        for name in ("{}.csv", "{}/03-produce/first.csv"):
            assert (tmp_path / name.format("broken")).read_text() == (
                tmp_path / name.format("whole")
            ).read_text()

    rows = np.loadtxt(tmp_path / "broken.csv", delimiter=",")
    assert rows[:, 0].tolist() == [7, 14, *range(7, 71, 7)]
    assert rows[-1, 1] == pytest.approx(whole.energies("produce").potential_kJ_mol.iloc[-1])
    first = pandas.read_csv(tmp_path / "broken/03-produce/first.csv")
    assert first.x.iloc[-1] == pytest.approx(whole.model("produce").xyz[0, 0])


def test_the_same_reporter_goes_back_to_the_very_start(tmp_path):
    own = app.StateDataReporter(str(tmp_path / "own.csv"), 5, step=True)
    again = protocol(Produce(duration=0.04, reporters=[own, FirstAtom(every=0.01)], **OFTEN))
    CRASH_AT.append(10)
    with pytest.raises(SystemExit):
        again.run(ARGON, tmp_path / "run", quiet=True)
    again.run(ARGON, tmp_path / "run", quiet=True)
    assert (tmp_path / "own.csv").read_text().split() == ['#"Step"', "5", "10", "15", "20"]


def test_a_file_that_has_other_content_is_left_alone(tmp_path, capsys):
    script(tmp_path / "run", append=True)
    (tmp_path / "run.csv").write_text("someone's notes\n")
    script(tmp_path / "run", append=True)
    assert (tmp_path / "run.csv").read_text() == "someone's notes\n"
    assert "has other content than the run wrote" in capsys.readouterr().err


def test_what_cannot_be_cut_back_is_written_with_a_warning(tmp_path, capsys):
    stage = Produce(duration=0.04, reporters=app.DCDReporter(str(tmp_path / "own.dcd"), 5), **OFTEN)
    protocol(stage).run(ARGON, tmp_path / "run", quiet=True)
    assert "DCDReporter writes cannot be cut back" in capsys.readouterr().err
    assert len(mdtraj.load(tmp_path / "own.dcd", top=tmp_path / "run/model/topology.pdb")) == 4


def test_a_second_trajectory_has_its_own_atoms_and_interval(tmp_path):
    second = {"type": "trajectory", "stem": "few", "atoms": [0, 1], "every": 0.004}
    run = protocol(Produce(duration=0.04, save_every=0.02, reporters=second, **OFTEN)).run(ARGON, tmp_path)
    few = mdtraj.load(tmp_path / "01-produce/few.xtc", top=tmp_path / "01-produce/few.pdb")
    np.testing.assert_allclose(few.xyz[4::5], run.trajectory("produce").xyz[:, :2], atol=1e-3)


def test_each_state_of_an_exchange_has_its_own_file(tmp_path):
    stage = ReplicaExchange(
        temperatures=[100, 110], duration=0.04, exchange_every=0.02, reporters=FirstAtom(every=0.01)
    )
    protocol(stage, workers=1).run(ARGON, tmp_path, quiet=True)
    cold, hot = (pandas.read_csv(path) for path in sorted(tmp_path.glob("*/state-*/first.csv")))
    assert cold.step.tolist() == hot.step.tolist() == [5, 10, 15, 20]
    assert (cold.x != hot.x).all()


def test_one_of_openmm_cannot_serve_many_simulations(tmp_path):
    own = app.StateDataReporter(str(tmp_path / "own.csv"), 5, step=True)
    with pytest.raises(InputError, match="cannot serve several simulations"):
        protocol(Produce(duration=0.04), reporters=own, workers=1).replicate(ARGON, tmp_path / "a", 2)
    with pytest.raises(InputError, match="cannot serve several simulations"):
        protocol(ReplicaExchange(temperatures=[100, 110], duration=2, reporters=own)).run(
            ARGON, tmp_path / "b"
        )


class Undeclared(FirstAtom):
    def files(self):
        return []


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        (
            lambda: Produce(duration=1, reporters=FirstAtom(file="energies.csv")),
            "writes energies.csv already",
        ),
        (lambda: Produce(duration=1, reporters=FirstAtom(file="../own.csv")), "is a path"),
        (lambda: Produce(duration=1, reporters=FirstAtom(every="3 fs")), "not a whole number of steps"),
        (lambda: Produce(duration=1, reporters=Undeclared()), "return that name from its `files`"),
        (lambda: Minimize(reporters=FirstAtom()), "no dynamics to report on"),
    ],
)
def test_refusals(tmp_path, stage, message):
    with pytest.raises(InputError, match=message):
        protocol(stage()).run(ARGON, tmp_path, quiet=True)
