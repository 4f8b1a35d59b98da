"""What a stage writes besides its usual log."""

import numpy as np
import pytest

import mdfund
from mdfund import InputError
from mdfund_protocols import Produce, Protocol, ReplicaExchange
from support import free_atoms

RECORD = {"record": {"apart": {"between": [0, 1], "along": "x"}}, "record_every": "4 fs"}


def run(stage, model, folder):
    return Protocol([stage], platform="Reference", seed=1, report=False, workers=1).run(
        model, folder, quiet=True
    )


def test_a_recorded_coordinate_is_exact_and_continues(tmp_path):
    model = free_atoms(2).replace(positions=[[0, 0, 0], [1, 0, 0]], velocities=[[0, 0, 0], [1 / 3, 0, 0]])
    stage = Produce(duration="0.1 ps", thermostat="none", **RECORD)
    run(stage, model, tmp_path)
    with (tmp_path / "01-produce/series.csv").open("a") as file:
        file.write("52,0.104,9")  # as a killed run leaves it
    rows = run(stage.replace(duration="0.2 ps"), model, tmp_path).series("produce")
    assert list(rows.step) == list(range(2, 101, 2))
    assert rows.apart_nm.to_numpy() == pytest.approx(1 + rows.time_ps / 3, abs=1e-12)
    assert len(mdfund.analysis.Frames(tmp_path, begin="0.1 ps").series) == 26


def test_each_temperature_of_an_exchange_has_its_series(tmp_path):
    stage = ReplicaExchange(duration="0.04 ps", exchange_every="0.02 ps", temperatures=[300, 310], **RECORD)
    done = run(stage, mdfund.systems.oscillator(2), tmp_path)
    assert list(done.series("replica-exchange/state-01").step) == list(range(2, 21, 2))


def test_the_logged_virial_is_the_sum_over_pairs(tmp_path):
    liquid = mdfund.systems.lj_liquid(32, tail=False)
    done = run(Produce(duration="0.02 ps", log_virial=True), liquid, tmp_path)
    end, edge = done.model("produce").xyz, liquid.box._value[0, 0]
    apart = np.linalg.norm((end[:, None] - end + edge / 2) % edge - edge / 2, axis=2)[np.triu_indices(32, 1)]
    sixth = (mdfund.systems.SIGMA / apart[apart < liquid.system.getForce(0).getCutoffDistance()._value]) ** 6
    exact = 24 * mdfund.systems.EPSILON * (2 * sixth**2 - sixth).sum()
    assert done.energies("produce").virial_kJ_mol.iloc[-1] == pytest.approx(exact, rel=1e-5)
    with pytest.raises(InputError, match="has no series"):
        done.series("produce")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"record_every": "4 fs"}, "nothing to record"),
        (RECORD | {"record_every": "3 fs"}, "whole number of steps"),
        ({"record": {"a,b": {"between": [0, 1]}}}, "record"),
        ({"record": {"q": {"between": [0, 5]}}}, "record: between"),
        ({"log_virial": True}, "log_virial: a pressure needs a periodic box"),
    ],
)
def test_refusals(tmp_path, settings, words):
    with pytest.raises(InputError, match=words):
        run(Produce(duration="0.1 ps", **settings), free_atoms(2), tmp_path)
