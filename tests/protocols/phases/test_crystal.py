from itertools import product

import numpy as np
import pytest

import mdfund
from lennard_jones import KELVIN, solid
from mdfund.analysis import Frames
from mdfund.systems import EPSILON, SIGMA
from mdfund_protocols.phases import order
from mdfund_protocols.phases.crystal import crystal_free_energy, lattice_vibrations, stored_vibrations
from toys import chains, trajectory


def log_stiffness(cutoff):
    """⟨ln λ⟩ of fcc at unit density, from the dynamical matrix of one atom and the analytic curvature."""
    half = 4 ** (1 / 3) / 2
    sites = half * np.array([p for p in product(range(-7, 8), repeat=3) if sum(p) % 2 == 0 and any(p)])
    sites = sites[np.linalg.norm(sites, axis=1) < cutoff]
    r = np.linalg.norm(sites, axis=1)[:, None, None]
    across, along = 24 * r**-8 - 48 * r**-14, 624 * r**-14 - 168 * r**-8
    springs = across * np.eye(3) + (along - across) * sites[:, :, None] * sites[:, None] / r**2
    waves = np.array(list(product((np.arange(12) + 0.5) / 12 * np.pi / half, repeat=3)))
    matrices = np.tensordot(1 - np.cos(waves @ sites.T), springs, 1)
    return np.log(np.linalg.eigvalsh(matrices) * EPSILON / SIGMA**2).mean()


@pytest.mark.slow
def test_a_small_box_gives_the_whole_zone():
    crystal = mdfund.systems.lj_crystal(3, cutoff=2.35 * SIGMA, switch=2.3 * SIGMA)  # between two shells
    assert lattice_vibrations(crystal)[1] == pytest.approx(log_stiffness(2.35), abs=1e-3)


def test_the_vibrations_of_a_crystal_are_found_once(tmp_path, monkeypatch):
    answers = iter([(-1 / 3, 0.1), (-2.0, 0.2), (-3.0, 0.3)])
    monkeypatch.setattr("mdfund_protocols.phases.crystal.lattice_vibrations", lambda crystal: next(answers))
    crystal, path = mdfund.systems.lj_crystal(3), tmp_path / "vibrations.json"
    for _ in range(2):
        assert stored_vibrations(crystal, path, print) == (-1 / 3, 0.1)
    other = crystal.replace(box=1.01 * crystal.box)
    assert stored_vibrations(other, path, print) == (-2.0, 0.2)
    path.write_text("{")
    assert stored_vibrations(other, path, print) == (-3.0, 0.3)


def test_the_free_energy_is_van_der_hoefs():
    """His energies go in: first with the harmonic limit of his own equation, and then with the exact one."""
    rest, cold = 6.065940096 - 14.45392093, 1e-6
    limit = (solid(1, cold)[0] - rest) / cold
    his = (limit - 1) / 1.5 + np.log(2 * np.pi * cold * EPSILON / SIGMA**2)
    rows = [
        (t * KELVIN, (solid(1, t)[1] - 1.5 * t / 20) * EPSILON, 0.003 * t) for t in (0.1, 0.2, 0.3, 0.5, 0.9)
    ]
    for stiffness, allowed in ((his, 0.001), (log_stiffness(5.5), 0.05)):
        lattice = rest * EPSILON, stiffness
        found, chi_square = crystal_free_energy(0.5 * KELVIN, lattice, SIGMA**-3, 20, np.array(rows))
        assert found.value / EPSILON == pytest.approx(-4.758, abs=allowed) and chi_square < 1


def verdict(kind, *halves):
    edge = 256 ** (1 / 3)
    xyz = edge * np.concatenate(halves)
    frames = Frames(trajectory(xyz, chains(*[1] * 256), edge * np.eye(3)))
    factors = order.structure_factors(frames)
    return order.classify_phase(kind, 256, order.bragg_peaks(factors), order.low_k_structure_factor(factors))


def test_a_change_of_phase_is_seen():
    rng, model = np.random.default_rng(1), mdfund.systems.lj_crystal()
    crystal = model.xyz / model.box._value[0, 0] + rng.normal(0, 0.015, (8, 256, 3)) + rng.random((8, 1, 3))
    gas = rng.random((8, 256, 3))
    assert [verdict("fluid", gas), verdict("solid", crystal)] == ["", ""]
    assert verdict("fluid", gas, crystal) == "frozen"
    assert verdict("solid", crystal, gas) == "melted"
    assert verdict("fluid", gas * [1, 1, 0.5]) == "separated"
