"""`mdfund.integrator` among whatever else an OpenMM script does, in whatever order."""

import copy
import itertools
import pickle
import warnings
import weakref

import numpy as np
import openmm
import pytest
from openmm import app, unit

import mdfund
from mdfund_plugins import NoseHooverChain, Respa
from support import context, kinetic, water

CLONES = {"copy": copy.copy, "deepcopy": copy.deepcopy, "pickle": lambda x: pickle.loads(pickle.dumps(x))}
METHODS = {
    "chain": {},
    "langevin": {"thermostat": "langevin"},
    "bussi with respa": {"thermostat": "bussi", "integrator": Respa(substeps=2)},
    "two baths": {"thermostat": NoseHooverChain(groups=["resid 0 to 9"])},
}


def xyz(moving):
    return moving.getState(positions=True).getPositions(asNumpy=True)._value


@pytest.mark.parametrize("clone", CLONES)
@pytest.mark.parametrize(("method", "kind"), [*itertools.product(METHODS, ["tip3p"]), ("chain", "tip4pew")])
def test_a_copy_does_what_the_original_does_and_shares_nothing(clone, method, kind):
    model = water(model=kind).copy()
    original = mdfund.integrator(
        model.system, "2 fs", 300, topology=model.topology, seed=1, **METHODS[method]
    )
    twin, ends = CLONES[clone](original), []
    for integrator in (twin, original):
        moving = context(model, integrator, temperature=300)
        integrator.setTemperature(320)
        integrator.step(3)
        ends.append((xyz(moving), integrator.conserved_energy(moving), moving.getStepCount()))
        assert original.getTemperature() == (320 if integrator is original else 300) * unit.kelvin
    np.testing.assert_array_equal(ends[0][0], ends[1][0])
    assert ends[0][1:] == ends[1][1:] and twin.degrees_of_freedom == original.degrees_of_freedom


@pytest.mark.parametrize("clone", CLONES)
def test_a_copy_of_a_running_integrator_has_its_thermostat(clone):
    model = water()
    first = context(model, mdfund.integrator(model.system, "2 fs", 400), temperature=300)
    first.getIntegrator().step(5)
    second = context(model, CLONES[clone](first.getIntegrator()))
    second.setState(first.getState(positions=True, velocities=True))
    for moving in (first, second):
        moving.getIntegrator().step(5)
    np.testing.assert_allclose(xyz(first), xyz(second), atol=1e-12)


THERMOSTATS = ["langevin", "none", "bussi", "nose-hoover-chain", "nose", "gauss"]


@pytest.mark.parametrize(("saved", "loaded"), list(itertools.product(THERMOSTATS, THERMOSTATS[1:])))
def test_a_checkpoint_of_another_method_is_noticed(saved, loaded):
    argon = mdfund.systems.lj_liquid(n=32, density=0.6, cutoff=0.6)
    first, second, fresh = (
        context(argon, mdfund.integrator(argon.system, "5 fs", 120, each, seed=1), temperature=120)
        for each in (saved, loaded, loaded)
    )
    first.getIntegrator().step(20)
    second.loadCheckpoint(first.createCheckpoint())
    with warnings.catch_warnings(record=True, action="always") as caught:
        second.getIntegrator().step(2)
    assert sum("another method" in str(each.message) for each in caught) == (saved != loaded)
    fresh.setState(first.getState(positions=True, velocities=True))
    fresh.getIntegrator().step(2)
    if saved != loaded:  # Bussi's random numbers differ
        assert kinetic(argon, second) == pytest.approx(
            kinetic(argon, fresh), rel=0.3 if loaded == "bussi" else 1e-9
        )


def warns_after_loading(model, checkpoint, thermostat):
    integrator = mdfund.integrator(model.system, "5 fs", 120, thermostat, topology=model.topology)
    moving = context(model, integrator)
    moving.loadCheckpoint(checkpoint)
    with warnings.catch_warnings(record=True, action="always") as caught:
        integrator.step(2)
    assert np.isfinite(xyz(moving)).all()
    return any("another method" in str(each.message) for each in caught)


@pytest.mark.parametrize("saved", THERMOSTATS[1:])
def test_a_checkpoint_without_a_mark_is_judged_by_its_kinetic_energy(saved):
    """The first release left none, and nor does OpenMM's own `step`."""
    argon = mdfund.systems.lj_liquid(n=32, density=0.6, cutoff=0.6)
    first = context(argon, mdfund.integrator(argon.system, "5 fs", 120, saved, seed=1), temperature=120)
    first.getIntegrator().setGlobalVariableByName("steps_left", 0)
    assert not warns_after_loading(argon, first.createCheckpoint(), saved)
    openmm.CustomIntegrator.step(first.getIntegrator(), 20)
    for loaded in (saved, "nose-hoover-chain", "nose"):
        assert warns_after_loading(argon, first.createCheckpoint(), loaded) == (saved != loaded)


