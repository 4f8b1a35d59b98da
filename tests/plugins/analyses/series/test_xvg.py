"""The layouts are those that the tools of GROMACS 2022 write."""

import numpy as np
import pytest

from mdfund import InputError, analysis
from mdfund.analysis import SeriesSource
from mdfund.cli.analyze import analyze

TIMES = 100 + 0.5 * np.arange(12)
A, B, C = np.random.default_rng(1).normal(5, 1, (3, 12)).round(4)


def head(x="Time (ps)", y="(nm)", legends=(), legend='@ s{} legend "{}"', kind="xy"):
    lines = ["# gmx is part of G R O M A C S:", "#", '@    title "Result"', f'@    xaxis  label "{x}"']
    lines += [f'@    yaxis  label "{y}"', f"@TYPE {kind}", "@ legend on", "@ legend length 2"]
    return "\n".join([*lines, *(legend.format(*each) for each in enumerate(legends))]) + "\n"


def rows(*columns, first="{:.12g}"):
    return "".join(
        f"  {first.format(x)}  {'  '.join(map(str, ys))}\n" for x, *ys in zip(*columns, strict=True)
    )


@pytest.fixture
def source(tmp_path):
    def source(text, name="a.xvg", **choice):
        (tmp_path / name).write_text(text, "utf-8")
        return SeriesSource(tmp_path / name, **choice)

    return source


@pytest.mark.parametrize(
    ("unit", "size"),
    [("ps", 1), ("ns", 1e3), ("fs", 1e-3), ("us", 1e6), (r"\xm\f{}s", 1e6), (r"\8m\4s", 1e6), ("ms", 1e9)],
)
@pytest.mark.parametrize("dt", [None, "500 fs"])
def test_times_keep_their_unit_and_origin(source, unit, size, dt):
    series = source(head(f"Time ({unit})") + rows(TIMES / size, A), "rmsd", begin=102, end=104, dt=dt).one()
    assert series.times == pytest.approx(TIMES[4:9]) and series.values == pytest.approx(A[4:9])
    assert len(series.notes) == 1


def test_a_dt_that_contradicts_the_file_gets_a_note(source):
    series = source(head() + rows(TIMES, A), dt="2 fs").one()
    assert series.interval == pytest.approx(0.002) and "0.5 ps apart" in series.notes[-1]


@pytest.mark.parametrize(("size", "dt"), [(1, None), (1, 0.5), (1000, 0.5)])
def test_without_labels_the_time_is_ps_unless_dt_says_otherwise(source, size, dt):
    series = source(rows(TIMES / size, A), dt=dt).one()
    assert series.times == pytest.approx(TIMES)
    assert len(series.notes) == (1 if (size, dt) == (1, 0.5) else 2)


@pytest.mark.parametrize(("label", "size", "form"), [("Time (ns)", 1000, "{:.3f}"), ("Time (ps)", 1, "{:g}")])
@pytest.mark.parametrize("interval", [0.25, 2.5])
def test_rounded_times_are_not_taken_for_restarts(source, label, size, form, interval):
    times, values = 99_900 + interval * np.arange(2001), np.random.default_rng(1).normal(size=2001)
    opened = source(head(label) + rows(times / size, values, first=form))
    assert opened.one().times == pytest.approx(times) and opened.one().values == pytest.approx(values)
    assert "rounded" in opened.notes[0]


def test_times_without_any_digit_need_dt(source):
    text = head("Time (us)") + rows(0 * TIMES, A)
    with pytest.raises(InputError, match="--dt"):
        source(text).one()
    assert source(text, dt=1).one().values == pytest.approx(A)


@pytest.mark.parametrize("label", ["Residue", "r (nm)", "Block size (time)", r"\xw\f{} (ps\S-1\N)"])
def test_a_profile_is_refused_by_its_axis(source, label):
    with pytest.raises(InputError, match="not a series in time"):
        source(head(label) + rows(TIMES, A), dt=1)


def test_an_x_that_is_a_series_or_counts_frames_needs_dt(source):
    assert source(head("projection 1 (nm)") + rows(A, B), dt=1).one("column_1").values == pytest.approx(A)
    with pytest.raises(InputError, match="--dt"):
        source(head("Frame") + rows(np.arange(12), A)).one()


