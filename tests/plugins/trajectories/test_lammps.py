import bz2
import gzip

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from frames import BOX, BRICK, VELOCITIES, XYZ, argon, has_note, opened, saved
from mdfund import InputError, analysis
from mdfund.analysis import Frames, unwrapped
from mdfund.model import minimum_image

ORIGIN = np.array([-1.0, 0.5, 2.0])


def dump(columns="id x y z", xyz=XYZ, box=BOX, *, walls="pp pp pp", steps=None, units="", scale=10, **more):
    """Return the text of a dump of continuous paths, with the atoms in another order in each frame."""
    random, lines = np.random.default_rng(0), ["ITEM: UNITS", units] if units else []
    general, box, origin = np.triu(box, 1).any(), scale * box, scale * ORIGIN
    for index, frame in enumerate(scale * xyz):
        fractions = frame @ np.linalg.inv(box)
        images = np.floor(fractions)
        vectors = {"{}": frame - images @ box + origin, "{}u": frame + origin, "{}s": fractions - images}
        vectors |= {"{}su": fractions, "i{}": images.astype(int), "v{}": VELOCITIES[index % 4]}
        table = {form.format(a): v[:, i] for form, v in vectors.items() for i, a in enumerate("xyz")}
        table |= {"id": 3 * np.arange(len(frame)) + 2, "type": [1] * len(frame), "q": frame[:, 0]} | more
        lines += ["ITEM: TIME", 0.5 * index] if units else []
        lines += [
            "ITEM: TIMESTEP",
            steps[index] if steps else 100 * index,
            "ITEM: NUMBER OF ATOMS",
            len(frame),
        ]
        corners = np.indices((2, 2, 2)).reshape(3, -1).T @ box + origin
        rows, kind = [corners.min(axis=0), corners.max(axis=0)], ""
        if general:
            rows, kind = [*box.T, origin], "abc origin "
        elif np.tril(box, -1).any():
            rows, kind = [*rows, box[[1, 2, 2], [0, 0, 1]]], "xy xz yz "
        lines += [f"ITEM: BOX BOUNDS {kind}{walls}", *(" ".join(map(str, row)) for row in np.transpose(rows))]
        lines.append(f"ITEM: ATOMS {columns}")
        for atom in random.permutation(len(frame)):
            lines.append(" ".join(str(table[name][atom]) for name in columns.split()))
    return "".join(f"{line}\n" for line in lines)


@pytest.fixture
def write(tmp_path):
    def write(text, name="dump.lammpstrj"):
        pack = {"gz": gzip.compress, "bz2": bz2.compress}.get(name.rsplit(".")[-1], bytes)
        (tmp_path / name).write_bytes(pack(text.encode()))
        return tmp_path / name

    return write


@pytest.mark.parametrize("columns", ["id type xs ys zs", "z q y id x", "id xu yu zu", "xsu ysu zsu id"])
@pytest.mark.parametrize("shape", ["brick", "tilted", "general"])
def test_all_columns_and_boxes_give_the_same_positions(write, columns, shape):
    box = BRICK if shape == "brick" else BOX
    xyz = XYZ @ np.linalg.solve(BOX, box)
    turn = Rotation.from_rotvec([0.3, 1, -2]).as_matrix() if shape == "general" else np.eye(3)
    found = saved(opened(write(dump(columns, xyz @ turn, box @ turn))))
    assert found.xyz == pytest.approx(xyz)
    assert found.box[-1] == pytest.approx(box)


@pytest.mark.parametrize("name", ["a.dump.gz", "a.LAMMPSDUMP", "a.lammpstrj.bz2"])
def test_names_and_compression(write, name):
    assert saved(opened(write(dump(), name), stride=2)).xyz == pytest.approx(XYZ[::2])


@pytest.mark.parametrize(
    ("units", "scale", "ps", "speed"),
    [("real", 10, 1e-3, 100), ("metal", 10, 1, 0.1), ("nano", 1, 1e3, 1e-3)],
)
def test_stated_units_are_used(write, units, scale, ps, speed):
    frames = opened(write(dump("id x y z vx vy vz", units=units, scale=scale)))
    assert frames.interval == pytest.approx(0.5 * ps)
    assert saved(frames).xyz == pytest.approx(XYZ)
    assert saved(frames).velocities == pytest.approx(speed * VELOCITIES)


def test_without_units_there_are_no_times_or_velocities(write):
    frames = opened(write(dump("id x y z vx vy vz")))
    assert not frames.timed
    assert saved(frames).velocities is None
    assert has_note(frames, "states no units")


@pytest.mark.parametrize("columns", ["id x y z ix iy iz", "id xu yu zu", "id xs ys zs xu yu zu"])
def test_counted_crossings_follow_steps_of_any_length(write, columns):
    paths = XYZ + np.random.default_rng(1).normal(0, 3, XYZ.shape)
    found = np.concatenate([c.xyz for c in unwrapped(opened(write(dump(columns, paths))), np.arange(7))])
    assert found == pytest.approx(paths)


