"""GRO, PDB, XYZ, TRR and XTC files, and OpenMM's States."""

import bz2
import gzip
import struct

import mdtraj
import numpy as np
import openmm
import pytest

from frames import BOX, VELOCITIES, XYZ, argon, cell, has_note, opened, saved
from mdfund import InputError
from mdfund.store import xtc

BOXES = BOX * np.array([1, 1.01, 1.02, 1.03])[:, None, None]


def gro(decimals=3, boxes=BOXES):
    lines, width = [], decimals + 5
    for index, (xyz, velocities, box) in enumerate(zip(XYZ, VELOCITIES, boxes, strict=True)):
        lines += [f"Ångström, dt=0.002 t= {2 * index} step= 5", "    7"]
        for atom in range(7):
            numbers = [f"{x:{width}.{decimals}f}" for x in xyz[atom]]
            numbers += [f"{v:{width}.{decimals + 1}f}" for v in velocities[atom]]
            lines.append(f"{atom + 1:5}AR      AR{atom + 1:5}{''.join(numbers)}")
        lines.append("".join(f"{x:10.5f}" for x in box.flat[[0, 4, 8, 1, 2, 3, 5, 6, 7]]))
    return "\n".join(lines) + "\n"


def atom_line(index, xyz, altloc=" "):
    return f"ATOM  {index + 1:5} AR  {altloc}AR  A{index + 1:4}    " + "".join(f"{10 * x:8.3f}" for x in xyz)


def cryst1(edges, angles):
    return "CRYST1" + "".join(f"{x:9.3f}" for x in edges) + "".join(f"{x:7.2f}" for x in angles) + " P 1"


def pdb(end="ENDMDL"):
    lines = ["REMARK   1 Ångström"]
    for index, (xyz, box) in enumerate(zip(XYZ, BOXES, strict=True)):
        lines += [f"TITLE     Argon t= {2 * index:9.5f} step= 5", cryst1(*cell(box))]
        lines += [f"MODEL {index + 1:8}"] if end == "ENDMDL" else []
        lines += [*(atom_line(*atom) for atom in enumerate(xyz)), end]
    return "\n".join(lines) + "\n"


def extended_xyz():
    lines = []
    for xyz, box in zip(10 * XYZ, 10 * BOXES, strict=True):
        lines += ["7", f'Å Lattice="{" ".join(map(str, box.flat))}" Properties=species:S:1:q:R:1:pos:R:3']
        lines += [f"Ar 0.5 {x:.5f} {y:.5f} {z:.5f}" for x, y, z in xyz]
    return "\n".join(lines) + "\n"