@pytest.mark.parametrize("legend", ['@ s{} legend "{}"', '@ legend string {} "{}"'])
def test_each_term_of_gmx_energy_has_its_unit(source, legend):
    terms = ["Potential", "Kinetic En.", "Temperature", "Box-X", "Density", "T-SOL"]
    text = head(y="(kJ/mol), (K), (nm), (kg/m^3)", legends=terms, legend=legend)
    opened = source(text + rows(TIMES, A, B, C, A + 1, B + 1, C + 1))
    units = [opened.one(term).words for term in terms]
    assert units == list(zip(terms, ["kJ/mol", "kJ/mol", "K", "nm", "kg/m³", "K"], strict=True))
    assert opened.one("kinetic-en.").values == pytest.approx(B)
    by_number = opened.one("column_4")
    assert by_number.name == "column_4" and by_number.values == pytest.approx(C)
    with pytest.raises(InputError, match="differ in their units"):
        opened.pooled("*")


@pytest.mark.parametrize(
    ("y", "legends", "name", "scale"),
    [
        ("RMSD (nm)", [], "RMSD_nm", 1),
        (r"Area (nm\S2\N)", ["Total"], "Total_nm2", 1),
        (r"d (\cE\C)", [], "d_nm", 0.1),
        ("C(t)", [], "C(t)", 1),
        ("(kJ/mol)", ["Bond", "Angle", "Sum"], "Sum_kJ_mol", 1),
        ("(kJ/mol), (K)", ["Potential", "Temperature"], "column_2", 1),
        ("Number", ["Pairs within 0.35 nm"], "Pairs within 0.35 nm", 1),
    ],
)
def test_a_curve_is_named_by_its_labels(source, y, legends, name, scale):
    series = source(head(y=y, legends=legends) + rows(TIMES, A)).one()
    assert series.name == name and series.values == pytest.approx(scale * A)


@pytest.mark.parametrize(
    ("text", "second"),
    [
        (head(legends="ab") + rows(TIMES, A) + "&\n" + rows(TIMES, B) + "&\n", "b"),
        (head(legends="a") + rows(TIMES, A) + '@\n@ s1 legend "b"\n' + rows(TIMES, B), "b"),
        (head(legends="ab", kind="xydy") + rows(TIMES, A, C) + "&\n" + rows(TIMES, B, C), "b"),
        (head(legends="ab") + rows(TIMES[:5], A[:5]) + "&\n" + rows(TIMES, B), "b"),
        (head() + rows(TIMES, A) + '&\n@ with g1\n@ yaxis label "vec 2"\n' + rows(TIMES, B), "vec 2"),
        (rows(TIMES, A) + "\n" + rows(TIMES, B), "column_3"),
    ],
    ids=["ampersand", "new legend", "errors", "shorter", "graphs", "no codes"],
)
def test_sets_are_series_of_their_own(source, text, second):
    assert source(text).one(second).values == pytest.approx(B)
    with pytest.raises(InputError, match="name the series"):
        source(text).one()


def test_sets_over_other_times_are_refused(source):
    with pytest.raises(InputError, match="sets differ in their times"):
        source(head(legends="ab") + rows(TIMES, A) + "&\n" + rows(TIMES + 1, B))


@pytest.mark.parametrize("end", ["", "&\n"])
def test_files_end_to_end_are_parts(source, end):
    text = head() + rows(TIMES[:8], A[:8]) + end + head() + rows(TIMES[6:], B[6:]) + end
    assert source(text).one().values == pytest.approx(np.r_[A[:6], B[6:]])


ANGLES = (A * 3 + 165 + 180) % 360 - 180


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (head(y="Angle (degrees)") + rows(TIMES, ANGLES), None),
        (head(y="Angle (degrees)") + rows(TIMES, B, ANGLES), "column_3"),
        (head(y="Position (nm, deg)", legends="12") + rows(TIMES, B, ANGLES), 2),
        (
            head("Phi", "Psi") + rows(np.c_[B, C].ravel(), np.c_[C, ANGLES].ravel(), ["GLN-2", "ILE-3"] * 12),
            "psi_ILE-3",
        ),
    ],
    ids=["angle", "gangle", "pull", "rama"],
)
def test_angles_in_degrees_have_a_period(tmp_path, text, column):
    (tmp_path / "a.xvg").write_text(text)
    result = analysis.spectrum(tmp_path / "a.xvg", column, dt=0.5)
    assert np.ptp(ANGLES) > 300
    assert next(iter(result.values.values())).value == pytest.approx(3 * A.std())


def test_the_command_needs_no_dt(tmp_path):
    (tmp_path / "d.xvg").write_text(head(legends=["d"]) + rows(TIMES, A) + "&\n")
    analyze("autocorrelation", [tmp_path / "d.xvg"], tmp_path, begin="102ps")
    assert "from 102 to 105.5 ps" in (tmp_path / "autocorrelation.txt").read_text("utf-8")
