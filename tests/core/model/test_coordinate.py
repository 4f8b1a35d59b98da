import numpy as np
import pytest

import mdfund
from mdfund import Coordinate, InputError
from mdfund_plugins import Umbrella
from support import context, ideal_gas, potential
from toys import TRICLINIC

# Atoms 0 and 1 have their centre of mass at the origin, since the second is three times as heavy.
PLACES = np.array([[-0.3, 0, 0], [0.1, 0, 0], [-0.3, 0.4, 0], [0, 0.3, 0.4]])
CASES = [({}, 0.5), ({"along": "x"}, -0.3), ({"along": (0, 2, 2)}, 0.4 / 2**0.5), ({"towards": 3}, 0.24)]


def scattered():
    images = np.random.default_rng(1).integers(-2, 3, (4, 3)) @ TRICLINIC
    return ideal_gas(4, masses=(10, 30)).replace(positions=PLACES + images, box=TRICLINIC)


@pytest.mark.parametrize("platform", ["Reference", "CPU", pytest.param("OpenCL", marks=pytest.mark.long)])
@pytest.mark.parametrize(("line", "exact"), CASES)
def test_the_value_and_the_spring_do_not_depend_on_images(line, exact, platform):
    coordinate = Coordinate(between=([0, 1], 2), **line)
    assert coordinate.value(scattered()) == pytest.approx(exact)
    held = Umbrella(coordinate=coordinate, centre=0.1, k=100).apply(scattered())
    assert potential(context(held, platform=platform)) == pytest.approx(100 * (exact - 0.1) ** 2, rel=1e-4)


def test_within_a_molecule_the_way_is_direct():
    model = ideal_gas(2).replace(positions=[[0, 0, 0], [2.5, 0, 0]], box=[3, 3, 3])
    assert Coordinate(between=(0, 1)).value(model) == pytest.approx(0.5)
    model.topology.addBond(*model.topology.atoms())
    assert Coordinate(between=(0, 1)).value(model) == pytest.approx(2.5)
    held = Umbrella(coordinate={"between": (0, 1)}, centre=0, k=1).apply(model)
    assert potential(context(held)) == pytest.approx(2.5**2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"along": "w"}, "unknown axis"),
        ({"along": (0, 0, 0)}, "cannot be zero"),
        ({"along": "x", "towards": 2}, "either along or towards"),
        ({"towards": 0}, "the same atoms"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words):
        Coordinate(between=(0, 1), **settings).value(mdfund.systems.oscillator(3))