def test_flags_that_stay_zero_are_not_believed(write):
    paths = XYZ + np.arange(4)[:, None, None] * [0.8, 0, 0]
    path = write(dump("id x y z ix iy iz", paths, ix=[0] * 7, iy=[0] * 7, iz=[0] * 7))
    found = np.concatenate([chunk.xyz for chunk in unwrapped(opened(path), np.arange(7))])
    assert found - found[0] == pytest.approx(paths - paths[0])


def test_flags_keep_a_long_molecule_whole_without_bonds(write):
    rod = np.outer([0, 6, 1, 5, 2, 4, 3], [0.7, 0, 0])[None] + 1
    path = write(dump("id mol x y z ix iy iz element", rod, BRICK, mol=[1] * 7, element=["Ar"] * 7))
    assert analysis.rg(path)["rg_nm"] == pytest.approx(1.4)


def test_steps_join_parts_and_show_uneven_frames(write):
    parts = [write(dump(xyz=XYZ[2:], steps=[20, 30]), "b.dump"), write(dump(xyz=XYZ[:3], steps=[0, 10, 20]))]
    assert saved(opened(parts)).xyz == pytest.approx(XYZ)
    frames = opened(write(dump(steps=[0, 10, 20, 80])), dt=1)
    assert frames.times == pytest.approx([0, 1, 2, 8])


def test_no_neighbours_are_found_through_a_wall(write):
    pair = np.array([[[1, 1, 0.1], [1, 1, 2.4]]])
    for walls, distance in (("pp pp pp", 0.2), ("pp pp fm", 2.3), ("ss ss ss", 2.3)):
        first = opened(write(dump(xyz=pair, box=BRICK, walls=walls)), argon(2)).first
        apart = minimum_image(np.diff(first.xyz, axis=1), first.box)
        assert np.linalg.norm(apart) == pytest.approx(distance)


@pytest.mark.parametrize("kept", [3, 16, 37, 70, 100, 300, -30])
def test_a_cut_dump_is_read_as_far_as_it_goes(write, kept):
    frames = opened(write(dump(xyz=XYZ[:3]) + dump(xyz=XYZ[3:], steps=[300])[:kept]))
    assert saved(frames).xyz == pytest.approx(XYZ[:3])
    assert has_note(frames, "cut off")


def test_what_cannot_be_followed_is_refused_by_name(write):
    for text, words in (
        (dump() + dump(xyz=XYZ[:, :5]), "number of atoms .* changes from 7 to 5"),
        (dump() + dump(id=range(7), steps=[400, 500, 600, 700]), "other atoms"),
        (dump("id type q"), "lack x y z"),
        (dump(units="lj"), "lj units"),
    ):
        with pytest.raises(InputError, match=words):
            saved(opened(write(text)))


def test_a_dump_is_its_own_topology(write):
    columns = {"mol": [1, 1, 1, 2, 2, 2, 0], "type": [1, 2, 2, 1, 2, 2, 3]}
    masses = [15.9994, 1.008, 1.008, 15.9994, 1.008, 1.008, 22.99]
    symbols = ["O", "H", "H", "O", "H", "H", "Na"]
    for more in ({"element": symbols}, {"mass": masses}, {"mass": masses, "element": ["C"] * 7}):
        frames = Frames(write(dump(f"id mol type x y z {' '.join(more)}", **columns, **more)))
        assert [atom.element.symbol for atom in frames.topology.atoms] == symbols
        assert frames.masses == pytest.approx(masses, abs=0.001)
        assert list(frames.molecule_of) == [0, 0, 0, 1, 1, 1, 2]
    frames = Frames(write(dump("id type x y z", **columns)))
    assert has_note(frames, "neither masses nor elements")
    assert list(frames.select("name T2")) == [1, 2, 4, 5]
    assert frames.masses == pytest.approx(np.ones(7))


def test_the_atoms_of_a_molecule_need_not_be_consecutive(write):
    symbols = ["O", "O", "Na", "H", "H", "H", "H"]
    frames = Frames(write(dump("id mol element x y z", mol=[1, 2, 3, 1, 1, 2, 2], element=symbols)))
    assert list(frames.select("element O")) == [0, 1]
    assert list(frames.select("water")) == [0, 1, 3, 4, 5, 6]
    assert frames.masses == pytest.approx([16, 16, 23, 1, 1, 1, 1], abs=0.02)
    assert list(frames.molecule_of) == [0, 1, 2, 0, 0, 1, 1]


@pytest.mark.parametrize("after", ["ATOMS id", "xs ys zs i", "Ar"])
def test_a_zero_byte_is_no_part_of_a_name(write, after):
    text = dump("id element xs ys zs ix iy iz", element=["Ar"] * 7)
    with pytest.raises(InputError, match="zero bytes"):
        Frames(write(text.replace(after, f"{after}\0", 1)))
