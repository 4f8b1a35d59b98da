"""Files of PLUMED, OpenMM, Colvars and cpptraj, under any name and in parts."""

import gzip

import mdtraj
import numpy as np
import openmm
import pytest
from openmm import app

import mdfund
from mdfund import InputError
from mdfund.analysis import SeriesSource
from mdfund_plugins.analyses.series.files.choice import is_table

VALUES = np.random.default_rng(1).normal(5, 1, 40).round(6)
STEPS = np.arange(40)
# The header, a row, and the dt that the file needs.
LAYOUTS = {
    "plumed": ("#! FIELDS time d\n", " {time:f} {value:f}\n", None),
    "openmm": ('#"Step","Time (ps)","d"\n', "{step},{time},{value}\n", None),
    "gromacs": ('@ xaxis label "Time (ps)"\n@ s0 legend "d"\n', "{time:10.3f} {value:f}\n", None),
    "colvars": ("# step        d\n", "{step:12d} {value:22.14e}\n", 0.5),
    "cpptraj": ("#Frame        d\n", "{frame:8d} {value:12.6f}\n", 0.5),
    "csv": ("time_ps,d\n", "{time},{value}\n", None),
}


def part(layout, steps, values, header=True):
    head, row, _ = LAYOUTS[layout]
    rows = [
        row.format(step=250 * n, frame=n + 1, time=n / 2, value=v) for n, v in zip(steps, values, strict=True)
    ]
    return (head if header else "") + "".join(rows)


@pytest.fixture
def source(tmp_path):
    def source(*texts, **choice):
        paths = [tmp_path / f"part{number}" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return SeriesSource(paths if len(paths) > 1 else paths[0], **choice)

    return source


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["COLVAR", "COLVAR.0", "md.log", "out.colvars.traj", "md.log.gz"])
def test_a_table_is_told_by_its_content(tmp_path, layout, name):
    content = part(layout, STEPS, VALUES).encode()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    source = SeriesSource(tmp_path / name, dt=LAYOUTS[layout][2])
    assert source.one().values == pytest.approx(VALUES) and source.one().times == pytest.approx(STEPS / 2)
    assert not source.notes


@pytest.mark.parametrize("suffix", ["pdb", "gro", "xyz", "mdcrd", "lammpstrj", "rst7", "xtc", "dcd"])
def test_frames_are_no_table_under_any_name(tmp_path, suffix):
    model = mdfund.systems.lj_liquid(110)
    frames = mdtraj.Trajectory(model.xyz, mdtraj.Topology.from_openmm(model.topology))
    frames.unitcell_vectors = model.box._value[None]
    frames.save(path := tmp_path / f"frames.{suffix}")
    assert not is_table(path) and not is_table(path.rename(tmp_path / "frames"))


def test_another_log_is_refused_with_the_remedy(source):
    with pytest.raises(InputError, match="gmx energy"):
        source("   Step   Time\n   0   0.0\n\n   Energies (kJ/mol)\n   Bond   Angle\n  1.5  2.5\n" * 9)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("overlap", [0, 1, 7])
@pytest.mark.parametrize("way", ["header again", "appended", "two files", "two files reversed"])
def test_parts_give_each_time_once(source, layout, overlap, way):
    lost = np.r_[VALUES[:20], np.zeros(overlap)]  # what came after the checkpoint
    texts = [part(layout, STEPS[: len(lost)], lost), part(layout, STEPS[20:], VALUES[20:], way != "appended")]
    texts = {"two files": texts, "two files reversed": texts[::-1]}.get(way, ["".join(texts)])
    opened = source(*texts, dt=LAYOUTS[layout][2])
    assert opened.one().values == pytest.approx(VALUES) and opened.one().times == pytest.approx(STEPS / 2)
    assert any(f"leaves out {overlap} of" in note for note in opened.notes) == bool(overlap)


def test_two_restarts_from_one_checkpoint(source):
    texts = [
        part("plumed", STEPS[start:stop], 0 * VALUES[start:stop]) for start, stop in ((10, 30), (10, 15))
    ]
    text = part("plumed", STEPS[:12], VALUES[:12]) + "".join(texts) + part("plumed", STEPS[10:], VALUES[10:])
    assert source(text).one().values == pytest.approx(VALUES)