TEXTS = {"a.gro": gro(), "b.GRO": gro(6), "a.pdb": pdb(), "b.PDB": pdb("END"), "a.xyz": extended_xyz()}
SAVINGS = {
    "plain": str.encode,
    "latin-1": lambda text: text.encode("latin-1"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "blank lines": lambda text: (text + "\n\n").encode(),
    "no newline": lambda text: text.rstrip().encode(),
    ".gz": lambda text: gzip.compress(text.encode()),
    ".bz2": lambda text: bz2.compress(text.encode()),
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("saving", SAVINGS)
def test_each_frame_has_its_own_box_however_the_text_was_saved(tmp_path, name, saving):
    path = tmp_path / (name + saving if saving[0] == "." else name)
    path.write_bytes(SAVINGS[saving](TEXTS[name]))
    frames = opened(path)
    assert saved(frames).xyz == pytest.approx(XYZ, abs=1e-6 if name == "b.GRO" else 6e-4)
    assert saved(frames).box == pytest.approx(BOXES, abs=5e-4)
    if name != "a.xyz":
        assert frames.times == pytest.approx([0, 2, 4, 6])
    if name.lower().endswith("gro"):
        assert saved(frames).velocities == pytest.approx(VELOCITIES, abs=1e-4)


@pytest.mark.parametrize("name", TEXTS)
def test_text_that_is_cut_anywhere_gives_no_wrong_frame(tmp_path, name):
    path = tmp_path / name
    for lost in range(1, 200, 3):
        path.write_text(TEXTS[name][:-lost], "utf-8")
        found = saved(frames := opened(path))
        assert len(frames) == 4 or has_note(frames, "cut off")
        assert found.xyz == pytest.approx(XYZ[: len(frames)], abs=6e-4)
        assert found.box == pytest.approx(BOXES[: len(frames)], abs=5e-4)


def test_the_edges_of_a_huge_box_may_touch(tmp_path):
    (path := tmp_path / "a.gro").write_text(gro(boxes=[4e4 * np.eye(3)] * 4), "utf-8")
    assert saved(opened(path)).box[0] == pytest.approx(4e4 * np.eye(3))


@pytest.mark.parametrize("edge", [0, 1, 1.5])
def test_placeholder_cells_and_further_locations_are_left_out(tmp_path, edge):
    lines = [cryst1([edge] * 3, [90] * 3)]
    for index, xyz in enumerate(XYZ[0]):
        lines += [atom_line(index, xyz, "A"), atom_line(index, xyz + 1, "B")]
    (path := tmp_path / "a.pdb").write_text("\n".join(lines))
    assert saved(opened(path)).box is None
    assert saved(opened(path)).xyz == pytest.approx(XYZ[:1], abs=1e-4)


def test_the_models_of_an_mmcif_file(tmp_path):
    lines = ["data_a", "_pdbx_audit_revision_item.item '_atom_site.occupancy'", "loop_"]
    names = "group_PDB label_atom_id label_seq_id Cartn_x Cartn_y Cartn_z pdbx_PDB_model_num"
    lines += [f"_atom_site.{name}" for name in names.split()]
    for model, xyz in enumerate(10 * XYZ, 1):
        lines += [f"ATOM AR {index} {x} {y} {z} {model}" for index, (x, y, z) in enumerate(xyz, 1)]
    (path := tmp_path / "a.CIF").write_text("\n".join(lines), "utf-16")
    assert saved(opened(path)).xyz == pytest.approx(XYZ)


def test_cp2k_states_its_times(tmp_path):
    frames = [f"1\n i = {step:8}, time = {step / 2:12.3f}, E = -1.0\nAr 0 0 {step}\n" for step in (0, 10, 20)]
    (path := tmp_path / "a.xyz").write_text("".join(frames))
    assert opened(path, argon(1)).interval == pytest.approx(0.005)


def trr_frame(time, xyz=None, velocities=None, box=BOX):
    """In double precision."""
    arrays = [b"" if each is None else np.asarray(each, ">f8").tobytes() for each in (box, xyz, velocities)]
    sizes = [0, 0, len(arrays[0]), 0, 0, 0, 0, len(arrays[1]), len(arrays[2]), 0, 7, 0, 0]
    return struct.pack(">3i12s13i2d", 1993, 13, 12, b"GMX_trn_file", *sizes, time, 0) + b"".join(arrays)


def test_a_trr_file_in_double_precision_with_frames_of_velocities_between(tmp_path):
    frames = [trr_frame(t, XYZ[t], VELOCITIES[t]) + trr_frame(t + 0.5, None, VELOCITIES[0]) for t in range(4)]
    (path := tmp_path / "a.trr").write_bytes(b"".join(frames))
    assert np.array_equal(saved(opened(path)).xyz, XYZ)
    assert np.array_equal(saved(opened(path)).velocities, VELOCITIES)
    path.write_bytes(trr_frame(0, XYZ[0], box=np.zeros((3, 3))))
    assert saved(opened(path)).box is None
    path.write_bytes(trr_frame(0, None, VELOCITIES[0]))
    with pytest.raises(InputError, match="only velocities or forces"):
        opened(path)


def test_a_cut_part_with_another_after_it_is_refused(tmp_path):
    frames = [xtc.encode(0, time, xyz, BOX) for time, xyz in enumerate(XYZ)]
    (path := tmp_path / "a.xtc").write_bytes(frames[0] + frames[1][:-40] + frames[2] + frames[3])
    with pytest.raises(InputError, match="another part follows"):
        opened(path)


def test_a_state_has_its_time_and_velocities(tmp_path):
    system = openmm.System()
    for _ in range(7):
        system.addParticle(40)
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform("Reference"))
    context.setPeriodicBoxVectors(*BOX)
    context.setPositions(XYZ[0])
    context.setVelocities(VELOCITIES[0])
    context.setTime(3)
    path = tmp_path / "state.xml"
    path.write_text(openmm.XmlSerializer.serialize(context.getState(positions=True, velocities=True)))
    found = saved(opened(path))
    assert np.array([found.xyz[0], found.velocities[0]]) == pytest.approx(np.array([XYZ[0], VELOCITIES[0]]))
    assert found.box[0] == pytest.approx(BOX)
    assert opened(path).times == [3]
    path.write_text(openmm.XmlSerializer.serialize(system))
    with pytest.raises(InputError, match="is a System"):
        opened(path)


def test_a_site_without_a_symbol_in_an_xyz_file(tmp_path):
    (path := tmp_path / "a.xyz").write_text("3\nframe 0\n  1 2 3\nAr 4 5 6\n  7 8 9\n")
    assert saved(opened(path, argon(3))).xyz.ravel() == pytest.approx(np.arange(1, 10) / 10)


def test_desmonds_trajectory_is_a_folder(tmp_path):
    edges, angles = (np.tile(values, (4, 1)) for values in cell(BOX))
    mdtraj.Trajectory(XYZ, argon(), np.arange(4.0), edges / 10, angles).save(str(tmp_path / "a.dtr"))
    assert saved(opened(tmp_path / "a.dtr")).xyz == pytest.approx(XYZ, abs=1e-5)
