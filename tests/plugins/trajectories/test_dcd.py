import struct

import numpy as np
import pytest
from openmm import app
from scipy.linalg import sqrtm

from frames import BOX, XYZ, argon, cell, has_note, opened, saved
from mdfund import InputError

EDGES, ANGLES = cell(BOX)
DEGREES = [EDGES[0], ANGLES[2], EDGES[1], ANGLES[1], ANGLES[0], EDGES[2]]
COSINES = np.where([0, 1, 0, 1, 1, 0], np.cos(np.radians(DEGREES)), DEGREES)
TWO_FS = 0.002 / 0.04888821


def write(path, xyz=XYZ, six=COSINES, *, order="<", marker="i", title="NAMD", free=None, **header):
    def record(content):
        length = struct.pack(order + marker, len(content))
        return length + content + length

    def numbers(values, kind):
        return record(np.asarray(values, order + kind).tobytes())

    head = {
        "count": len(xyz),
        "first": 500,
        "every": 100,
        "step": TWO_FS,
        "fourth": 0,
        "version": 24,
    } | header
    atoms = xyz.shape[1]
    fixed = 0 if free is None else atoms - len(free)
    control = struct.pack(order + "3i20xi", head["count"], head["first"], head["every"], fixed)
    if head["version"]:
        control += struct.pack(
            order + "f2i28xi", head["step"], six is not None, head["fourth"], head["version"]
        )
    else:
        control += struct.pack(order + "d36x", head["step"])
    records = [record(head.get("kind", b"CORD") + control)]
    records += [record(struct.pack(order + "i80s", 1, title.encode())), numbers([atoms], "i4")]
    if fixed:
        records.append(numbers(np.add(free, 1), "i4"))
    for index, frame in enumerate(xyz):
        if six is not None:
            records.append(numbers(six, "f8"))
        columns = 10 * (frame[free] if fixed and index else frame).T
        records += [numbers(column, "f4") for column in (*columns, *columns[: head["fourth"]])]
    path.write_bytes(b"".join(records))
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "frames.dcd"


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"six": DEGREES},
        {"order": ">"},
        {"marker": "q"},
        {"marker": "q", "order": ">"},
        {"fourth": 1},
        {"count": 0},
        {"count": 99},
        {"six": DEGREES, "version": 36},
    ],
    ids=range(9),
)
def test_every_form_gives_the_same_frames(path, form, capfd):
    frames = opened(write(path, **form))
    assert saved(frames).xyz == pytest.approx(XYZ, abs=1e-6)
    assert saved(frames).box == pytest.approx(np.array([BOX] * 4))
    assert frames.times == pytest.approx([1.0, 1.2, 1.4, 1.6])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("tilts", [(0.9, -0.6, 0.7), (0.9, 0.6, 0.7), (0.05, 0.1, -0.1)])
def test_a_shape_matrix_is_turned_upright_with_its_atoms(path, tilts):
    box = BOX.copy()
    box[[1, 2, 2], [0, 0, 1]] = tilts
    shape = sqrtm(box @ box.T)
    write(path, XYZ @ np.linalg.solve(box, shape), 10 * shape[np.tril_indices(3)], version=36, title="* A")
    assert saved(opened(path)).box[0] == pytest.approx(box)
    assert saved(opened(path)).xyz == pytest.approx(XYZ, abs=1e-6)


@pytest.mark.parametrize("turned", [False, True])
def test_the_atoms_of_cpptraj_are_turned_only_if_they_would_clash(path, turned):
    box, shape = BOX / 2, sqrtm(BOX @ BOX.T) / 2
    grid = np.indices((7, 7, 7)).reshape(3, -1).T[None] / 7
    six = 10 * shape[np.tril_indices(3)]
    write(path, grid @ (shape if turned else box), six, version=35, title="Cpptraj Generated dcd file.")
    assert saved(opened(path, argon(343))).xyz == pytest.approx(grid @ box, abs=1e-6)


def test_fixed_atoms_stay_where_the_first_frame_has_them(path):
    xyz = XYZ.copy()
    xyz[:, [1, 4]] = xyz[0, [1, 4]]
    write(path, xyz, free=[0, 2, 3, 5, 6])
    assert saved(opened(path, begin=1.2, stride=2)).xyz == pytest.approx(xyz[1::2], abs=1e-6)


def test_xplor_has_its_time_step_in_double_precision(path):
    frames = opened(write(path, six=None, version=0))
    assert frames.interval == pytest.approx(0.2)
    assert saved(frames).box is None


def test_what_openmm_writes_has_its_times(path):
    topology = argon().to_openmm()
    topology.setPeriodicBoxVectors(BOX)
    with path.open("wb") as file:
        writer = app.DCDFile(file, topology, 0.004, 250, 250)
        for frame in XYZ:
            writer.writeModel(frame)
    assert opened(path).times == pytest.approx([1, 2, 3, 4])
    assert saved(opened(path)).box[0] == pytest.approx(BOX)


@pytest.mark.parametrize(
    "header",
    [
        {"title": "Written by LAMMPS", "step": 2.0},
        {"title": "Created by DCD plugin", "step": 1.0, "every": 1},
        {"title": "", "step": 1 / 0.04888821, "every": 1},
        {"title": "Created by OpenMM", "step": TWO_FS / 4, "every": 1},
        {"step": 0.0},
    ],
    ids=range(5),
)
def test_times_that_the_writer_did_not_mean_are_not_used(path, header):
    frames = opened(write(path, **header))
    assert not frames.timed
    assert has_note(frames, "only dt")
    assert opened(path, dt=3).times == pytest.approx([0, 3, 6, 9])


def test_a_cut_file_is_read_as_far_as_it_goes(path):
    path.write_bytes(write(path).read_bytes()[:-20])
    assert len(opened(path)) == 3
    assert has_note(opened(path), "cut off")


def test_a_cell_of_zeros_is_no_box(path):
    assert saved(opened(write(path, six=np.zeros(6)))).box is None


def test_what_cannot_be_read_is_refused_by_name(path):
    with pytest.raises(InputError, match="holds velocities"):
        opened(write(path, kind=b"VELD"))
    with pytest.raises(InputError, match="not finite"):
        saved(opened(write(path, six=np.full(6, np.nan))))
    with pytest.raises(InputError, match="no box has"):
        saved(opened(write(path, six=[30, 170, 30, 170, 170, 30])))
    path.write_bytes(2 * write(path).read_bytes())
    with pytest.raises(InputError, match="joined with cat"):
        saved(opened(path))
