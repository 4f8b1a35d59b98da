"""Simulated liquids, against MDAnalysis, OpenMM and what is known of argon and water."""

from itertools import combinations

import mdtraj
import numpy as np
import openmm
import pytest
from openmm import app

import mdfund
from mdfund import InputError, analysis
from mdfund_protocols import Produce, Protocol
from support import context, potential, water
from toys import TRICLINIC, chains, trajectory, wrapped

pytestmark = pytest.mark.slow

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis")


def simulate(model, folder, temperature, timestep, settle, seed=1, **produce):
    common = {"temperature": temperature, "timestep": timestep, "log_pressure": "none"}
    stages = [
        Produce(duration=settle, thermostat={"type": "langevin", "friction": 5}, **common),
        Produce(thermostat="bussi", **common, **produce),
    ]
    return Protocol(stages, seed=seed, platform="CPU", threads=1).run(model, folder, quiet=True)


@pytest.fixture(scope="module", params=["cube", "triclinic"])
def argon(request, tmp_path_factory):
    model = mdfund.systems.lj_liquid(108, cutoff=0.8)
    if request.param == "triclinic":
        shear = np.array([[1, 0, 0], [0.2, 1, 0], [-0.15, 0.2, 1]])
        model = model.replace(box=model.box._value @ shear, positions=model.xyz @ shear)
    folder = tmp_path_factory.mktemp("argon") / "run"
    return simulate(model, folder, 95, 0.02, 4, duration=40, save_every=0.04, save_velocities=True)


def universe(run):
    import MDAnalysis

    return MDAnalysis.Universe.empty(108).load_new(str(run.folder / "02-produce" / "trajectory.xtc"))


@pytest.mark.slow
def test_rdf_agrees_with_mdanalysis(argon):
    from MDAnalysis.analysis.rdf import InterRDF

    atoms = universe(argon).atoms
    theirs = InterRDF(atoms, atoms, 40, (0, 8), exclusion_block=(1, 1)).run(step=20).results
    frames = argon.trajectory("02-produce")[::20]
    ours = analysis.rdf(frames, r_max=0.8, width=0.02)
    np.testing.assert_allclose(ours["r_nm"], theirs.bins / 10)
    np.testing.assert_allclose(ours["g"], theirs.rdf, rtol=2e-3, atol=2e-3)  # a few pairs lie on an edge


def test_msd_agrees_with_mdanalysis(argon):
    from MDAnalysis.analysis.msd import EinsteinMSD
    from MDAnalysis.transformations import NoJump

    their = universe(argon)
    their.transfer_to_memory(step=10)
    their.trajectory.add_transformations(NoJump())
    theirs = EinsteinMSD(their, fft=False).run().results.timeseries / 100
    np.testing.assert_allclose(
        analysis.msd(argon.trajectory("02-produce")[::10])["msd_nm2"], theirs, rtol=1e-4
    )


def test_einstein_and_green_kubo_agree_for_argon(argon):
    found = analysis.diffusion(argon)
    einstein, green_kubo = found["d_einstein_cm2_per_s"], found["d_green_kubo_cm2_per_s"]
    assert green_kubo.value == pytest.approx(einstein.value, rel=0.1)
    assert 1.5e-5 < einstein.value < 4e-5  # 2.4e-5 cm²/s at a density 5% higher (Rahman, 1964)
    assert not any("Langevin" in note for note in found.notes)
    assert any("Langevin" in note for note in analysis.msd(analysis.Frames(argon, stage="01-produce")).notes)


def test_the_first_shell_of_argon(argon):
    found = analysis.coordination(analysis.Frames(argon, stride=10))
    assert 0.5 < found["radius_nm"].value < 0.57 and 11 < found["mean_coordination"].value < 14.5


