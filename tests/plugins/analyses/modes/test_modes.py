"""Normal modes, principal components and the density of states."""

import MDAnalysis
import mdtraj
import numpy as np
import openmm
import pytest
from MDAnalysis.analysis import align
from MDAnalysis.analysis.pca import PCA
from MDAnalysis.transformations import unwrap
from openmm import app
from scipy.spatial.transform import Rotation

import mdfund
from mdfund import InputError, analysis
from mdfund.analysis import Frames
from mdfund.model.system import remove_forces
from mdfund.store import trr
from mdfund_plugins import FixedAtoms, PositionRestraint
from mdfund_protocols import Minimize, Produce, Protocol
from support import KB, context, ideal_gas, positions, velocities

PER_CM = 1 / 0.0299792458  # of 1/ps


def molecule(masses, xyz, bonds=(), angles=(), rods=()):
    topology, system = app.Topology(), openmm.System()
    residue = topology.addResidue("MOL", topology.addChain())
    for index, mass in enumerate(masses):
        topology.addAtom(f"C{index}", app.element.carbon if mass else None, residue)
        system.addParticle(mass)
    system.addForce(springs := openmm.HarmonicBondForce())
    system.addForce(hinges := openmm.HarmonicAngleForce())
    for terms, add in ((bonds, springs.addBond), (angles, hinges.addAngle), (rods, system.addConstraint)):
        for term in terms:
            add(*term)
    return mdfund.Model(topology, system, xyz)


def bent(**changes):
    """Like water, and not at its minimum."""
    terms = {"bonds": [(0, 1, 0.1, 4e5), (0, 2, 0.1, 4e5)], "angles": [(1, 0, 2, 1.8, 400)]} | changes
    return molecule([16, 1, 1], [[0, 0, 0], [0.1, 0, 0], [0, 0.1, 0]], **terms)


def wilson(k=4e5, bend=400, r=0.1, angle=1.8):
    """The ω² of a bent XY₂ molecule, from Wilson's G matrix."""
    x, y, cos, sin = 1 / 16, 1, np.cos(angle), np.sin(angle)
    cross = -np.sqrt(2) * x * sin / r
    g = np.array([[y + x * (1 + cos), cross], [cross, 2 * (y + x * (1 - cos)) / r**2]])
    return np.sort([*np.linalg.eigvals(g @ np.diag([k, bend])), k * (y + x * (1 - cos))])


def test_a_diatomic_has_one_mode():
    result = analysis.normal_modes(molecule([12, 16], [[0, 0, 0], [0.1, 0.05, 0.02]], [(0, 1, 0.11, 1e6)]))
    omega = np.sqrt(1e6 * 28 / (12 * 16))
    assert result["wavenumber_per_cm"] == pytest.approx([omega / (2 * np.pi) * PER_CM], rel=1e-7)
    assert result["harmonic_rmsf_nm"].value == pytest.approx(np.sqrt(KB * 300 / 28) / omega, rel=1e-7)
    lengths = mdtraj.compute_distances(result.structures["1"], [[0, 1]])
    assert lengths.max() - 0.11 == pytest.approx(2 * np.sqrt(KB * 300 / 1e6), rel=1e-4)


def test_a_bent_molecule_has_wilsons_frequencies():
    assert analysis.find_normal_modes(bent()).eigenvalues == pytest.approx(wilson(), rel=1e-6)
    atoms = analysis.normal_modes(bent(), show="rmsf")
    weighted = np.average(atoms["rmsf_nm"] ** 2, weights=[16, 1, 1])
    assert weighted == pytest.approx(KB * 300 / 18 * (1 / wilson()).sum(), rel=1e-6)


def test_a_saddle_is_left():
    straight = bent().replace(positions=[[0, 0, 0], [0.1, 0, 0], [-0.1, 0, 0]])
    straight.system.removeForce(1)
    straight.system.addForce(hinge := openmm.CustomAngleForce("200*(cos(theta) - cos(1.8))^2"))
    hinge.addAngle(1, 0, 2)
    found = analysis.find_normal_modes(straight)
    assert found.eigenvalues == pytest.approx(wilson(bend=400 * np.sin(1.8) ** 2), rel=1e-6)
    assert "saddle" in str(found.notes)


