"""The plugins `ewald` and `direct-sum`."""

import numpy as np
import pytest

import mdfund
from charges import COULOMB, MADELUNG, evaluate, ions, peptide, point_charges, relative_error, rock_salt
from mdfund.dynamics.assembly import check_platform
from mdfund.dynamics.platform import Platform
from mdfund.model.pairs import Pairs
from mdfund_plugins import Cutoff, DirectSum, Ewald, ewald_sum
from support import start, water


@pytest.mark.parametrize("method", ["classical", "pme"])
@pytest.mark.parametrize("alpha", [None, 7, 9])
def test_madelungs_constant_whatever_the_splitting(method, alpha):
    crystal, unit = rock_salt()
    energy, _ = evaluate(Ewald(method=method, tolerance=1e-7, alpha=alpha).apply(crystal))
    assert energy / unit == pytest.approx(MADELUNG, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "box", "platform", "error"),
    [
        ("classical", (1.5, 1.7, 2.0), "Reference", 1e-6),
        ("pme", (1.5, 1.7, 2.0), "Reference", 1e-6),
        ("pme", [[1.5, 0, 0], [0.5, 1.6, 0], [-0.4, 0.6, 1.7]], "CPU", 1e-4),
    ],
)
def test_it_agrees_with_the_plain_sum(method, box, platform, error):
    charges, model = ions(20, box)
    energy, forces = evaluate(Ewald(method=method, tolerance=1e-7, dielectric=2).apply(model), platform)
    exact = ewald_sum(charges, model.xyz, model.box._value, 3, 2, 12, dielectric=2)
    assert energy == pytest.approx(exact.energy, rel=error)
    assert relative_error(forces, exact.forces) < error


@pytest.mark.parametrize("method", ["classical", "pme"])
def test_the_error_follows_the_tolerance(method):
    model = water()
    pairs = Pairs.of(next(force for force in model.system.getForces() if hasattr(force, "getNumExceptions")))
    exact = ewald_sum(pairs.charges, model.xyz, model.box._value, 4, 1.3, 8, pairs.excluded)
    for tolerance in (1e-3, 1e-5):
        found = mdfund.energy(Ewald(method=method, tolerance=tolerance).apply(model))["coulomb"]
        assert abs(found / exact.energy - 1) < 3 * tolerance


@pytest.mark.parametrize("method", ["classical", "pme"])
@pytest.mark.slow
def test_a_net_charge_sits_in_a_uniform_background(method):
    lone = point_charges([2.0], [[0.1, 0.2, 0.3]], np.full(3, 2.0))
    for alpha in (4, 6):
        energy, _ = evaluate(Ewald(method=method, tolerance=1e-7, alpha=alpha).apply(lone))
        assert energy == pytest.approx(-2.837297479 * 4 * COULOMB / (2 * 2), rel=1e-5)


def test_the_books_rules():
    # Its example: R_ij = 4 Å, δ = 0.001 and a box of 53 Å.
    model = point_charges(
        [1, -1] * 50, np.zeros((100, 3)), np.full(3, 5.3), sigma=0.4 / 2 ** (1 / 6), epsilon=1
    )
    found = Ewald(rule="lennard-jones", tolerance=1e-3).parameters(model)
    assert (found.cutoff, 1 / found.alpha, found.k_max) == pytest.approx((1.265, 0.481, 9.2), rel=2e-3)
    # Fincham's makes the two sums cost the same: half the neighbours, and half the wave vectors.
    found = Ewald(rule="fincham", tolerance=1e-3, cost_ratio=0.3).parameters(model)
    assert 100 * (found.cutoff / 5.3) ** 3 == pytest.approx(0.3 * found.k_max**3)


