import openmm
import pytest

import mdfund


def system(masses, constraints=(), remover=False):
    made = openmm.System()
    for mass in masses:
        made.addParticle(mass)
    for pair in constraints:
        made.addConstraint(*pair, 0.1)
    if remover:
        made.addForce(openmm.CMMotionRemover())
    return made


@pytest.mark.parametrize(
    ("given", "count"),
    [
        (system([1, 1, 1]), 9),
        (system([1, 1, 1], remover=True), 6),
        (system([1, 1, 1], [(0, 1), (1, 2), (0, 2)]), 6),
        (system([0, 0, 1], [(0, 1)]), 3),
    ],
)
def test_count(given, count):
    assert mdfund.degrees_of_freedom(given) == count


def test_virtual_sites_add_none():
    assert mdfund.degrees_of_freedom(mdfund.systems.water_box(40, model="tip4pew").system) == 6 * 40 - 3


def test_none_left():
    with pytest.raises(mdfund.InputError, match="0 degrees of freedom"):
        mdfund.degrees_of_freedom(system([1], remover=True))
