import gzip

import numpy as np
import pytest
from openmm import unit

import mdfund
from mdfund import InputError, analysis
from mdfund.analysis import Frames, SeriesSource
from mdfund.cli.analyze import analyze
from mdfund_protocols import Produce, Protocol

PLAIN = "step,time_ps,r_nm\n0,0.0,1.5\n1,0.002,1.25\n2,0.004,-0.5\n3,0.006,2.0\n"
VALUES = [1.5, 1.25, -0.5, 2.0]


@pytest.fixture
def read(tmp_path):
    def read(content, of=None, **choice):
        (path := tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return SeriesSource(path, **choice).one(of)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace(",", ";").replace(".", ","),
        "# " + PLAIN.replace(",", "  "),
        "Run 7,,\n\n" + PLAIN.replace("\n2", "\n\n# restarted\n2").replace("-", "−") + ",,\n",
        '#"Time (fs)","r (Å)"\n0,15\n2,12.5\n4,-5\n6,20\n',
        ",r [pm],t/ns,remark\n0,1500,0,a\n1,1250,2e-6,\n2,-500,4e-6,\n3,2000,6e-6,b\n",
    ],
)
def test_every_form_of_a_table_reads_the_same(read, content):
    series = read(content)
    assert (series.name, series.interval) == ("r_nm", pytest.approx(0.002))
    assert series.values == pytest.approx(VALUES)


@pytest.mark.parametrize(
    "content", ["1.5\n1.25\n-0.5\n2\n", "1 1.5\n2 1.25\n3 -0.5\n4 2\n", PLAIN.replace("_ps", "")]
)
def test_times_without_a_unit_need_dt(read, content):
    with pytest.raises(InputError, match="--dt"):
        read(content)
    series = read(content, dt="5 fs")
    assert series.times == pytest.approx([0, 0.005, 0.01, 0.015])
    assert series.values == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (PLAIN.replace("1.25", ""), {}, "line 3 has no value for r_nm"),
        (PLAIN.replace("1.25", "#DIV/0!"), {}, "line 3 has '#DIV/0!'"),
        ("r\n1.5\n\n2.5\n3.5\n", {"dt": 1}, "line 3 has no value"),
        (PLAIN + "5,0.010,1.0\n", {}, "from 0.006 to 0.01 at line 6"),
        (PLAIN + "5,0.010,1.0\n", {"dt": 1}, "not evenly spaced"),
        (PLAIN + "0,0.0,1.0\n", {"begin": 0}, "start again"),
        ("r\n1,5\n2,5\n3,5\n", {"dt": 1}, "decimal points"),
        ("1,5\n2,5\n3,5\n", {"dt": 1}, "may part columns"),
        ("t;r\n0;1.234,5\n1;2,5\n", {"dt": 1}, "both commas and points"),
        (PLAIN.replace("\n", "\n-,fs,A\n", 1), {}, "neither the header nor numbers"),
        ("time_ps,a,b\n0,1,2\n1,2,1\n2,1,3\n", {}, "there are a, b"),
        ("time_ps,a,b\n0,1,2\n1,2,1\n2,1,3\n", {"of": "*"}, "one series, not 2"),
        ("time_ps,a_nm,b_K\n0,1,2\n1,2,1\n2,1,3\n", {"of": "*"}, "differ in their units"),
        (PLAIN, {"of": "x_nm"}, "did you mean 'r_nm'"),
        (PLAIN, {"of": ("resid 0", "resid 1")}, "no atoms"),
        (PLAIN, {"stage": "produce"}, "no stages"),
        (PLAIN, {"stride": 2}, "at least three rows"),
        ("", {}, "no line begins with a number"),
    ],
)
def test_a_doubtful_table_is_refused(read, content, options, words):
    with pytest.raises(InputError, match=words):
        read(content, **options)


def test_a_part_may_avoid_a_gap(read):
    assert read(PLAIN + "9,0.018,\n", begin="2 fs", end="6 fs").values == pytest.approx(VALUES[1:])


def test_an_array_is_a_series():
    wave = np.sin(2 * np.pi * 4 * 0.01 * np.arange(1000))
    assert analysis.spectrum(wave, dt="10 fs")["peak_per_ps"].value == pytest.approx(4)
    part = analysis.band_filter(wave * unit.angstrom, high=9, dt=0.01, begin=1, end=2, stride=5)
    assert part["time_ps"] == pytest.approx(np.linspace(1, 2, 21))
    assert part["value"] == pytest.approx(wave[100:201:5] / 10)