def test_constraints_are_the_limit_of_stiff_bonds_even_under_tension():
    strut = (1, 2, 0.25, 3e4)  # it pushes the ends apart, and pulls on both bonds
    rigid = analysis.find_normal_modes(bent(bonds=[strut], rods=[(0, 1, 0.1), (0, 2, 0.1)]))
    stiff = analysis.find_normal_modes(bent(bonds=[strut, (0, 1, 0.1, 1e9), (0, 2, 0.1, 1e9)]))
    assert rigid.eigenvalues == pytest.approx(stiff.eigenvalues[:1], rel=2e-4)


def test_a_virtual_site_passes_its_stiffness_on():
    model = molecule([12, 16, 0], [[0, 0, 0], [0.1, 0, 0], [0.05, 0, 0]], [(0, 2, 0.03, 1e6)])
    model.system.setVirtualSite(2, openmm.TwoParticleAverageSite(0, 1, 0.75, 0.25))
    assert analysis.find_normal_modes(model).eigenvalues == pytest.approx([1e6 / 16 * 28 / (12 * 16)])


def test_only_the_rigid_motions_that_are_free_are_left_out():
    assert analysis.find_normal_modes(mdfund.systems.oscillator(2, 4, 100)).eigenvalues == pytest.approx(
        [25] * 6
    )
    pair = molecule([12, 16], [[0, 0, 0], [0.11, 0, 0]], [(0, 1, 0.11, 1e6)])
    assert analysis.find_normal_modes(FixedAtoms(atoms=[0]).apply(pair)).eigenvalues == pytest.approx(
        [1e6 / 16]
    )
    assert len(analysis.find_normal_modes(PositionRestraint(atoms=[0]).apply(bent()))) == 9 - 3


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: ideal_gas(4), "no box"),
        (lambda: mdfund.systems.oscillator(2001), "2,000 moving atoms"),
        (lambda: bent(angles=[]), "no minimum"),
        (lambda: bent(bonds=[], angles=[], rods=[(0, 1, 0.1), (0, 2, 0.1), (1, 2, 0.14)]), "rigid"),
    ],
)
def test_what_has_no_normal_modes_is_refused(model, words):
    with pytest.raises(InputError, match=words):
        analysis.normal_modes(model())


@pytest.fixture(scope="module")
def harmonic():
    """Tumbling frames in which each mode has exactly its canonical variance at 1 K, and no covariance."""
    modes, rng = (
        analysis.find_normal_modes(bent(bonds=[(0, 1, 0.1, 4e5), (0, 2, 0.1, 2e5)])),
        np.random.default_rng(1),
    )
    waves = np.sqrt(2) * np.cos(2 * np.pi * np.outer(np.arange(64), [1, 5, 12]) / 64)
    q = waves * np.sqrt(KB / modes.eigenvalues)
    xyz = modes.centre + (q @ modes.vectors).reshape(64, 3, 3) / np.sqrt(modes.weights)[:, None]
    xyz = xyz @ Rotation.random(64, rng).as_matrix() + rng.uniform(0, 0.1, (64, 1, 3))
    top = bent(bonds=[(0, 1, 0.1, 4e5), (0, 2, 0.1, 2e5)])
    return Frames(mdtraj.Trajectory(xyz, modes.topology), top, dt=0.01), modes, q


def test_components_of_harmonic_motion_are_its_normal_modes(harmonic):
    frames, modes, q = harmonic
    result = analysis.pca(frames, "all", temperature=1)
    assert 2 * np.pi * result["frequency_per_ps"][:3] == pytest.approx(np.sqrt(modes.eigenvalues), rel=1e-3)
    assert result["total_variance_Da_nm2"].value == pytest.approx(q.var(axis=0).sum(), rel=1e-3)
    assert analysis.overlap(frames)["squared_overlap"] == pytest.approx(np.eye(3), abs=1e-4)
    assert modes.project(frames) == pytest.approx(q, abs=1e-6)
    second = analysis.projections(frames, "all", components=2)["pc2_nm"]
    assert abs(second) == pytest.approx(abs(q[:, 1]) / np.sqrt(18), abs=1e-6)
    assert analysis.spectrum(frames, "pc2")["peak_per_ps"].value == pytest.approx(5 / 0.64)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("shape", ["cube", "dodecahedron"])
