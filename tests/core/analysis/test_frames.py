"""Frames of a real run and of other programs' files, and analyses against MDAnalysis and mdtraj."""

import shutil

import MDAnalysis
import mdtraj
import numpy as np
import pandas
import pytest
from MDAnalysis.analysis import align, rms
from MDAnalysis.transformations import unwrap

import mdfund
from mdfund import analysis
from mdfund.analysis import Frames, readers
from mdfund_protocols import Heat, Minimize, Produce, Protocol
from support import cli
from toys import chains, coil, trajectory, wrapped

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A peptide in a dodecahedron of water."""
    model = mdfund.prepare(sequence="AGSAG", padding="0.3 nm", cutoff="0.7 nm", salt=0)
    stages = [
        Minimize(steps=60),
        Heat(duration=0.04, start_temperature=200, save_atoms="name CA", save_velocities=True),
        Produce(duration=0.24, save_every=0.02, log_every=0.12, thermostat="langevin"),
    ]
    protocol = Protocol(stages, seed=1, platform="CPU", report=False)
    return protocol.run(model, tmp_path_factory.mktemp("run"), quiet=True)


@pytest.mark.parametrize("shape", ["triclinic", "rectangular"])
@pytest.mark.slow
def test_rmsd_rmsf_and_rg_agree_with_mdanalysis(run, tmp_path, shape):
    # As another program might save it: the peptide across a corner, and each atom wrapped by itself.
    real = run.trajectory("produce")
    box = real.unitcell_vectors[0] if shape == "triclinic" else np.diag([2.5, 2.6, 2.7])
    assert real.unitcell_angles[0, 0] != 90
    real = real.atom_slice(real.top.select("protein"))
    files = tmp_path / "top.pdb", tmp_path / "frames.xtc"
    real[0].save(files[0])
    trajectory(wrapped(real.xyz - real.xyz[0].mean(axis=0), box), real.top, box).save(files[1])
    universe = MDAnalysis.Universe(*files)
    universe.add_TopologyAttr("bonds", [(i.index, j.index) for i, j in real.top.bonds])
    universe.atoms.masses = [atom.element.mass for atom in real.top.atoms]
    universe.trajectory.add_transformations(unwrap(universe.atoms))
    frames = Frames(files[1], files[0])

    rg = [universe.atoms.radius_of_gyration() for _ in universe.trajectory]
    np.testing.assert_allclose(10 * analysis.rg(frames)["rg_nm"], rg, rtol=1e-5)
    rmsd = rms.RMSD(universe, weights="mass").run().results.rmsd[:, 2]
    np.testing.assert_allclose(10 * analysis.rmsd(frames, "all")["rmsd_nm"], rmsd, atol=1e-4)
    universe.transfer_to_memory()
    universe = MDAnalysis.Merge(universe.atoms).load_new(universe.trajectory.coordinate_array.copy())
    average = align.AverageStructure(universe, weights="mass").run().results.universe
    align.AlignTraj(universe, average, weights="mass", in_memory=True).run()
    rmsf = rms.RMSF(universe.atoms).run().results.rmsf
    np.testing.assert_allclose(10 * analysis.rmsf(frames, "all")["rmsf_nm"], rmsf, rtol=1e-3)


def test_surface_agrees_with_mdtraj(run):
    real = run.trajectory("produce")
    theirs = mdtraj.shrake_rupley(real.atom_slice(real.top.select("protein"))).sum(axis=1)
    np.testing.assert_allclose(analysis.sasa(run)["sasa_nm2"], theirs, rtol=0.01)


def test_a_run_gives_its_last_stage_with_true_times(run):
    np.testing.assert_allclose(Frames(run.folder).times, 0.02 * np.arange(1, 13), rtol=1e-14)
    np.testing.assert_allclose(Frames(run, begin="0.1 ps", end=0.2, stride=2).times, [0.1, 0.14, 0.18])
    assert Frames(run.folder / "02-heat/trajectory.xtc").topology.n_atoms == 5
    np.testing.assert_array_equal(Frames(run).masses, run.model().weights)
    assert analysis.rmsd(Frames(run, stage="minimize"), reference="prepared")["rmsd_nm"][0] < 0.05


def test_a_selection_with_velocities_opens_in_other_programs(run):
    folder, atoms = run.folder / "02-heat", run.model().select("name CA")
    universe = MDAnalysis.Universe(folder / "trajectory.pdb", folder / "trajectory.trr")
    last = universe.trajectory[-1]
    *_, ours = Frames(run, stage="heat").chunks(np.arange(5), velocities=True)
    np.testing.assert_allclose(last.velocities / 10, ours.velocities[-1], rtol=1e-6)
    assert list(universe.atoms.names) == ["CA"] * 5 and last.time == pytest.approx(0.04)
    theirs = mdtraj.load(folder / "trajectory.xtc", top=folder / "trajectory.pdb")
    np.testing.assert_allclose(run.trajectory("heat").xyz, theirs.xyz, atol=1e-6)
    final = mdtraj.load(folder / "final.pdb").xyz[0, atoms]
    np.testing.assert_allclose(ours.xyz[-1], final, atol=1e-4)
    assert "Cα" in str(analysis.rmsd(Frames(run, stage="heat")))  # a lone Cα is no ion


def test_saved_velocities_have_the_logged_kinetic_energy(tmp_path):
    argon = mdfund.systems.lj_liquid(32, cutoff=0.5)
    stage = Produce(duration=0.2, save_every=0.02, log_every=0.02, save_velocities=True)
    run = Protocol([stage], seed=1, platform="Reference", report=False).run(argon, tmp_path, quiet=True)
    (chunk,) = Frames(run).chunks(np.arange(32), velocities=True)
    kinetic = np.square(chunk.velocities).sum(axis=2) @ argon.masses / 2
    np.testing.assert_allclose(kinetic, run.energies("produce").kinetic_kJ_mol, rtol=1e-6)


@pytest.mark.parametrize("suffix", ["xtc", "trr", "dcd", "nc", "pdb", "gro"])
def test_each_format_gives_the_same_frames(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(readers, "_CHUNK", 48)
    made = trajectory([coil(12, seed) for seed in range(11)], chains(12), 3 * np.eye(3), dt=0.5)
    made.save(path := tmp_path / f"frames.{suffix}")
    frames = Frames(path, made.top, stride=3)
    found = np.concatenate([chunk.xyz for chunk in frames.chunks(np.array([1, 5]))])
    np.testing.assert_allclose(found, made.xyz[::3, [1, 5]], atol=1e-3)
    if suffix in ("dcd", "pdb"):  # mdtraj would call each frame a picosecond
        assert analysis.rg(frames).table.columns[0] == "frame"
        with pytest.raises(mdfund.InputError, match="--dt"):
            _ = frames.interval
        frames = Frames(path, made.top, stride=3, dt="500 fs")
    assert frames.interval == 1.5


def test_a_cut_off_file_is_read_as_far_as_it_goes_and_says_so(run, tmp_path):
    whole = (run.folder / "03-produce/trajectory.xtc").read_bytes()
    (path := tmp_path / "cut é.xtc").write_bytes(whole[:-100])
    found = analysis.rg(Frames(path, run.folder))
    assert len(found.table) == 11 and "cut off" in str(found)


def test_bad_input_is_refused(run, tmp_path):
    xtc = shutil.copy(run.folder / "03-produce/trajectory.xtc", tmp_path)
    (tmp_path / "text.dcd").write_text("no frames")
    for call, words in [
        (lambda: Frames(xtc), "has no topology"),
        (lambda: Frames(xtc, chains(3)), "the topology has 3"),
        (lambda: Frames(tmp_path / "text.dcd", chains(3)), "cannot read"),
        (lambda: Frames(tmp_path / "absent"), "does not exist"),
        (lambda: Frames(tmp_path), "neither a run folder"),
        (lambda: Frames(run, stage="prodcue"), "did you mean 'produce'"),
        (lambda: Frames(run, begin="1 ns"), "no frame is left"),
        (lambda: Frames(run, stride=0), "stride"),
        (lambda: Frames(xtc, run.folder / "model/topology.pdb").model, "force field"),
        (lambda: next(Frames(run).chunks(np.arange(3), velocities=True)), "save_velocities"),
        (lambda: analysis.rmsd(run, atom="all"), "did you mean 'atoms'"),
        (lambda: analysis.rmsd(run, "name XX"), "matches no atom"),
        (lambda: analysis.sasa(run, probe="1 ps"), "not a length"),
        (lambda: analysis.rmsf(run.model()), "more than one frame"),
    ]:
        with pytest.raises(mdfund.InputError, match=words):
            call()


@pytest.mark.slow
def test_the_command_writes_a_table_and_a_picture(run, tmp_path):
    done = cli(
        "analyze", "rmsd", run.folder, "-o", tmp_path, "--atoms", "backbone", "--set", "weighted=false"
    )
    assert done.returncode == 0 and "mean_rmsd_nm" in done.stdout, done.stderr
    table = pandas.read_csv(tmp_path / "rmsd.csv")
    pandas.testing.assert_frame_equal(table, analysis.rmsd(run, "backbone", weighted=False).table, atol=1e-8)
    assert (tmp_path / "rmsd.png").read_bytes().startswith(b"\x89PNG")
    refused = cli("analyze", "sasa", run.folder, "-o", tmp_path, "--set", "probe=1.4")
    assert refused.returncode == 2 and "no unit" in refused.stderr
