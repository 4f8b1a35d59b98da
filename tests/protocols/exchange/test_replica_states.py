import numpy as np

from mdfund_protocols.exchange import replica_states as paths


def test_a_round_trip_goes_from_the_bottom_to_the_top_and_back():
    walks = [[0, 1, 2, 1, 0, 2, 2, 0], [2, 1, 0, 0, 1, 2, 1, 1], [1, 2, 0, 2, 0, 1, 0, 1]]
    assert paths.round_trips(np.array(walks).T).tolist() == [2, 0, 1]


def test_a_row_that_is_being_written_is_left_out(tmp_path):
    (tmp_path / "paths.csv").write_text("step,time_ps,replica_00,replica_01\n5,0.01,0,1\n10,0.02,1")
    assert paths.read(tmp_path).tolist() == [[0, 1]]
