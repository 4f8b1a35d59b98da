from functools import cache

import numba
import numpy as np
import openmm
import pytest

import mdfund
from charges import COULOMB, evaluate, ions, peptide, point_charges, relative_error
from mdfund.base.errors import InputError
from mdfund.model.pairs import Pairs
from mdfund.validation.forces import check_force
from mdfund_plugins import CellMultipole, DirectSum, ewald_sum
from mdfund_plugins.builders.boxes import SHAPES
from mdfund_plugins.forces.multipole_sum import octree, tree_walk
from support import water

pytestmark = pytest.mark.slow


def droplet():
    return peptide(solvent="droplet", radius=0.9, salt=0)


def nonbonded(system):
    return next(force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))


def charges_only(model):
    """Keep the Coulomb terms, with those of the 1-4 pairs."""
    system, force = openmm.System(), openmm.XmlSerializer.clone(nonbonded(model.system))
    for atom, mass in enumerate(model.masses):
        system.addParticle(mass)
        force.setParticleParameters(atom, force.getParticleParameters(atom)[0], 0.3, 0)
    system.addForce(force)
    return mdfund.Model(model.topology, system, model.positions, model.box)


def cloud(count, width, seed=1):
    rng = np.random.default_rng(seed)
    return rng.normal(size=count), width * rng.random((count, 3))


def test_shifted_moments_are_those_of_the_atoms():
    charges, xyz = cloud(300, 3.0)
    tree, order = octree.build(xyz, charges, xyz / 0.4 - 3)
    assert sorted(order) == list(range(300)) and tree.atoms[0].tolist() == [0, 300] and len(tree.atoms) > 200
    for cell, (first, end) in enumerate(tree.atoms):
        q, a = charges[order[first:end]], xyz[order[first:end]] - tree.centre[cell]
        assert abs(a).max(axis=0) == pytest.approx(tree.half[cell], abs=1e-12)
        assert tree.charge[cell] == pytest.approx(q.sum(), abs=1e-11)
        assert abs(tree.dipole[cell] - q @ a).max() < 1e-11
        assert abs(tree.quadrupole[cell] - (q * a.T) @ a).max() < 1e-11


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_truncation_error_falls_as_the_first_term_left_out(order):
    charges, xyz = cloud(30, 1.0)
    table = tree_walk.expansions(octree.build(xyz, charges, 4 * xyz)[0], order)[:1].T.copy()
    directions = np.random.default_rng(2).normal(size=(40, 3))

    def errors(distance):
        targets, sums = (
            0.5 + distance * directions / np.linalg.norm(directions, axis=1)[:, None],
            np.zeros((40, 5)),
        )
        tree_walk.add_cells(targets, table, 1, sums)
        apart = targets[:, None] - xyz
        r = np.linalg.norm(apart, axis=2)
        field = ((charges / r**3)[..., None] * apart).sum(axis=1)
        return np.linalg.norm(sums[:, 0] - 1 / r @ charges), np.linalg.norm(sums[:, 1:4] - field)

    assert np.log2(np.divide(errors(100), errors(200))) == pytest.approx([order + 2, order + 3], abs=0.03)


@pytest.mark.parametrize("depth", [None, 0, 5])
def test_with_no_opening_angle_it_is_the_plain_sum(depth):
    model = charges_only(droplet())
    energy, forces = evaluate(CellMultipole(theta=0, near=0.1, depth=depth).apply(model))
    exact = evaluate(model)
    assert energy == pytest.approx(exact[0], rel=1e-10) and relative_error(forces, exact[1]) < 1e-10


@pytest.mark.parametrize(
    "settings", [{}, pytest.param({"forcefield": "charmm36"}, marks=pytest.mark.long)], ids=str
)
def test_lennard_jones_terms_are_kept(settings):
    model = peptide(solvent="droplet", radius=0.9, salt=0, **settings)
    energy, forces = evaluate(CellMultipole(near=4).apply(model))
    exact = evaluate(DirectSum().apply(model))
    assert energy == pytest.approx(exact[0], rel=1e-9) and relative_error(forces, exact[1]) < 1e-9


def test_a_force_fields_own_pair_terms_are_cut_at_1_nm_at_least():
    model = point_charges([0, 0, 0], [[0, 0, 0], [0.5, 0, 0], [2, 0, 0]])
    custom = openmm.CustomNonbondedForce("-1/r^6")
    for _ in range(3):
        custom.addParticle([])
    model.system.addForce(custom)
    assert evaluate(CellMultipole(near=0.2).apply(model))[0] == pytest.approx(-(0.5**-6))


