"""Neighbours and their distributions, against direct sums and exact results."""

from itertools import product

import numpy as np
import pytest

import mdfund
from mdfund import InputError, analysis
from mdfund_plugins.analyses import neighbours
from mdfund_plugins.builders.boxes import SHAPES
from toys import TRICLINIC, chains, trajectory

PROBES = 2**18
BOXES = {
    "brick": np.diag([2.0, 5.0, 3.0]),
    "triclinic": TRICLINIC,
    "dodecahedron": 3 * SHAPES["dodecahedron"],
    "octahedron": 3 * SHAPES["octahedron"],
}


def gas(atoms, frames, box, seed=1, per_molecule=1):
    xyz = np.random.default_rng(seed).random((frames, atoms, 3)) @ box
    return trajectory(xyz, chains(*[per_molecule] * (atoms // per_molecule)), box)


def distances(points, xyz, box):
    """To the nearest of 125 images, without any cleverness."""
    apart = ((xyz[None] - points[:, None]) @ np.linalg.inv(box) % 1) @ box
    shifts = np.array(list(product(range(-3, 2), repeat=3))) @ box
    return np.min([np.linalg.norm(apart + shift, axis=2) for shift in shifts], axis=0)


@pytest.mark.parametrize("box", BOXES.values(), ids=BOXES)
@pytest.mark.parametrize("share", [0.15, 0.5])
def test_the_cell_list_finds_what_a_direct_search_does(box, share):
    xyz = np.random.default_rng(1).uniform(-9, 9, (120, 3))
    reach, table, labels = share * box.diagonal().min(), distances(xyz, xyz, box), np.arange(120)
    np.fill_diagonal(table, np.inf)
    first, second, apart = neighbours.pairs(xyz, box, reach)
    assert sorted(zip(first, second, strict=True)) == list(zip(*np.nonzero(table < reach), strict=True))
    np.testing.assert_allclose(np.linalg.norm(apart, axis=1), table[first, second])
    counts = neighbours.histogram(xyz, xyz, box, labels, labels, reach / 10, 10)
    np.testing.assert_array_equal(counts, np.histogram(table, 10, (0, reach))[0])
    least = table[2:, :2].min(axis=1)  # this search may reach beyond half the box
    found = neighbours.nearest(xyz[2:], xyz[:2], box, 3 * reach)
    np.testing.assert_allclose(found, np.where(least < 3 * reach, least, np.inf))


@pytest.mark.parametrize("others", [None, range(2, 12)])
def test_an_ideal_gas_has_g_of_1_while_its_volume_swings(others):
    """So few atoms that N² for N(N − 1) shows, and bins so wide that 4πr²Δr for a shell's volume does."""
    boxes = TRICLINIC * np.resize([1.0, 1.5], 600)[:, None, None]
    found = analysis.rdf(gas(12, 600, boxes), range(8), others, r_max=1.2, width=0.4)
    pairs, volumes = 56 if others is None else 74, np.linalg.det(boxes)
    shells = 4 / 3 * np.pi * np.diff([0, 0.4**3, 0.8**3, 1.2**3])
    error = np.sqrt(2 * volumes.mean() / (600 * pairs * shells))  # a pair may count both ways round
    np.testing.assert_array_less(abs(found["g"] - 1), 4 * error)


def test_each_frame_is_normalised_by_its_own_volume():
    xyz = [[[0, 0, 0], [0.25, 0, 0]], [[0, 0, 0], [0.75, 0, 0]]]
    boxes = np.array([2.0, 4.0])[:, None, None] * np.eye(3)
    found = analysis.rdf(trajectory(xyz, chains(1, 1), boxes), width=0.5)
    np.testing.assert_allclose(found["g"] * 4 / 3 * np.pi * np.array([0.125, 0.875]), [8 / 2, 64 / 2])
    assert list(found.table)[:2] == ["r_nm", "g"]


def test_the_shells_of_a_crystal():
    crystal = mdfund.systems.lj_crystal(3)
    spacing = crystal.box[0, 0]._value / 3 / 2**0.5
    found = analysis.rdf(crystal)
    assert np.interp(spacing * np.array([0.9, 1.2, 1.6, 1.9]), found["r_nm"], found["coordination"]) == (
        pytest.approx([0, 12, 18, 42])
    )
    first = analysis.coordination(crystal)
    assert first["mean_coordination"].value == 12
    assert spacing < first["radius_nm"].value < 2**0.5 * spacing


@pytest.mark.parametrize("intramolecular", [True, False])
def test_coordination_is_a_direct_count(intramolecular):
    frames = gas(40, 3, TRICLINIC, per_molecule=4)
    frames.xyz = np.repeat(frames.xyz[:, ::4], 4, axis=1) + np.float32(0.1 * (np.arange(40) % 4))[:, None]
    labels = np.arange(40) // (1 if intramolecular else 4)
    counted = labels[:25, None] != labels[10:]
    direct = [(counted & (distances(x[:25], x[10:], TRICLINIC) < 0.95)).sum() / 25 for x in frames.xyz]
    options = {"atoms": range(25), "others": range(10, 40), "intramolecular": intramolecular}
    np.testing.assert_allclose(analysis.coordination(frames, radius=0.95, **options)["coordination"], direct)
    running = analysis.rdf(frames, r_max=1.0, width=0.1, **options)
    assert running["r_nm"][-1] == pytest.approx(0.95)
    assert running["coordination"][-1] == pytest.approx(np.mean(direct))


def test_the_range_stays_within_half_of_every_box():
    frames = gas(20, 2, TRICLINIC * np.array([1.0, 0.8])[:, None, None])
    assert analysis.rdf(frames, width=0.01)["r_nm"][-1] == pytest.approx(0.8 * 2.6 / 2 - 0.005)
    with pytest.raises(InputError, match=r"r_max.*half the box"):
        analysis.rdf(frames, r_max=1.1)  # half of the shortest box vector is 1.19 nm
    with pytest.raises(InputError, match=r"radius.*half the box"):
        analysis.coordination(frames, radius=1.1)


def test_refusals():
    frames = gas(200, 20, TRICLINIC)
    for function, options, words in [
        (analysis.rdf, {"atoms": [0]}, "no pair"),
        (analysis.rdf, {"width": 2.0}, "width"),
        (analysis.coordination, {}, "no clear first minimum"),
        (analysis.gamma, {}, "no solute"),
        (analysis.gamma, {"atoms": "all"}, "no solvent"),
    ]:
        with pytest.raises(InputError, match=words):
            function(frames, **options)
    with pytest.raises(InputError, match="periodic box"):
        analysis.rdf(trajectory(frames.xyz, frames.topology))


def test_gamma_around_one_atom_is_g():
    frames = gas(300, 8, TRICLINIC * np.linspace(1, 1.1, 8)[:, None, None])
    found = analysis.gamma(frames, [0], r_max=1.2, width=0.2, points=PROBES)
    g = analysis.rdf(frames, [0], range(1, 300), r_max=1.2, width=0.2)["g"]
    shells = 4 / 3 * np.pi * np.diff(np.linspace(0, 1.2, 7) ** 3)
    error = 1 / np.sqrt(PROBES * shells / 30)  # even if the points were wholly random
    np.testing.assert_array_less(abs(found["gamma"] - g), 4 * error * g + 1e-12)


def test_gamma_levels_off_above_1_even_where_shells_meet_their_images():
    box, solute, rng = 2 * np.eye(3), np.array([[0.1, 1, 1], [0.7, 1, 1]]), np.random.default_rng(1)
    points = 2 * rng.random((50_000, 3))
    apart = (points[:, None] - solute + 1) % 2 - 1
    solvent = points[np.linalg.norm(apart, axis=2).min(axis=1) > 0.6][:32_000]
    xyz = np.concatenate([np.tile(solute, (80, 1, 1)), solvent.reshape(80, 400, 3)], axis=1)
    found = analysis.gamma(trajectory(xyz, chains(2, *[1] * 400), box), r_max=1.5, width=0.1, points=PROBES)
    taken = 9 / 4 * np.pi * 0.6**3  # by two spheres that pass through each other's centre
    outside = found["r_nm"] > 0.6
    error = 1 / np.sqrt(len(solvent) * found["shell_nm3"][outside] / 8)
    assert found["r_nm"][-1] > 1.3 and not found["gamma"][~outside].any()
    np.testing.assert_array_less(abs(found["gamma"][outside] * (1 - taken / 8) - 1), 4 * error)