def test_a_recorded_column_is_a_series(tmp_path):
    record = {"apart": mdfund.Coordinate(between=(0, 1))}
    stage = Produce(duration=0.2, thermostat="none", record=record, save_every=0.1, log_every=0.01)
    run = Protocol([stage], seed=1, platform="Reference", report=False).run(
        mdfund.systems.oscillator(2), tmp_path, quiet=True
    )
    rows = run.series("produce").query("0.0199 < time_ps < 0.0801")[::3]  # between two frames
    for source, of in ((run, "apart"), (tmp_path / "01-produce" / "series.csv", None)):
        signals = SeriesSource(source, begin=0.02, end=0.08, stride=3)
        assert signals.one(of, "potential_kJ_mol").values == pytest.approx(rows["apart_nm"].to_numpy())
        assert signals.facts.dynamics.thermostat is None
    assert analysis.band_filter(Frames(run, stride=2), high=9)["time_ps"][:2] == pytest.approx([0.01, 0.03])
    assert any("dt is not used" in note for note in analysis.spectrum(run, dt=1).notes)
    with pytest.raises(InputError, match="chosen already"):
        analysis.spectrum(Frames(run), begin=0.1)
    with pytest.raises(InputError, match="open already"):
        analysis.rg(Frames(run), begin=0.1)


@pytest.mark.parametrize(
    ("head", "row", "name", "scale"),
    [
        ("0", "{x}", "column_1", 1),
        (",0", "{n},{x}", "column_1", 1),
        ("force_kcal_mol_angstrom", "{x}", "force_kcal_mol_angstrom", 1),
        ("#! FIELDS time phi\n#! SET max_phi pi", "{n} {x}", "phi", 1),
        ("Time (ps)  r (\u212b)", "{n} {x}", "r_nm", 0.1),
    ],
)
def test_the_headers_of_other_programs(tmp_path, head, row, name, scale):
    values = np.random.default_rng(1).normal(5, 1, 20)
    lines = [head, *(row.format(n=n, x=x) for n, x in enumerate(values))]
    (tmp_path / "q.dat").write_text("\n".join(lines), "utf-8")
    found = SeriesSource(tmp_path / "q.dat", dt=1).one(None)
    assert found.name == name and found.values == pytest.approx(scale * values)


def test_a_restart_shows_in_a_file_without_a_header(tmp_path):
    np.savetxt(tmp_path / "q.dat", np.c_[np.r_[:50, 40:90], np.random.default_rng(1).normal(size=100)])
    source = SeriesSource(tmp_path / "q.dat", dt=1)
    rows = np.loadtxt(tmp_path / "q.dat")
    assert source.one("column_2").values == pytest.approx(np.r_[rows[:40, 1], rows[50:, 1]])
    assert "10 of the 100 rows, first line 41" in source.notes[-1]


def test_a_spreadsheets_error_is_no_remark(tmp_path):
    (tmp_path / "q.csv").write_text("q\n#DIV/0!\n1.5\n2.5\n1.0\n")
    with pytest.raises(InputError, match="line 2 has '#DIV/0!'"):
        SeriesSource(tmp_path / "q.csv", dt=1).one(None)


def test_of_is_another_name_for_column(tmp_path):
    time = 0.01 * np.arange(200)
    waves = np.c_[time, np.sin(2 * np.pi * 4 * time), np.sin(2 * np.pi * 7 * time)]
    np.savetxt(tmp_path / "q.dat", waves, header="time_ps a_nm b_nm")
    for options in ({"column": "b"}, {"of": "b"}):
        assert analysis.spectrum(tmp_path / "q.dat", **options)["peak_per_ps"].value == pytest.approx(7)
    with pytest.raises(InputError, match="'of'"):
        analysis.spectrum(tmp_path / "q.dat", "a", of="b")
    analyze("spectrum", tmp_path / "q.dat", tmp_path, assignments=["of=b"])
    assert "peak_per_ps = 7\n" in (tmp_path / "spectrum.txt").read_text("utf-8")


@pytest.mark.parametrize(("name", "unit"), [("q_rad", "rad"), ("q", "as given")])
def test_a_column_keeps_its_own_unit(read, name, unit):
    series = read(PLAIN.replace("r_nm", name), "q")
    assert (series.name, series.words) == (name, ("q", unit))
    assert series.values == pytest.approx(VALUES) and len(series.notes) == 1


def test_an_angle_that_wraps_gets_a_warning(read):
    assert "half a turn" in read("time_ps,phi_rad\n0,3.0\n1,3.1\n2,-3.1\n").notes[-1]