@pytest.mark.slow
def test_components_agree_with_mdanalysis(shape, tmp_path):
    model = mdfund.prepare(sequence="AGA", solvent="vacuum")
    edge, half = 2.4, 1.2
    box = [[edge, 0, 0], [0, edge, 0], [half, half, edge / 2**0.5] if shape != "cube" else [0, 0, edge]]
    pairs = next(force for force in model.system.getForces() if isinstance(force, openmm.NonbondedForce))
    pairs.setNonbondedMethod(pairs.CutoffPeriodic)
    pairs.setCutoffDistance(0.8)
    model = model.replace(box=box, positions=model.xyz - model.xyz.mean(axis=0))
    stages = [Minimize(steps=50), Produce(duration="2 ps", save_every="20 fs", log_pressure="none")]
    run = Protocol(stages, seed=1, platform="CPU", report=False).run(model, tmp_path / "run", quiet=True)
    broken = run.trajectory("produce")
    cells = broken.xyz @ np.linalg.inv(box)
    assert np.ptp(np.floor(cells), axis=1).any()
    broken.xyz = cells % 1 @ box
    broken.save_trr(str(path := tmp_path / "broken.trr"))

    universe = MDAnalysis.Universe(run.folder / "model/topology.pdb", path)
    universe.add_bonds([(i.index, j.index) for i, j in model.topology.bonds()])
    universe.trajectory.add_transformations(unwrap(universe.atoms))
    universe.transfer_to_memory()
    universe = MDAnalysis.Merge(universe.atoms).load_new(universe.trajectory.coordinate_array)
    heavy = "not name H*"
    average = align.AverageStructure(universe, select=heavy).run().results.universe
    align.AlignTraj(universe, average, select=heavy, in_memory=True).run()
    theirs = PCA(universe, select=heavy).run()

    ours = analysis.find_components(frames := Frames(path, model), weighted=False, atoms="not element H")
    assert ours.eigenvalues[:20] == pytest.approx(theirs.results.variance[:20] / 100 * 99 / 100, rel=1e-4)
    projected = theirs.transform(universe.select_atoms(heavy), 3) / 10
    assert abs(ours.project(frames, 3)) == pytest.approx(abs(projected), abs=1e-5)
    rebuilt = ours.centre + (ours.project(frames) @ ours.vectors).reshape(100, -1, 3)
    assert rebuilt == pytest.approx(
        analysis.superpose(run.trajectory("produce").xyz[:, ours.atoms], ours.reference, ours.weights),
        abs=1e-5,
    )


@pytest.fixture(scope="module")
def cold(data, tmp_path_factory):
    """Methanol at 1 K, with the same energy in every mode, tumbling as if it were much warmer."""
    files = data / "freesolv/mobley_1636752"
    model = mdfund.prepare(topology=f"{files}.prmtop", coordinates=f"{files}.inpcrd", constraints="none")
    modes = analysis.find_normal_modes(model)
    system = model.copy_system()
    remove_forces(system, openmm.CMMotionRemover)
    model = model.replace(system=system, positions=modes.centre)
    moving = context(model, integrator := openmm.VerletIntegrator(0.0001))
    vibration = np.sqrt(2 * KB) * modes.vectors.sum(axis=0).reshape(-1, 3) / np.sqrt(modes.weights)[:, None]
    moving.setVelocities(vibration + np.cross([0.9, 3, 1.5], modes.centre))
    with (path := tmp_path_factory.mktemp("cold") / "cold.trr").open("wb") as file:
        for frame in range(1000):
            integrator.step(40)
            file.write(trr.encode(frame, 0.004 * frame, positions(moving), None, velocities(moving)))
    return path, model, PER_CM * np.sqrt(modes.eigenvalues) / (2 * np.pi)


@pytest.mark.slow
def test_the_density_of_states_peaks_at_the_normal_modes(cold, monkeypatch):
    path, model, expected = cold
    result = analysis.density_of_states(Frames(path, model))
    wavenumber, states = result["wavenumber_per_cm"], result["states_cm"]
    assert np.trapezoid(states, wavenumber) == pytest.approx(12)
    assert result["temperature_K"].value == pytest.approx(1, rel=0.02)
    # Each mode is one step up in the count of states, and half of that step is reached at its frequency.
    halfway = wavenumber[np.searchsorted(states.cumsum() * wavenumber[1], np.arange(12) + 0.5)]
    assert halfway == pytest.approx(expected, abs=wavenumber[1])
    assert "aliasing" not in str(result)
    monkeypatch.setattr("mdfund_plugins.analyses.modes.density_of_states._BATCH", 4000)
    assert analysis.density_of_states(Frames(path, model))["states_cm"] == pytest.approx(states)
    assert analysis.density_of_states(Frames(path, model), internal=False)["degrees_of_freedom"].value == 18


@pytest.mark.parametrize("stride", [2, 3, 10])
def test_aliasing_is_noticed(cold, stride):
    assert "aliasing" in str(analysis.density_of_states(Frames(*cold[:2], stride=stride)))