@pytest.mark.parametrize("k_max", [4, 6, 8])
def test_a_given_k_max_is_the_one_that_is_summed(k_max):
    charges, model = ions()
    plugin = Ewald(method="classical", k_max=k_max, cutoff=0.7)
    alpha = plugin.parameters(model).alpha
    others = ewald_sum(charges, model.xyz, model.box._value, alpha, 0.7, 0).energy
    waves = 2 * np.pi / 1.5 * (np.indices([2 * k_max + 1] * 3).reshape(3, -1).T - k_max)
    waves = waves[waves.any(axis=1)]
    squares = np.square(waves).sum(axis=1)
    strengths = abs(np.exp(1j * waves @ model.xyz.T) @ charges) ** 2
    reciprocal = 2 * np.pi * COULOMB / 1.5**3 * strengths @ (np.exp(-squares / 4 / alpha**2) / squares)
    assert evaluate(plugin.apply(model))[0] == pytest.approx(others + reciprocal, rel=1e-10)


def test_a_growing_sphere_of_images_tends_to_ewald_with_the_surface_term():
    _, model = ions()
    (vacuum, forces), (conductor, _) = (
        evaluate(Ewald(method="classical", tolerance=1e-9, dielectric=each).apply(model))
        for each in (1, None)
    )
    sums = [evaluate(DirectSum(layers=layers, shape="sphere").apply(model)) for layers in (2, 6, 20)]
    errors = np.array([abs(energy - vacuum) for energy, _ in sums]) / (vacuum - conductor)
    assert errors[2] < errors[1] < errors[0] and errors[2] < 1e-4
    assert relative_error(sums[2][1], forces) < 1e-5


@pytest.mark.slow
def test_images_of_molecules_keep_their_exclusions():
    model = peptide()
    direct = mdfund.energy(DirectSum(layers=2).apply(model))
    ewald = mdfund.energy(Ewald(tolerance=1e-7, dielectric=1).apply(model))
    assert direct["coulomb-14"] == pytest.approx(ewald["coulomb-14"])
    # What is left is the tail's assumption of a uniform fluid, and the images beyond two layers.
    assert direct["total"] == pytest.approx(ewald["total"], abs=0.1 * abs(ewald["tail"]))


def test_without_a_box_it_is_every_pair():
    model = peptide(solvent="vacuum")
    cut = Cutoff(radius=0.4).apply(model)
    assert evaluate(cut)[0] != pytest.approx(evaluate(model)[0])
    assert evaluate(DirectSum().apply(cut))[0] == pytest.approx(evaluate(model)[0])


def test_the_surface_term_of_ions_needs_unwrapped_positions():
    model = Ewald(dielectric=1).apply(ions()[1])
    with pytest.raises(mdfund.InputError, match="barostat"):
        start(model, pressure=1)
    with pytest.raises(mdfund.InputError, match="wraps molecules"):
        check_platform(model, Platform("CUDA"))
    check_platform(Ewald(dielectric=1).apply(water()), Platform("CUDA"))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Ewald().apply(peptide(solvent="vacuum")), "needs a periodic box"),
        (lambda: Ewald(cutoff="2 nm").apply(water()), "too long for this box"),
        (lambda: Ewald(rule="lennard-jones").apply(water()), "by the rule .* too long"),
        (lambda: Ewald(method="classical").apply(peptide(box_shape="dodecahedron")), "rectangular"),
        (lambda: Ewald(dielectric=1).apply(ions(7)[1]), "net charge"),
        (lambda: Ewald().apply(Cutoff(scheme="wolf").apply(water())), "replaced already"),
        (lambda: Ewald(method="classical", alpha=2).apply(water()), "a converged sum"),
        (lambda: Ewald(alpha=0.35).apply(water()), "unit of alpha"),
        (lambda: Ewald(grid=(6, 6, 6)).apply(water()), "give at least"),
        (lambda: Ewald(method="classical", k_max=4, alpha=3), "give one"),
        (lambda: Ewald(k_max=4), "belongs"),
        (lambda: DirectSum(layers=2).apply(peptide(solvent="vacuum")), "no images"),
        (lambda: DirectSum().apply(peptide(solvent="implicit")), "implicit solvent"),
    ],
)
def test_unsound_use_is_refused(make, words):
    with pytest.raises(mdfund.InputError, match=words):
        make()
