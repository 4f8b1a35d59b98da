"""On a GPU, the pressure is probed with molecules in the box, but only with those that may be moved there."""

import numpy as np
import openmm
import pytest

from mdfund.dynamics import Platform
from mdfund.dynamics.images import wrappable_atoms
from mdfund_plugins import SoftCore
from support import start, water


def tether(groups):
    """A spring on the plain distance of two centres, which would feel any change of image."""
    force = openmm.CustomCentroidBondForce(2, "50*distance(g1, g2)^2")
    force.addBond([force.addGroup(list(group)) for group in groups])
    return force


def with_force(model, force):
    system = model.copy_system()
    system.addForce(force)
    return model.replace(system=system)


def test_atoms_whose_images_matter_are_found():
    molecules = np.arange(len(water().xyz)).reshape(-1, 3).tolist()

    def tied(force):
        return np.flatnonzero(~wrappable_atoms(with_force(water(), force).system, molecules)).tolist()

    outer, field = openmm.CustomCVForce("q"), openmm.CustomExternalForce("z")
    outer.addCollectiveVariable("q", openmm.RMSDForce(water().xyz, [3, 9, 12]))
    field.addParticle(7)
    assert wrappable_atoms(water().system, molecules).all()
    assert tied(tether([[0, 3], [6]])) == [0, 3, 6]
    assert tied(outer) == [3, 9, 12]
    assert tied(field) == [7]
    assert len(tied(openmm.GayBerneForce())) == len(water().xyz)


def test_molecules_that_an_exception_joins_are_not_wrapped_apart(monkeypatch):
    """An exception takes no nearest image, and a solute of two molecules has some between them."""
    model = SoftCore(atoms=list(range(6)), coupling=1.5).apply(water().copy())
    model = model.replace(positions=model.xyz - model.xyz[[0, 3]].mean(axis=0))  # across the box's faces
    unwrapped = start(model, thermostat="none").pressure()
    monkeypatch.setattr(Platform, "is_gpu", True)
    assert start(model, thermostat="none").pressure() == pytest.approx(unwrapped, abs=1e-3)


def test_the_pressure_does_not_depend_on_how_far_molecules_have_diffused(opencl):
    model = with_force(water(), tether([range(3, 9), range(12, 15)]))
    rng, box = np.random.default_rng(1), model.box._value
    exact, dynamics = start(model, thermostat="none"), start(model, opencl, thermostat="none")
    near = dynamics.pressure()
    assert near == pytest.approx(exact.pressure(), abs=30)  # the pressure of 48 waters scatters by 1,500 bar

    for _ in range(3):
        images = rng.integers(-300, 300, (len(model.xyz) // 3, 3))
        images[:5] = 0
        dynamics.context.setPositions(far := exact.positions() + np.repeat(images @ box, 3, axis=0))
        assert dynamics.pressure() == pytest.approx(near, abs=10)
        np.testing.assert_allclose(dynamics.positions(), far, atol=1e-4)

    # Wrapping one end of the tether would stretch it by a box length.
    shifted = exact.positions() - exact.positions()[3:15].mean(axis=0)
    for each in (exact, dynamics):
        each.context.setPositions(shifted)
    assert dynamics.pressure() == pytest.approx(exact.pressure(), abs=30)
