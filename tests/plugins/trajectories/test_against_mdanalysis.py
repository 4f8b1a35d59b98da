"""Other programs' files give the positions, boxes and times that MDAnalysis reads from them."""

import numpy as np
import pytest

from frames import has_note, saved
from mdfund.analysis import Frames

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

TOPOLOGIES = {
    "YiiP_lipids.xtc": "YiiP_lipids.gro.gz",
    "ace_tip3p.nc": "ace_tip3p.parm7",
    "ache.mdcrd": "ache.prmtop",
    "adk_dims.dcd": "adk.psf",
    "adk_oplsaa.xtc": "adk_oplsaa.gro",
    "posfor.ncdf": "posfor.top",
    "watdyn.dcd": "watdyn.psf",
}
DUMPS = ["additional_columns.lammpstrj", "chain_dump_1.lammpstrj", "image_vf.lammpstrj", "wat.lammpstrj.bz2"]
GROS = ["adk_oplsaa.gro", "huge_box.gro", "residwrap.gro", "two_water_gro_multiframe.gro"]
UNTIMED = ["ache.mdcrd", *DUMPS, *GROS]  # MDAnalysis makes up 1 ps for each frame or step
FILES = [*TOPOLOGIES, *DUMPS, *GROS, "YiiP_lipids.gro.gz", "sample_velocity_file.gro"]


@pytest.mark.parametrize("name", FILES)
def test_the_frames_are_those_that_mdanalysis_reads(data, name):
    import MDAnalysis

    path, top = (data / "trajectories" / each for each in (name, TOPOLOGIES.get(name, name)))
    frames = Frames(path, top if name in TOPOLOGIES else None)
    found = saved(frames)
    reader = MDAnalysis.coordinates.core.get_reader_for(str(path), "LAMMPSDUMP" if name in DUMPS else None)
    expected = reader(str(path), n_atoms=frames.topology.n_atoms)
    assert len(frames) == (2 if "multiframe" in name else len(expected))  # it reads one frame of a GRO file
    assert frames.timed == (name not in UNTIMED)
    assert has_note(frames, "states no units") == (name in DUMPS)
    for index, frame in enumerate(expected):
        apart = found.xyz[index] - frame.positions / 10
        if name == "wat.lammpstrj.bz2":  # MDAnalysis takes the corner of the box off scaled positions twice
            apart -= apart[0]
        assert abs(apart).max() < 1e-5
        if frame.dimensions is None:
            assert found.box is None
        else:
            assert found.box[index] == pytest.approx(frame.triclinic_dimensions / 10, abs=1e-5)
        if frames.timed:
            assert frames.times[index] == pytest.approx(frame.time)
        if frame.has_velocities and name not in DUMPS:
            np.testing.assert_allclose(found.velocities[index], frame.velocities / 10, atol=1e-5)
