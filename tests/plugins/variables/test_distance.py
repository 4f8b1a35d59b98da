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


def test_the_spring_follows_a_line_backwards():
    """There the guest and the end of the line are nearer by way of another image."""
    model = ideal_gas(3).replace(positions=[[1, 1, 1], [0.3, 1, 1], [4.2, 1, 1]], box=[2.4] * 3)
    line = Coordinate(between=(0, 1), towards=2)
    assert line.value(model) == pytest.approx(-0.7)
    assert potential(context(Umbrella(coordinate=line, centre=0, k=1).apply(model))) == pytest.approx(0.49)


def test_a_slab_has_a_height_unless_it_is_too_thick():
    xyz = np.array([[0, 0, 2.9], [1.5, 1.5, 0.3], [1, 1, 1]])
    model, height = (
        ideal_gas(3).replace(positions=xyz, box=[3] * 3),
        Coordinate(between=([0, 1], 2), along="z"),
    )
    assert height.value(model) == pytest.approx(0.9)
    xyz[1, 2] = 1.3
    assert np.isnan(height.bind(model)(xyz, 3 * np.eye(3)))
    for coordinate, refused in ((height, model.replace(positions=xyz)), (height.replace(along=None), model)):
        with pytest.raises(InputError, match="no clear centre"):
            coordinate.value(refused)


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
