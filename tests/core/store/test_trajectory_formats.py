"""Our readers and writers of XTC and TRR, against those of mdtraj and MDAnalysis."""

import MDAnalysis
import numpy as np
import pytest
from MDAnalysis.lib.formats.libmdaxdr import TRRFile, XTCFile

from mdfund.store import trr, xtc

BOX = np.array([[3.0, 0, 0], [1, 3, 0], [-1, 1, 4]])


def clusters(rng, atoms, spread, size):
    """Groups of close atoms, which the format packs as runs."""
    group = np.cumsum(rng.random(atoms) < 0.3)
    return (spread * rng.uniform(-1, 1, (atoms + 1, 3))[group] + size * rng.normal(size=(atoms, 3))).astype(
        "f4"
    )


@pytest.mark.parametrize("precision", [10.0, 1e3, 1e6])
def test_xtc_is_unpacked_as_by_the_library_that_wrote_it(tmp_path, precision):
    rng, path = np.random.default_rng(1), tmp_path / "frames.xtc"
    with XTCFile(str(path), "w") as file:
        # From a bond length to the widest frames, so that each width of a step occurs.
        for spread in (1, 5, 60):
            for size in np.geomspace(1e-3, 2, 40):
                file.write(clusters(rng, 200, spread, size), BOX, 0, 0.5, precision)
    with XTCFile(str(path)) as file:
        expected = np.array([frame.x for frame in file])
    index = xtc.index(path)
    assert index.starts[-1] == path.stat().st_size and index.atoms == {200}
    for atoms in (1, 2, 37, 200):
        found = list(xtc.read(path, index.starts[:-1], atoms))
        np.testing.assert_allclose([frame.xyz for frame in found], expected[:, :atoms], rtol=3e-7)
    np.testing.assert_array_equal(found[0].box, BOX)


def test_a_few_atoms_are_not_packed(tmp_path):
    xyz = np.random.default_rng(1).random((9, 3))
    (path := tmp_path / "frames.xtc").write_bytes(2 * xtc.encode(1, 0.5, xyz, None))
    *_, last = xtc.read(path, xtc.index(path).starts[:-1], 9)
    np.testing.assert_array_equal(last.xyz, xyz.astype("f4"))
    assert last.box is None


def test_a_damaged_xtc_frame_is_refused_without_reading_past_it(tmp_path):
    frame = xtc.encode(1, 0.5, clusters(np.random.default_rng(1), 200, 3, 0.1), BOX)
    half = (len(frame) - 92) // 8 * 4
    for damaged in (
        frame[:88] + half.to_bytes(4, "big") + frame[92 : 92 + half],
        frame[:84] + (99).to_bytes(4, "big") + frame[88:],
    ):
        (path := tmp_path / "frames.xtc").write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            list(xtc.read(path, [0], 200))


def test_trr_goes_both_ways(tmp_path):
    xyz, velocities = np.random.default_rng(1).random((2, 20, 3)).astype("f4")
    (ours := tmp_path / "ours.trr").write_bytes(trr.encode(7, 0.5, xyz, BOX, velocities))
    step = MDAnalysis.coordinates.TRR.TRRReader(str(ours), convert_units=False).ts
    np.testing.assert_array_equal([step.positions, step.velocities], [xyz, velocities])
    assert step.time == 0.5 and step.volume == pytest.approx(36)

    with TRRFile(str(theirs := tmp_path / "theirs.trr"), "w") as file:
        file.write(xyz, None, -xyz, BOX, 0, 0.0, 0.0, 20)
        file.write(None, velocities, None, BOX, 1, 0.5, 0.0, 20)
        file.write(xyz, velocities, -xyz, BOX, 2, 1.0, 0.0, 20)
    index = trr.index(theirs)
    first, last = trr.read(theirs, index.starts[:-1], 2)
    assert index.times == [0, 1] and first.velocities is None
    np.testing.assert_array_equal([last.xyz, last.velocities], [xyz[:2], velocities[:2]])
    np.testing.assert_array_equal(last.box, BOX)
