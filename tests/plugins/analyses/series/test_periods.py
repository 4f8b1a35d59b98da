import numpy as np
import pytest
from scipy import signal

import baths
import mdfund
from mdfund import InputError, analysis
from mdfund.analysis import SeriesSource
from mdfund_protocols import Produce, Protocol

TURN = 2 * np.pi


def relaxing(count, memory=0.9, seed=1):
    """Return a Gaussian series of unit variance."""
    noise = np.random.default_rng(seed).normal(size=count + 200)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[200:]


def wrapped(values, period=TURN):
    return (values + period / 2) % period - period / 2


@pytest.fixture
def colvar(tmp_path):
    def colvar(values, low="-pi", high="pi", dt=1.0):
        header = f"FIELDS time q\nSET min_q {low}\nSET max_q {high}"
        np.savetxt(
            tmp_path / "COLVAR", np.c_[dt * np.arange(len(values)), values], header=header, comments="#! "
        )
        return tmp_path / "COLVAR"

    return colvar


def figures(result):
    return [each.value for each in result.values.values()]


@pytest.mark.parametrize(
    ("low", "high", "start", "period"),
    [
        ("-pi", "pi", -np.pi, TURN),
        ("0", "2pi", 0, TURN),
        ("-pi/2", "+0.5*pi", -np.pi / 2, np.pi),
        ("1", "2^2", 1, 3),
    ],
)
@pytest.mark.parametrize(
    ("name", "options"), [("autocorrelation", {}), ("spectrum", {}), ("band_filter", {"high": 0.1})]
)
def test_a_result_does_not_depend_on_where_a_series_wraps(colvar, low, high, start, period, name, options):
    values, function = 0.2 * relaxing(300), getattr(analysis, name)
    result = function(colvar(start + values % period, low, high), **options)
    direct = function(values, dt=1, **options)
    assert figures(result) == pytest.approx(figures(direct))
    assert np.diff(result.columns[1].values) == pytest.approx(np.diff(direct.columns[1].values), abs=1e-9)
    assert any("wraps" in note for note in result.notes)


def test_a_series_that_turns_is_a_point_on_a_circle(colvar):
    path = colvar(wrapped(TURN * 0.05 * np.arange(400)))
    result = analysis.autocorrelation(path)
    assert result["autocorrelation"] == pytest.approx(np.cos(TURN * 0.05 * result["lag_ps"]), abs=1e-9)
    assert result["fluctuation_q"].value == pytest.approx(TURN / np.sqrt(12), rel=0.01)
    assert analysis.spectrum(path)["peak_per_ps"].value == pytest.approx(0.05)


def test_the_origin_of_an_angle_that_turns_does_not_matter(colvar):
    values = np.cumsum(relaxing(500, 0))
    first, second = (figures(analysis.autocorrelation(colvar(wrapped(values + shift)))) for shift in (0, 1))
    assert first == pytest.approx(second)
    with pytest.raises(InputError, match="cannot be followed"):
        analysis.band_filter(colvar(wrapped(2 * values)), high=0.1)


def test_a_histogram_folds_values_into_its_bins(colvar):
    values, edges = np.pi + 0.3 * relaxing(2000, 0), np.linspace(2.5, 3.9, 8)
    counts = np.histogram(values, edges)[0]
    exact = -mdfund.units.KB * 300 * np.log(counts / counts.max())
    for series, period in ((wrapped(values), "2pi"), (SeriesSource(colvar(wrapped(values))).one(), None)):
        found = analysis.potential_of_mean_force(series, 300, edges, period=period)
        assert found["free_energy_kJ_mol"] == pytest.approx(exact)
    assert analysis.potential_of_mean_force(4 * values % 4, 300, 4, period=4)["q"] == pytest.approx(
        [0.5, 1.5, 2.5, 3.5]
    )


def test_friction_follows_an_angle_across_its_ends(colvar):
    values, options = baths.series(baths.ONE, 3000, 1), {"temperature": baths.UNIT, "longest": 0.1}
    values = 0.3 * values / values.std()
    direct = analysis.friction_kernel(values, dt=baths.DT, **options)
    result = analysis.friction_kernel(colvar(wrapped(values + np.pi), dt=baths.DT), **options)
    assert result["kernel_per_ps2"] == pytest.approx(direct["kernel_per_ps2"])
    with pytest.raises(InputError, match="all the way round"):
        analysis.friction_modes(colvar(wrapped(10 * values), dt=baths.DT), **options)


def test_a_stage_declares_the_period_of_what_it_records(tmp_path):
    record = {"phi": {"type": "dihedral", "atoms": [0, 1, 2, 3]}}
    stage = Produce(duration=0.1, timestep=0.01, thermostat="none", record=record)
    protocol = Protocol([stage], seed=1, platform="Reference", report=False)
    run = protocol.run(mdfund.systems.lj_liquid(32), tmp_path, quiet=True)
    rows, values = run.series("produce"), 0.1 * (-1.0) ** np.arange(len(run.series("produce")))
    rows.assign(phi_rad=wrapped(np.pi + values)).to_csv(
        path := tmp_path / "01-produce" / "series.csv", index=False
    )
    for source in (run, path):
        assert analysis.spectrum(source, "phi")["fluctuation_phi_rad"].value == pytest.approx(values.std())


@pytest.mark.parametrize("period", [TURN, 360, 3.2])
def test_a_series_that_only_looks_wrapped_gets_a_warning_and_a_key(period):
    values = period * (0.5 + 0.03 * relaxing(1000))
    plain, given, none = (
        analysis.spectrum(wrapped(values, period), dt=1, period=p) for p in (None, period, 0)
    )
    assert any(note.startswith("Warning") and "period =" in note for note in plain.notes)
    assert given["fluctuation_value"].value == pytest.approx(values.std())
    assert figures(none) == figures(plain) and not any(
        "Warning" in note for note in [*none.notes, *given.notes]
    )


def test_the_key_overrules_the_file(colvar, tmp_path):
    values = wrapped(np.pi + 0.1 * relaxing(100, 0))
    assert analysis.spectrum(colvar(values), period=0)["fluctuation_q"].value == pytest.approx(values.std())
    np.savetxt(tmp_path / "q.dat", values, header="q_rad")
    assert SeriesSource(tmp_path / "q.dat", dt=1).one(period="360 deg").period == pytest.approx(TURN)
    for period in ("360 deg", -1):
        with pytest.raises(InputError, match="period: give a plain number"):
            analysis.spectrum(colvar(values), period=period)


def test_any_analysis_gets_the_values_unwrapped(colvar):
    values = wrapped(np.pi + 0.1 * relaxing(100, 0))
    series = SeriesSource(colvar(values)).one()
    assert np.ptp(series.values) < 1 and wrapped(series.values) == pytest.approx(values)
    assert series.period == pytest.approx(TURN) and not series.goes_round


def test_ordinary_series_do_not_look_wrapped():
    noise = relaxing(1000, 0)
    states = np.sign(np.sin(np.arange(1000) / 30 + 0.1))
    for values in (
        noise,
        50 * noise,
        relaxing(1000),
        states,
        states + 0.1 * noise,
        np.r_[-50, noise],
        noise**2,
    ):
        assert len(SeriesSource(values, dt=1).one().notes) == 1
