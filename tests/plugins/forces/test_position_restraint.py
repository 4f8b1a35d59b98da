import numpy as np
import pytest

import mdfund
from mdfund_plugins import PositionRestraint
from mdfund_protocols import Produce, Protocol
from support import KB, context, free_atoms, ideal_gas, positions, potential, sample, standard_error, water

BOXES = {"cube": np.eye(3), "dodecahedron": np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5**0.5]])}


def restrained_water(box):
    """Only the restraint is left to give energy."""
    model = PositionRestraint(atoms="resid 0 to 9", k=1000).apply(water().replace(box=2 * box))
    for force in model.system.getForces():
        force.setForceGroup(force.getName() == "position-restraint")
    return model


def restraint_energy(still):
    return still.getState(energy=True, groups={1}).getPotentialEnergy()._value


def test_energy_has_no_factor_one_half():
    model = PositionRestraint(atoms=[0], k="1 kcal/mol/A^2").apply(free_atoms(2))
    still = context(model.replace(positions=model.xyz + np.array([0.1, 0, 0])))
    assert potential(still) == pytest.approx(4.184)


def test_lone_atoms_spread_as_equipartition_says():
    model = PositionRestraint(atoms="all", k=500).apply(free_atoms(50))
    integrator = mdfund.integrator(model.system, "2 fs", 300, {"type": "langevin", "friction": 20}, seed=1)
    moving = context(model, integrator, temperature=600)
    squares = sample(integrator, lambda: ((positions(moving) - model.xyz) ** 2).sum(axis=1).mean(), 500, 25)
    assert squares.mean() == pytest.approx(3 * KB * 300 / (2 * 500), abs=5 * standard_error(squares))


@pytest.mark.parametrize("platform", ["Reference", "CPU", "OpenCL"])
@pytest.mark.parametrize("shape", BOXES)
def test_scaling_the_box_and_wrapping_cost_nothing(shape, platform, request):
    """Otherwise the density would depend on where the solute sits, and on how many chains it has."""
    if platform == "OpenCL":
        request.getfixturevalue("opencl")
    model = restrained_water(BOXES[shape])
    still = context(model, platform=platform)
    centres = np.repeat(model.xyz.reshape(-1, 3, 3).mean(axis=1), 3, axis=0)
    for stretch in ([0.9, 0.9, 0.9], [1.2, 1.2, 0.85]):
        box = 2 * BOXES[shape] * stretch
        still.setPeriodicBoxVectors(*box)
        moved = model.xyz + centres * (np.array(stretch) - 1) + box[2]
        still.setPositions(moved)
        assert restraint_energy(still) == pytest.approx(0, abs=1e-4)
        still.setPositions(moved + np.array([0, 0.01, 0]))
        assert restraint_energy(still) == pytest.approx(30 * 1000 * 0.01**2, rel=1e-3)
        forces = still.getState(forces=True, groups={1}).getForces(asNumpy=True)._value
        np.testing.assert_allclose(forces[:30], np.tile([0, -20, 0], (30, 1)), atol=0.01)


def test_leaves_the_model_alone_and_frees_the_centre_of_mass():
    assert mdfund.degrees_of_freedom(restrained_water(np.eye(3)).system) == 6 * 48
    assert mdfund.degrees_of_freedom(water().system) == 6 * 48 - 3


@pytest.mark.parametrize(("atoms", "message"), [("protein", "matches no atom"), ("protien", "cannot read")])
def test_refuses_a_selection_of_nothing(atoms, message):
    with pytest.raises(mdfund.InputError, match=message):
        PositionRestraint(atoms=atoms).apply(water())


@pytest.mark.parametrize(("inside", "outside"), [(0.71, 0.69), (1.39, 1.41)])
def test_a_box_that_it_cannot_measure_is_an_error(inside, outside):
    model = restrained_water(2 * np.eye(3))
    still, centres = context(model), np.repeat(model.xyz.reshape(-1, 3, 3).mean(axis=1), 3, axis=0)

    def stretched(by):
        still.setPeriodicBoxVectors(*np.diag([4, 4, 4 * by]))
        still.setPositions(model.xyz + centres * [0, 0, by - 1])
        return restraint_energy(still)

    assert stretched(inside) == pytest.approx(0, abs=1e-9) and PositionRestraint().readings(still) == {}
    assert stretched(outside) > 0.01
    with pytest.raises(mdfund.RunError, match=f"{outside} of its first length"):
        PositionRestraint().readings(still)


def test_a_stage_whose_box_shrinks_too_far_stops(tmp_path):
    barostat = {"type": "monte-carlo", "interval": 1}
    stage = Produce(duration=1, pressure=100, barostat=barostat, forces=PositionRestraint(atoms=[0]))
    with pytest.raises(mdfund.RunError, match="of its first length"):
        Protocol([stage], platform="Reference", seed=1, report=False).run(ideal_gas(8), tmp_path, quiet=True)