def test_judging_a_checkpoint_draws_no_random_numbers():
    argon = mdfund.systems.lj_liquid(n=32, density=0.6, cutoff=0.6)
    moving = context(argon, mdfund.integrator(argon.system, "5 fs", 120, "bussi", seed=1), temperature=120)
    integrator, ends = moving.getIntegrator(), []
    integrator.step(5)
    marked = moving.createCheckpoint()
    integrator.setGlobalVariableByName("steps_left", 0)
    for checkpoint in (marked, moving.createCheckpoint()):
        moving.loadCheckpoint(checkpoint)
        integrator.step(5)
        ends.append(xyz(moving))
    np.testing.assert_array_equal(*ends)


@pytest.mark.parametrize("has_mark", [True, False])
def test_a_checkpoint_brings_no_other_groups_of_atoms(has_mark):
    argon = mdfund.systems.lj_liquid(n=32, density=0.6, cutoff=0.6)
    few, most = (NoseHooverChain(groups=[f"index 0 to {last}"]) for last in (3, 27))
    integrator = mdfund.integrator(argon.system, "5 fs", 120, few, topology=argon.topology)
    first = context(argon, integrator, temperature=120)
    integrator.step(5)
    if not has_mark:
        integrator.setGlobalVariableByName("steps_left", 0)
    assert warns_after_loading(argon, first.createCheckpoint(), most)
    assert not warns_after_loading(argon, first.createCheckpoint(), few.replace(tau="0.3 ps"))


def pushed(groups):
    """One particle under constant forces of 1, 2, 4, ...: its momentum shows how often each has acted."""
    system = openmm.System()
    system.addParticle(1)
    for index, group in enumerate(groups):
        system.addForce(push(2**index, group))
    return system


def push(strength, group):
    """Odd powers of two come in a CustomCVForce, which RESPA takes for slow."""
    force = openmm.CustomExternalForce(f"-{strength}*x")
    force.addParticle(0)
    if strength.bit_length() % 2 == 0:
        inner, force = force, openmm.CustomCVForce("q")
        force.addCollectiveVariable("q", inner)
    force.setForceGroup(group)
    return force


def total_force(system, integrator):
    moving = openmm.Context(system, integrator, openmm.Platform.getPlatform("Reference"))
    moving.setPositions([[0, 0, 0]])
    integrator.step(3)
    return moving.getState(velocities=True).getVelocities(asNumpy=True)._value[0, 0] / moving.getTime()._value


@pytest.mark.filterwarnings("ignore:.*shares force group")
@pytest.mark.parametrize("substeps", [(2,), (2, 3)])
def test_respa_applies_each_force_once_and_keeps_the_groups_that_were_set(substeps):
    rng = np.random.default_rng(1)
    for groups in rng.choice([0, 0, 1, 2, 3, 31], (25, 5)).tolist():
        system = pushed(groups)
        assert total_force(
            system, mdfund.integrator(system, integrator=Respa(substeps=substeps))
        ) == pytest.approx(31)
        now = np.array([force.getForceGroup() for force in system.getForces()])
        for group in set(groups) - {0}:
            assert (now == group).tolist() == [each == group for each in groups]


@pytest.mark.slow
def test_respa_moves_water_alike_under_any_groups():
    def end(groups):
        model = water(rigid=False).copy()
        for force, group in zip(model.system.getForces(), groups, strict=False):
            force.setForceGroup(group)
            if group and isinstance(force, openmm.NonbondedForce):
                force.setReciprocalSpaceForceGroup(20)
        moving = context(
            model, mdfund.integrator(model.system, "2 fs", 300, "gauss", integrator="respa"), temperature=300
        )
        moving.getIntegrator().step(2)
        return xyz(moving)

    for groups in ([2, 7, 0, 1], [5, 0, 0, 0]):
        np.testing.assert_allclose(end(groups), end([]), atol=1e-10)


def test_respa_says_when_a_group_slows_it():
    with pytest.warns(UserWarning, match="CustomCVForce shares force group 4"):
        mdfund.integrator(pushed([4, 4]), integrator="respa")


