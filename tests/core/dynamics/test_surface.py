"""Forces beyond 2.1e9 kJ/mol/nm overflow in the code for GPUs."""

import numpy as np
import pytest

import mdfund
from mdfund.contracts import Surface
from mdfund.dynamics import Platform, bare_context, largest_force


@pytest.fixture(scope="module")
def argon():
    return mdfund.systems.lj_liquid(40, density=0.6, cutoff=0.5)


@pytest.fixture(scope="module")
def context(argon, opencl):
    return bare_context(argon, Platform(opencl, {"Precision": "mixed"}))


def clashing(model, distance):
    xyz = model.xyz.copy()
    xyz[7] = xyz[5] + distance * np.array([0.48, 0.6, 0.64])
    xyz[3] = xyz[2] + [0.07, 0.01, 0.01]
    return xyz


def test_a_clash_has_its_true_forces_on_opencl(argon, context):
    xyz = clashing(argon, 0.04)
    ours, exact = Surface(context).at(xyz), Surface(bare_context(argon, Platform("Reference"))).at(xyz)
    np.testing.assert_allclose(ours.force[[2, 3, 5, 7]], exact.force[[2, 3, 5, 7]], rtol=1e-3)
    assert largest_force(argon, ours)[0] == pytest.approx(largest_force(argon, exact)[0], rel=1e-3)


def test_the_atom_that_lies_on_another_is_named_on_opencl(argon, context):
    context.setPositions(clashing(argon, 0))
    with pytest.raises(mdfund.RunError, match="atom index 5 "):
        mdfund.minimize(context)


@pytest.mark.parametrize("minimizer", ["steepest-descent", "conjugate-gradient", "l-bfgs"])
def test_minimisers_part_a_clash_on_opencl(argon, context, minimizer):
    context.setPositions(clashing(argon, 0.04))
    assert mdfund.minimize(context, minimizer, steps=200).point.energy < 0
