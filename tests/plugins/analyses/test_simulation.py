import pytest

import mdfund
from mdfund.analysis import SeriesSource, maxwell
from mdfund_protocols import Heat, Protocol


def test_on_a_ramp_the_temperature_is_that_of_the_part_that_is_analysed(tmp_path):
    heat = Heat(start_temperature=20, temperature=200, duration=0.4, save_velocities=True)
    argon = mdfund.systems.lj_liquid(32, cutoff=0.5, switch=0.4)
    run = Protocol([heat], seed=1, platform="Reference").run(argon, tmp_path, quiet=True)
    early = run.energies("heat").query("time_ps < 0.201").temperature_K.mean()
    assert SeriesSource(run, end="0.2 ps").temperature()[0] == pytest.approx(early)
    assert "the samples' mean" in str(maxwell(run, end="0.2 ps"))
