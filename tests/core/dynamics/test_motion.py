import numpy as np
import openmm
import pytest
from scipy import stats

import mdfund
from support import KB, free_atoms, ideal_gas, start, water


def droplet():
    system = water().copy_system()
    next(f for f in system.getForces() if isinstance(f, openmm.NonbondedForce)).setNonbondedMethod(0)
    return water().replace(system=system)


def momenta(dynamics):
    masses, x, v = dynamics.masses, dynamics.positions(), dynamics.velocities()
    return np.linalg.norm(masses @ v), np.linalg.norm(masses @ np.cross(x - masses @ x / masses.sum(), v))


@pytest.mark.parametrize(
    ("kind", "law"), [("maxwell", stats.norm()), ("uniform", stats.uniform(-(3**0.5), 12**0.5))]
)
def test_starting_velocities(kind, law):
    dynamics = start(ideal_gas(2000, masses=(1, 16)), velocities=kind, temperature=200)
    scaled = dynamics.velocities() * np.sqrt(dynamics.masses / (KB * 200))[:, None]
    assert stats.kstest(scaled.ravel(), law.cdf).pvalue > 1e-4
    assert momenta(dynamics)[0] < 1e-9


def test_velocities_are_kept_unless_others_are_asked_for():
    model = free_atoms(3).replace(velocities=np.ones((3, 3)))
    assert (start(model).velocities() == 1).all()
    assert not start(model, velocities="zero").velocities().any()


@pytest.mark.parametrize(("removed", "dof"), [("none", 288), ("translation", 285), ("rotation", 282)])
def test_removal_of_overall_motion(removed, dof):
    dynamics = start(droplet(), remove_motion=removed, constraint_tolerance=1e-10)
    dynamics.step(30)
    assert dynamics.integrator.degrees_of_freedom == dof
    assert [size < 1e-7 for size in momenta(dynamics)] == [removed != "none", removed == "rotation"]


def test_rotation_that_comes_back_is_removed_again():
    dynamics = start(droplet(), remove_motion="rotation")
    dynamics.context.setVelocities(np.cross([0, 0, 1], dynamics.positions()))
    dynamics.step(100)
    assert momenta(dynamics)[1] < 1e-6


def test_a_freed_centre_of_mass_is_set_in_motion():
    still = water().replace(velocities=start(water()).velocities())
    assert momenta(start(still, remove_motion="none"))[0] > 1


@pytest.mark.parametrize(
    ("model", "thermostat", "message"),
    [(water, "bussi", "periodic box"), (droplet, "langevin", "keeps adding")],
)
def test_refusals(model, thermostat, message):
    with pytest.raises(mdfund.InputError, match=message):
        start(model(), thermostat=thermostat, remove_motion="rotation")