def test_an_excluded_pair_is_left_out_however_far_apart():
    model = point_charges(
        [1, 1, -1, 0.5], [[0.1, 0.1, 0.1], [0.3, 0.1, 0.1], [3.1, 0.1, 0.1], [3.3, 0.1, 0.1]]
    )
    for pair in ((0, 2), (0, 3), (1, 2), (1, 3)):
        model.system.getForce(0).addException(*pair, 0, 1, 0)
    energy, _ = evaluate(CellMultipole(theta=1, near=0.1, order=0).apply(model))
    assert energy == pytest.approx(COULOMB * (1 - 0.5) / 0.2)


def test_the_error_falls_with_the_opening_angle_and_with_the_order():
    model = charges_only(droplet())
    exact = evaluate(model)[1]

    def error(theta, order):
        method = CellMultipole(theta=theta, order=order, near=0.2, depth=3)
        return relative_error(evaluate(method.apply(model))[1], exact)

    errors = np.array([[error(theta, order) for order in range(3)] for theta in (0.8, 0.4, 0.2)])
    assert (errors[1:] < errors[:-1]).all() and (errors[:, 1:] < errors[:, :-1]).all()
    assert 0 < errors[-1, -1] < errors[0, 0] / 100


@cache
def periodic(name):
    if name == "water":
        model = charges_only(water())
    else:
        model = ions(box=1.5 * SHAPES[name] if name in SHAPES else (1.2, 1.5, 2.9))[1]
    pairs = Pairs.of(nonbonded(model.system))
    return model, ewald_sum(pairs.charges, model.xyz, model.box._value, 2.5, 1.7, 7, pairs.excluded)


@pytest.mark.parametrize("name", ["water", "cube", "brick", "dodecahedron", "octahedron"])
def test_in_a_box_it_tends_to_ewalds_sum(name):
    model, exact = periodic(name)
    few, many = (evaluate(CellMultipole(theta=0.05, layers=n).apply(model)) for n in (2, 8))
    # As 1/layers², with the central cell counted, the errors fall by (8.5/2.5)² = 11.6.
    assert relative_error(many[1], exact.forces) < min(1e-3, relative_error(few[1], exact.forces) / 7)
    assert abs(many[0] - exact.energy) < abs(few[0] - exact.energy) / 7


def test_it_does_not_matter_which_images_the_atoms_are_in():
    model = CellMultipole().apply(charges_only(water()))
    jumps = np.random.default_rng(1).integers(-9, 9, model.xyz.shape) @ model.box._value
    (energy, forces), before = evaluate(model.replace(positions=model.xyz + jumps)), evaluate(model)
    assert energy == pytest.approx(before[0], rel=1e-9) and relative_error(forces, before[1]) < 1e-9


def test_atoms_that_fly_far_do_no_harm_and_those_that_coincide_show():
    charges, xyz = cloud(50, 2.0)
    method = CellMultipole(theta=0.1).apply(point_charges(charges, xyz))
    xyz[:3] = [[5e8, 0, 0], [-5e8, 1e7, 0], [6e8, 0, 0]]
    exact = evaluate(point_charges(charges, xyz))[1]
    assert relative_error(evaluate(method.replace(positions=xyz))[1], exact) < 1e-4
    xyz[4] = xyz[5]
    assert np.isnan(evaluate(method.replace(positions=xyz))[0])

    bound = point_charges(charges, xyz)
    bound.system.getForce(0).addException(4, 5, 0, 1, 0)
    assert relative_error(evaluate(CellMultipole(theta=0).apply(bound))[1], evaluate(bound)[1]) < 1e-9


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="numba has one thread")
def test_threads_change_nothing(monkeypatch):
    model, found, before = CellMultipole().apply(water()), [], numba.get_num_threads()
    for threads in "12":
        monkeypatch.setenv("OPENMM_CPU_THREADS", threads)
        found.append(evaluate(model))
    numba.set_num_threads(before)
    assert found[0][0] == found[1][0] and (found[0][1] == found[1][1]).all()


def test_the_checker_passes_it():
    report = check_force(CellMultipole(near=0.4), droplet())
    assert report.passed, report


def test_unsound_use_is_refused():
    with pytest.raises(InputError, match="net charge of \\+1"):
        CellMultipole().apply(ions(3)[1])
    with pytest.raises(InputError, match="no images"):
        CellMultipole(layers=2).apply(droplet())
    with pytest.raises(InputError, match="replaced already"):
        CellMultipole().apply(CellMultipole().apply(droplet()))
    for key, value in {"theta": 1.5, "order": 3, "near": 0, "depth": -1}.items():
        with pytest.raises(InputError, match=key):
            CellMultipole(**{key: value})