@pytest.mark.parametrize("repeated", [0, 1])
def test_times_that_start_again_are_joined_only_with_dt(source, repeated):
    later = VALUES[20 - repeated :]
    texts = part("plumed", STEPS[:20], VALUES[:20]), part("plumed", STEPS[: len(later)], later)
    with pytest.raises(InputError, match=r"start again at line 2 of .*part1"):
        source(*texts)
    opened = source(*texts, dt=0.5)
    assert opened.one().values == pytest.approx(VALUES) and opened.one().times == pytest.approx(STEPS / 2)
    assert any(note.startswith("Warning") for note in opened.notes)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ([part("plumed", STEPS[:9], VALUES[:9]), part("plumed", STEPS[11:], VALUES[11:])], "2 of .*part1"),
        ([part("plumed", STEPS // 2, VALUES)], "each walker"),
        ([part("plumed", STEPS, VALUES), part("colvars", STEPS, VALUES)], "other columns"),
        (["time_ps,d (nm)\n0,1.0\n1,2.0\n2,1\n", "time_ps,d (pm)\n3,1.0\n4,2.0\n5,1\n"], "another unit"),
        ([part("plumed", STEPS, VALUES), "ATOM\n"], "not a table"),
        (["#! FIELDS time d\n"], "no rows"),
        (["#! FIELDS time d e\n0 1.5\n1 2.5\n2 1.5\n"], "2 cells but the header 3"),
        (["#! FIELDS d file.free\n#! SET nbins_d 2\n0 1.5\n1 2.5\n2 1.5\n"], "grid"),
        (["#! FIELDS time d\n#! SET min_d 0\n#! SET max_d L\n0 1.5\n1 2.5\n2 1.5\n"], "SET max_d L"),
    ],
    ids=["gap", "walkers", "clocks", "units", "structure", "empty", "fields", "grid", "period"],
)
def test_what_is_not_one_series_is_refused(source, texts, words):
    with pytest.raises(InputError, match=words):
        source(*texts).one()


@pytest.mark.parametrize("head", ["#! FIELDS time ", "# step       ", "#Frame "])
def test_columns_that_change_are_matched_by_name(source, head):
    text = f"{head}a b\n1 1.5 7.5\n2 2.5 8.5\n3 1.5 7.5\n"
    text += f"{head}c b a\n4 5.5 6.5 0.5\n5 4.5 9.5 3.5\n6 5.5 7.5 1.5\n"
    assert source(text, dt=1).one("a").values == pytest.approx([1.5, 2.5, 1.5, 0.5, 3.5, 1.5])
    with pytest.raises(InputError, match="line 2 has no value for c"):
        source(text, dt=1).one("c")
    assert source(text, dt=1, begin=4 if "time" in head else 3).one("c").values[0] == 5.5


@pytest.mark.parametrize("lost", [3, 10, 14])
def test_a_line_that_was_cut_off_is_left_out(source, lost):
    text = part("plumed", STEPS[:21], VALUES[:21])[:-lost]
    assert source(text).one().values == pytest.approx(VALUES[:20]) and "line 22" in source(text).notes[0]
    assert source(text + part("plumed", STEPS[20:], VALUES[20:])).one().values == pytest.approx(VALUES)


def test_plumeds_time_is_ps_unless_dt_shows_another_unit(source):
    text = part("plumed", STEPS + 8, VALUES).replace("time d", "time t")
    assert source(text).one("t").times[0] == 4 and "dt overrules" in source(text).one().notes[-1]
    assert source(text, dt="0.5 ns").one().times[0] == 4000
    assert "differ from those" in source(text, dt=0.2).one().notes[-1]


def test_colvars_vectors_are_split(source):
    rows = [f"{n:12d}   ( {v:e} , {v + 1:e} , 0.0 )  {-v:e}\n" for n, v in enumerate(VALUES)]
    opened = source("# step        r    d\n" + "".join(rows), dt=1)
    assert opened.one("r_2").values == pytest.approx(VALUES + 1, rel=1e-5)
    assert opened.one("d").values == pytest.approx(-VALUES, rel=1e-5)


@pytest.mark.parametrize("separator", [",", "\t", " ", ";", " | ", ", "])
def test_what_a_state_data_reporter_writes(tmp_path, separator):
    model, energies = mdfund.systems.oscillator(2), []
    integrator, platform = openmm.VerletIntegrator(0.002), openmm.Platform.getPlatform("Reference")
    simulation = app.Simulation(model.topology, model.system, integrator, platform)
    simulation.context.setPositions(model.xyz)
    simulation.context.setVelocitiesToTemperature(300, 1)
    columns = ["step", "time", "potentialEnergy", "temperature", "progress", "speed", "elapsedTime"]
    options = dict.fromkeys([*columns, "remainingTime"], True) | {"separator": separator, "totalSteps": 99}
    with (tmp_path / "slurm-7.out").open("w") as file:
        for message in ("Minimised in\n12 steps", "3 more blocks to go"):
            print(message, file=file)
            simulation.reporters = [app.StateDataReporter(file, 5, **options)]
            for _ in range(6):
                simulation.step(5)
                energies.append(simulation.context.getState(energy=True).getPotentialEnergy()._value)
        print("Done", file=file)
    source = SeriesSource(tmp_path / "slurm-7.out")
    series = source.one("Potential Energy")
    assert series.values == pytest.approx(energies) and series.words == ("Potential Energy", "kJ/mol")
    assert series.times == pytest.approx(0.01 * np.arange(1, 13))
    assert source.one("Temp*").name == "Temperature (K)"