def test_respa_takes_a_later_force_or_refuses_it():
    def later(group, wanted=-1):
        system = pushed([0, 0])
        integrator = mdfund.integrator(system, integrator="respa")
        integrator.setIntegrationForceGroups(wanted)
        system.addForce(push(4, group))
        return total_force(system, integrator)

    assert [later(0), later(2)] == pytest.approx([7, 7])
    with pytest.warns(UserWarning, match="energy of that group is not its own"):
        assert later(1) == pytest.approx(7)
    assert later(9, wanted={0, 1, 2}) == pytest.approx(3)
    with pytest.raises(mdfund.InputError, match="force group 31, which would not act"):
        later(31)
    with pytest.raises(mdfund.InputError, match="cannot leave out"):
        later(2, wanted={0, 1})


def test_respa_refuses_a_force_that_moves_to_a_slower_level_even_in_a_copy_of_the_system():
    system = pushed([0, 0])
    integrator = mdfund.integrator(system, integrator="respa")
    other = copy.deepcopy(system)
    other.getForce(0).setForceGroup(2)
    with pytest.raises(mdfund.InputError, match="has moved from force group 0 to 2"):
        total_force(other, integrator)


def test_respa_goes_on_with_a_force_that_moves_to_a_faster_level():
    system = pushed([0, 0])
    earlier = copy.deepcopy(system)
    with pytest.warns(UserWarning, match="has moved from force group 1 to 0"):
        assert total_force(earlier, mdfund.integrator(system, integrator="respa")) == pytest.approx(3)


@pytest.mark.filterwarnings("error")
def test_respa_goes_on_when_one_of_two_like_forces_is_removed():
    system = pushed([10, 0, 11])
    integrator = mdfund.integrator(system, integrator="respa")
    system.removeForce(0)
    assert total_force(system, integrator) == pytest.approx(6)


def test_metadynamics_still_reads_its_own_bias():
    system = pushed([0, 0])
    cv = openmm.CustomExternalForce("x")
    cv.addParticle(0)
    app.Metadynamics(system, [app.BiasVariable(cv, 0.0, 1.0, 0.05)], 300 * unit.kelvin, 5, 1.0, 10)
    mdfund.integrator(system, integrator="respa")
    assert [force.getForceGroup() for force in system.getForces()] == [0, 1, 31]


@pytest.mark.parametrize(
    ("force", "fault"), [(openmm.CMMotionRemover, "degrees of freedom"), (openmm.DrudeForce, "Drude")]
)
def test_a_force_that_is_added_after_some_steps_is_checked_too(force, fault):
    system = pushed([])
    system.addParticle(1)
    integrator = mdfund.integrator(system)
    moving = openmm.Context(system, integrator, openmm.Platform.getPlatform("Reference"))
    moving.setPositions([[0, 0, 0], [1, 0, 0]])
    integrator.step(1)
    system.addForce(force())
    with pytest.raises(mdfund.InputError, match=fault):
        integrator.step(1)


def test_atoms_that_are_fixed_after_some_steps_are_noticed():
    """The thermostat would give the others their share of the energy."""
    argon = mdfund.systems.lj_liquid(n=32, density=0.6, cutoff=0.6)
    moving = context(argon, mdfund.integrator(argon.system, "5 fs", 120), temperature=120)
    integrator = moving.getIntegrator()
    for mass in (40, 20):
        argon.system.setParticleMass(0, mass)
        moving.reinitialize(preserveState=True)
        integrator.step(1)
    argon.system.setParticleMass(0, 0)
    moving.reinitialize(True)
    with pytest.raises(mdfund.InputError, match="degrees of freedom"):
        integrator.step(1)
    alive = weakref.ref(moving)
    del moving
    assert alive() is None  # a GPU's memory is freed at once


def test_a_barostat_that_is_added_after_some_steps_is_noticed():
    """Otherwise RESPA would go on with the slow forces of the box before a move."""

    def end(steps_before):
        model = water().copy()
        moving = context(model, mdfund.integrator(model.system, "2 fs", 300, integrator=Respa(substeps=1)))
        start = moving.getState(positions=True, velocities=True, integratorParameters=True)
        if steps_before:
            moving.getIntegrator().step(steps_before)
        model.system.addForce(barostat := openmm.MonteCarloBarostat(1, 300, 1))
        barostat.setRandomNumberSeed(1)
        moving.getIntegrator().setRandomNumberSeed(1)
        moving.reinitialize()
        moving.setState(start)
        moving.getIntegrator().step(6)
        return xyz(moving)

    np.testing.assert_array_equal(end(1), end(0))
