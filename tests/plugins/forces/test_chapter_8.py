"""Fixed atoms, pair constraints and restraints, ramps, and heavier hydrogens."""

import numpy as np
import pytest

import mdfund
from mdfund_plugins import DistanceConstraint, DistanceRestraint, FixedAtoms, HydrogenMass, PositionRestraint
from mdfund_protocols import Minimize, Produce, Protocol
from support import context, free_atoms, ideal_gas, potential, start, water


def test_fixed_atoms_never_move_and_still_weigh(tmp_path):
    fixed = [FixedAtoms(atoms="resid 0 to 9")]
    stages = [Minimize(steps=5, forces=fixed), Produce(duration=0.04, forces=fixed)]
    run = Protocol(stages, platform="CPU").run(water(), tmp_path, quiet=True)
    moved = np.linalg.norm(run.model("produce").xyz - water().xyz, axis=1)
    assert not moved[:30].any()
    assert moved[30:].all()
    energies = run.energies("produce")
    np.testing.assert_allclose(energies.density_g_ml, 0.997, rtol=1e-4)
    np.testing.assert_allclose(2 * energies.kinetic_kJ_mol / energies.temperature_K, 6 * 38 * 0.008314462618)
    assert energies.pressure_bar.isna().all()


def test_half_a_constraint_cannot_be_fixed():
    with pytest.raises(mdfund.InputError, match="only one is fixed"):
        FixedAtoms(atoms=[0]).apply(water())
    assert FixedAtoms(atoms=[0], with_constrained=True).apply(water()).masses[:4].astype(bool).tolist() == [
        0,
        0,
        0,
        1,
    ]


@pytest.mark.parametrize("settings", [{"pressure": 1}, {"remove_motion": "translation"}])
def test_nothing_else_may_move_fixed_atoms(settings):
    with pytest.raises(mdfund.InputError, match="fixed atoms"):
        start(FixedAtoms(atoms="resid 0").apply(water()), **settings)


def across_a_face():
    gas = ideal_gas(4, masses=(1, 3))
    edge = gas.box._value[0, 0]
    return gas.replace(positions=[[0.1, 1, 1], [0.2, 1, 1], [edge - 0.2, 1, 1], [2, 2, 2]])


def test_a_restraint_joins_centres_of_mass_by_the_nearest_image():
    def energy(**settings):
        return potential(context(DistanceRestraint(k=100, **settings).apply(across_a_face())))

    assert energy(atoms=(0, 2), distance=0.1) == pytest.approx(100 * 0.2**2)
    assert energy(atoms=("index < 2", 2), distance=0.1) == pytest.approx(100 * 0.275**2)
    assert energy(atoms=(0, 2)) == pytest.approx(0)


def test_a_constraint_holds_across_a_face_and_takes_a_degree_of_freedom():
    dynamics = start(DistanceConstraint(atoms=(0, 2), distance=0.32).apply(across_a_face()))
    dynamics.step(200)
    assert np.linalg.norm(np.subtract(*dynamics.positions()[[0, 2]])) == pytest.approx(0.32, rel=1e-6)
    assert dynamics.integrator.degrees_of_freedom == 8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"atoms": (0, 1)}, "already"),
        ({"atoms": (0, "resid 1")}, "two atoms"),
        ({"atoms": (0, 3), "distance": 2}, "apart"),
    ],
)
def test_refused_constraints(settings, message):
    with pytest.raises(mdfund.InputError, match=message):
        DistanceConstraint(**settings).apply(water())


def test_a_strength_ramps_through_the_stage(tmp_path):
    """Atoms too heavy to move keep their distance, so the energy shows k."""
    model = mdfund.systems.oscillator(2, mass=1e15, k=1e-15).replace(positions=[[0, 0, 0], [1, 0, 0]])
    spring = DistanceRestraint(atoms=(0, 1), distance=0, k=100, k_end=20)
    stage = Produce(duration=1, thermostat="none", velocities="zero", forces=[spring])
    energies = Protocol([stage], platform="Reference").run(model, tmp_path, quiet=True).energies("produce")
    np.testing.assert_allclose(energies.potential_kJ_mol, 100 - 80 * energies.time_ps)
    assert energies.conserved_kJ_mol.isna().all()


def test_a_minimisation_has_no_ramp(tmp_path):
    with pytest.raises(mdfund.InputError, match="cannot ramp"):
        Protocol([Minimize(forces=[PositionRestraint(atoms=[0], k_end=0)])]).run(free_atoms(), tmp_path)


def test_hydrogen_masses_equal_openmm_s(data):
    from openmm import app

    inputs = data / "formats/amber/alanine-dipeptide-explicit"
    model = mdfund.prepare(topology=f"{inputs}.prmtop", coordinates=f"{inputs}.inpcrd")
    theirs = app.AmberPrmtopFile(f"{inputs}.prmtop").createSystem(
        hydrogenMass=3 * model.system.getParticleMass(0).unit
    )
    heavier = HydrogenMass().apply(model)
    np.testing.assert_allclose(heavier.masses, model.replace(system=theirs).masses)
    np.testing.assert_array_equal(HydrogenMass().apply(heavier).masses, heavier.masses)


def test_heavy_hydrogens_keep_their_velocities_from_stage_to_stage(tmp_path):
    peptide = mdfund.prepare(sequence="GA", solvent="vacuum")

    def last_kinetic(folder, *durations):
        stages = [Produce(duration=time, thermostat="none", forces=[HydrogenMass()]) for time in durations]
        run = Protocol([Minimize(), *stages], seed=1, platform="Reference").run(
            peptide, tmp_path / folder, quiet=True
        )
        return run.energies(run.stages[-1]).kinetic_kJ_mol.iloc[-1]

    assert last_kinetic("two", 0.02, 0.02) == pytest.approx(last_kinetic("one", 0.04), rel=1e-4)
