import gzip

import numpy as np
import pytest
from scipy.io import netcdf_file

from frames import BOX, BRICK, VELOCITIES, XYZ, argon, cell, has_note, opened, saved
from mdfund import InputError
from mdfund_plugins.trajectories.mdcrd import Mdcrd

EDGES, ANGLES = cell(BOX)
VARIABLES = {
    "coordinates": (10 * XYZ, "angstrom", None),
    "velocities": (10 * VELOCITIES / 20.455, "angstrom/picosecond", 20.455),
    "time": ([2, 4, 6, 8], "picosecond", None),
    "cell_lengths": ([EDGES] * 4, "angstrom", None),
    "cell_angles": ([ANGLES] * 4, "degree", None),
}


def netcdf(path, **changes):
    with netcdf_file(path, "w", version=2) as file:
        for name, size in (("frame", None), ("atom", 7), ("spatial", 3)):
            file.createDimension(name, size)
        for name, given in (VARIABLES | changes).items():
            if given:
                values, units, factor = given
                shape = {1: (), 2: ("spatial",), 3: ("atom", "spatial")}[np.ndim(values)]
                variable = file.createVariable(name, "d", ("frame", *shape))
                variable[:], variable.units = values, units
                if factor:
                    variable.scale_factor = factor
    return path


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"coordinates": (5 * XYZ, "Angstrom", 2.0), "time": ([1e3, 2e3, 3e3, 4e3], "femtosecond", 2.0)},
        {"coordinates": (XYZ, "nanometers", None), "cell_lengths": ([EDGES / 4] * 4, "angstrom", 4.0)},
    ],
    ids=range(3),
)
@pytest.mark.parametrize("name", ["a.nc", "a.mdcrd"])
def test_netcdf_units_and_scale_factors(tmp_path, changes, name):
    frames = opened(netcdf(tmp_path / name, **changes))
    assert frames.times == pytest.approx([2, 4, 6, 8])
    assert saved(frames).xyz == pytest.approx(XYZ)
    assert saved(frames).velocities == pytest.approx(VELOCITIES)
    assert saved(frames).box[0] == pytest.approx(BOX)


def test_what_a_netcdf_file_lacks_is_not_made_up(tmp_path):
    path = tmp_path / "a.nc"
    frames = opened(netcdf(path, time=None, cell_lengths=None, cell_angles=None))
    assert not frames.timed
    assert saved(frames).box is None
    assert not opened(netcdf(path, time=([9.969e36] * 4, "picosecond", None))).timed
    with pytest.raises(InputError, match="no coordinates"):
        opened(netcdf(path, coordinates=None))
    with pytest.raises(InputError, match="coordinates in 'lj'"):
        saved(opened(netcdf(path, coordinates=(XYZ, "lj", None))))


def mdcrd(path, xyz, numbers=(), before=""):
    lines = ["title"]
    for frame in 10 * xyz.reshape(len(xyz), -1):
        rows = [frame[start : start + 10] for start in range(0, len(frame), 10)]
        lines += [before, *("".join(f"{number:8.3f}" for number in row) for row in (*rows, numbers))]
    path.write_text("".join(f"{line}\n" for line in lines if line))
    return path


@pytest.mark.parametrize("atoms", [3, 4, 7])
@pytest.mark.parametrize("before", ["", "REMD         1        1     1000   300.00"])
def test_text_with_and_without_a_box_and_with_columns_that_touch(tmp_path, atoms, before):
    xyz = XYZ[:, :atoms] - 20
    for numbers, box in (((), None), (10 * BOX.diagonal(), BRICK), ((*EDGES, *ANGLES), BOX)):
        found = saved(opened(mdcrd(tmp_path / "a.crd", xyz, numbers, before), argon(atoms)))
        assert found.xyz == pytest.approx(xyz, abs=1e-4)
        assert found.box is None if box is None else found.box[-1] == pytest.approx(box, abs=1e-4)


def test_the_angles_come_from_the_topology(tmp_path):
    path, top = mdcrd(tmp_path / "a.mdcrd", XYZ, [30, 30, 30]), tmp_path / "a.prmtop"
    assert has_note(opened(path), "taken to be 90°")
    flags = "%FLAG POINTERS\n%FORMAT(10I8)\n       7\n%FLAG BOX_DIMENSIONS\n%FORMAT(5E16.8)\n  {} 30 30 30\n"
    top.write_text(flags.format("1.09471219E+02"))
    box = next(Mdcrd().open(path, argon(), top).read(range(1), np.arange(7))).box[0]
    assert cell(box)[1] == pytest.approx([np.degrees(np.arccos(-1 / 3))] * 3)
    top.write_text(flags.format("6.0E+01"))
    with pytest.raises(InputError, match="only one angle"):
        Mdcrd().open(path, argon(), top)


def test_damaged_text_is_refused_or_noted(tmp_path):
    path = mdcrd(tmp_path / "a.mdcrd", XYZ, [30, 30, 30])
    text = path.read_text()
    for atoms in (6, 8, 10):
        with pytest.raises(InputError, match=r"atoms|numbers"):
            saved(opened(path, argon(atoms)))
    for lost in (3, 10, 30, 90):
        path.write_text(text[:-lost])
        assert saved(opened(path)).xyz == pytest.approx(XYZ[:3], abs=1e-4)
    path.write_text(text[:6] + "********" + text[14:])
    with pytest.raises(InputError, match="overflowed"):
        saved(opened(path))


def test_only_text_may_be_compressed(tmp_path):
    for path in (mdcrd(tmp_path / "a.mdcrd", XYZ), netcdf(tmp_path / "a.nc")):
        path.with_name(path.name + ".gz").write_bytes(gzip.compress(path.read_bytes()))
    assert len(opened(tmp_path / "a.mdcrd.gz")) == 4
    with pytest.raises(InputError, match="unpack it"):
        opened(tmp_path / "a.nc.gz")
