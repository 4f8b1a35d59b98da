import numpy as np
import pytest

import mdfund
from charges import evaluate
from mdfund_plugins import Confinement
from support import KB, ideal_gas, start


def cluster(place):
    """Four atoms around a corner of a 4 nm box, each in another image, and one more at `place` from it."""
    around = 0.3 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) + 4 * np.eye(4, 3)
    return ideal_gas(5).replace(positions=np.vstack([around, place]), box=[4, 4, 4])


@pytest.mark.parametrize(
    ("along", "place", "beyond"),
    [
        ("z", [1, 2, 0.7], 0),
        ("z", [1, 2, 5.2], 0.2),
        ("x", [-0.7, 0, 0], 1.2),
        ("radius", [0.9, -2.8, 0], 0.5),
    ],
)
def test_the_walls_are_measured_from_a_centre_across_the_boxs_faces(along, place, beyond):
    force = Confinement(atoms=[4], centre=[0, 1, 2, 3], along=along, low=0.5, high=1, k=100)
    assert evaluate(force.apply(cluster(place)))[0] == pytest.approx(100 * beyond**2, abs=1e-9)
    assert force.origin(cluster(place).xyz[:4], np.full(3, 4)) == pytest.approx([0, 0, 0], abs=1e-12)


def test_places_are_drawn_with_the_weight_of_the_walls():
    region = Confinement(centre=[0], along="radius", low=0.5, high=0.7, k=100)
    drawn = np.linalg.norm(region.draw(100_000, np.full(3, 4), 300, np.random.default_rng(1)), axis=1)
    r = np.linspace(0, 2, 4000)
    weights = r**2 * np.exp(-100 * (r - r.clip(0.5, 0.7)) ** 2 / (KB * 300))
    assert drawn.mean() == pytest.approx(np.average(r, weights=weights), abs=4 * drawn.std() / 100_000**0.5)


def test_unsound_use_is_refused():
    force = Confinement(atoms=[4], centre=[0, 1, 2, 3], low=0, high=1)
    with pytest.raises(mdfund.InputError, match="keep the volume constant"):
        start(force.apply(cluster([0, 0, 0])), pressure=1)
    with pytest.raises(mdfund.InputError, match="fill the box evenly"):
        force.replace(centre="all").apply(mdfund.systems.lj_crystal(3))
    with pytest.raises(mdfund.InputError, match="does not fit"):
        force.replace(high=10).apply(cluster([0, 0, 0]))