def test_angles_in_a_crystal_and_a_tetrahedron():
    found = analysis.water_angles(mdfund.systems.lj_crystal(3), "all", radius=0.45, bins=25)
    expected = np.histogram([60] * 24 + [90] * 12 + [120] * 24 + [180] * 6, 25, (0, 180), density=True)[0]
    np.testing.assert_allclose(found["p_per_deg"], expected)
    assert found["mean_neighbours"].value == 12
    xyz = 0.16 * np.array([[[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]])
    topology = chains(*[1] * 5, elements="O", name="HOH")
    found = analysis.water_angles(trajectory(wrapped(xyz, TRICLINIC), topology, TRICLINIC), bins=180)
    assert found["peak_deg"].value == 109.5 and found["p_per_deg"].max() == 1


@pytest.mark.parametrize("forcefield", ["amber14/tip4pew.xml", "charmm36/water.xml"])
def test_pair_energies_are_openmms_for_each_two_molecules(forcefield):
    """One has a virtual site, and the other keeps its Lennard-Jones terms in a table."""
    field, liquid = (
        app.ForceField(forcefield),
        mdfund.systems.water_box(30, "tip4pew" if "4" in forcefield else "tip3p"),
    )
    model = liquid.replace(system=field.createSystem(liquid.topology, app.PME, 0.4), box=liquid.box)
    box, molecules = model.box._value, model.xyz.reshape(30, -1, 3)
    two = app.Modeller(model.topology, model.positions)
    two.delete(list(model.topology.residues())[2:])
    alone = field.createSystem(two.topology, app.NoCutoff)
    dimer = context(mdfund.Model(two.topology, alone, two.positions))
    middles, energies = model.masses[: molecules.shape[1]] @ molecules / model.masses.sum() * 30, []
    for i, j in combinations(range(30), 2):
        shift = np.rint((middles[j] - middles[i]) / box[0, 0]) * box[0, 0]
        if np.linalg.norm(middles[j] - shift - middles[i]) < 0.45:
            dimer.setPositions(np.vstack([molecules[i], molecules[j] - shift]))
            energies.append(potential(dimer))
    found = analysis.pair_energy(model.replace(positions=wrapped(model.xyz, box)), cutoff=0.45, width=0.01)
    assert found["energy_per_molecule_kJ_mol"].value == pytest.approx(sum(energies) / 30, abs=1e-3)
    energy, partners = found["energy_kJ_mol"], 0.01 * found["partners_per_kJ_mol"]
    assert energy @ partners / 2 == pytest.approx(sum(energies) / 30, abs=0.005)
    np.testing.assert_allclose(
        np.repeat(energy, np.rint(15 * partners).astype(int)), sorted(energies), atol=0.006
    )


def test_pair_energy_refuses_what_it_cannot_read(tmp_path):
    model = water()
    with pytest.raises(InputError, match="needs the force field"):
        analysis.pair_energy(mdtraj.Trajectory(model.xyz, mdtraj.Topology.from_openmm(model.topology)))
    system = model.copy_system()
    system.addForce(openmm.CustomNonbondedForce("exp(-r)"))
    with pytest.raises(InputError, match="CustomNonbondedForce"):
        analysis.pair_energy(model.replace(system=system))
    system = model.copy_system()
    [force] = [force for force in system.getForces() if isinstance(force, openmm.NonbondedForce)]
    force.addException(0, 3, 0, 1, 0)
    with pytest.raises(InputError, match="exceptions between molecules"):
        analysis.pair_energy(model.replace(system=system))
    stage = Produce(duration=0.004, save_every=0.002, save_atoms="name O")
    with pytest.raises(InputError, match="parts of these molecules"):
        analysis.pair_energy(Protocol([stage], platform="CPU").run(model, tmp_path / "run", quiet=True))


@pytest.mark.long
def test_the_structure_of_spce_water(tmp_path):
    model = mdfund.systems.water_box(216, "spce")
    run = simulate(model, tmp_path / "run", 298, 0.002, 10, duration=50, save_every=0.05)

    def peak(result, low, high):
        """The top of a parabola through this stretch."""
        x, y = (np.asarray(column.values) for column in result.columns[:2])
        a, b, _ = np.polyfit(x[(x > low) & (x < high)], y[(x > low) & (x < high)], 2)
        assert a < 0
        return -b / (2 * a)

    oxygens = analysis.rdf(run)
    assert oxygens["peak_nm"].value == pytest.approx(0.28, abs=0.01)
    assert peak(oxygens, 0.39, 0.52) == pytest.approx(0.45, abs=0.02)
    hydrogens = analysis.rdf(run, others="element H", intramolecular=False, r_max=0.25)
    assert hydrogens["peak_nm"].value == pytest.approx(0.18, abs=0.01)
    assert peak(analysis.pair_energy(run), -29, -20) / 4.184 == pytest.approx(-6, abs=1)
    assert 100 < peak(analysis.water_angles(run), 80, 125) < 110
