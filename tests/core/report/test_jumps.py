"""A jump anywhere fails its verdict; a relaxation at the start, and a steady series, do not."""

import numpy as np
import pandas
import pytest
from scipy import stats

import mdfund
from mdfund.report import indicators, verdicts
from mdfund.report.trend import find_jump
from mdfund_protocols import Produce, Protocol
from series import KINDS, decaying, vibrating
from support import KB

TIMES = np.arange(1.0, 1001)
COLUMNS = {
    "conserved energy": ("conserved_kJ_mol", -100, 0.3),
    "temperature": ("temperature_K", 100, 1),
    "potential energy": ("potential_kJ_mol", -200, 5),
    "density": ("density_g_ml", 1.3, 0.01),
}


@pytest.fixture(scope="module")
def judge(tmp_path_factory):
    """Return the verdict on a quantity in 1 ns of Gaussian noise, with an offset in units of that noise."""
    folder = tmp_path_factory.mktemp("run")
    stage = Produce(duration=0.2, temperature=100, timestep=0.02, pressure=400, barostat="mtk")
    argon = mdfund.systems.lj_liquid(40, cutoff=0.52, switch=0.4)
    Protocol([stage], seed=1, platform="Reference", report=False).run(argon, folder, quiet=True)
    path = folder / "01-produce/energies.csv"
    rows = pandas.DataFrame(np.nan, range(len(TIMES)), pandas.read_csv(path).columns)
    rows["step"], rows["time_ps"], rows["kinetic_kJ_mol"] = 50 * TIMES.astype(int), TIMES, 60 * KB * 100

    def verdict_on(name, offset):
        rng = np.random.default_rng(1)
        for each, (column, level, noise) in COLUMNS.items():
            rows[column] = level + noise * (rng.normal(size=len(TIMES)) + (offset if each == name else 0))
        rows.to_csv(path, index=False)
        return next(verdict for verdict in verdicts(folder) if verdict.name == name)

    return verdict_on


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize(
    ("size", "start", "end"), [(6, 30, 1000), (4, 400, 1000), (-8, 990, 1000), (8, 200, 220)]
)
def test_a_jump_anywhere_fails(judge, name, size, start, end):
    verdict = judge(name, size * ((start < TIMES) & (end >= TIMES)))
    assert verdict.outcome == "fail"
    found = float(verdict.number.partition("the level jumps at ")[2].split()[0])
    assert min(abs(found - start), abs(found - end)) <= 5


@pytest.mark.parametrize("name", COLUMNS)
def test_a_relaxation_is_left_out_and_the_line_says_so(judge, name):
    verdict = judge(name, 10 * np.exp(-TIMES / 30))
    assert verdict.outcome == "pass"
    time, _, share, *rest = verdict.number.partition("; the first ")[2].split()
    assert 30 <= float(time) <= 500 and share == f"({float(time) / 1000:.0%})" and rest == ["left", "out"]


RELAXATIONS = {
    "abrupt": 30 * np.exp(-TIMES),
    "fast": 10 * np.exp(-TIMES / 10),
    "large": 100 * np.exp(-TIMES / 50),
    "ringing": 30 * np.exp(-TIMES / 60) * np.cos(TIMES / 8),
}


@pytest.mark.parametrize("kind", RELAXATIONS)
def test_a_relaxation_is_no_jump_and_hides_none(kind):
    rng = np.random.default_rng(1)
    repeats = [decaying(rng, 1000, 1) + RELAXATIONS[kind] for _ in range(20)]
    assert sum(find_jump(each) is not None for each in repeats) <= stats.binom.isf(1e-3, 20, 0.02)
    assert sum(find_jump(each + 10 * (TIMES > 700)) == 700 for each in repeats) >= 17


@pytest.mark.parametrize("repeats", [15, pytest.param(500, marks=pytest.mark.long)])
@pytest.mark.parametrize("kind", KINDS)
def test_steady_series_seldom_fail(kind, repeats):
    rng, failed = np.random.default_rng(1), 0
    for _ in range(repeats):
        series = KINDS[kind](rng)
        settled = series[mdfund.analysis.equilibrated_from(series) :] if repeats > 15 else series
        failed += indicators._steady("density", settled).outcome == "fail" or find_jump(series) is not None
    assert failed <= stats.binom.isf(1e-3, repeats, 0.01)


@pytest.mark.slow
def test_the_beats_of_a_vibration_are_no_change_of_its_fluctuation():
    """It keeps its amplitude for a fifth of the series."""
    rng = np.random.default_rng(1)
    outcomes = [indicators._steady("density", vibrating(rng, 300, 17, 60)).outcome for _ in range(200)]
    assert outcomes.count("fail") <= stats.binom.isf(1e-3, 200, 0.005)


@pytest.mark.parametrize(("rate", "word"), [(3, "grows"), (-3, "dies down")])
def test_noise_or_a_vibration_that_swells_or_fades_fails(rate, word):
    for series in (decaying(np.random.default_rng(1), 1000, 2), np.sin(TIMES / 5)):
        verdict = indicators._steady("density", series * np.exp(rate * TIMES / 1000))
        assert verdict.outcome == "fail" and word in verdict.number
