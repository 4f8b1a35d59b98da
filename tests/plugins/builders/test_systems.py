import numpy as np
import openmm
import pytest
from openmm import unit
from scipy.spatial import KDTree

from mdfund import InputError, systems


def context(model, platform="Reference"):
    made = openmm.Context(model.system, openmm.VerletIntegrator(0.002), openmm.Platform.getPlatform(platform))
    made.setPositions(model.positions)
    return made


def energy(model):
    return context(model).getState(energy=True).getPotentialEnergy() / unit.kilojoule_per_mole


def test_oscillator_energy():
    model = systems.oscillator(n=3, mass="2 Da", k="1 kcal/mol/A^2", displacement="2 A")
    assert energy(model) == pytest.approx(3 * 4.184 * 2**2 / 2)
    assert model.box is None and model.velocities is None and list(model.masses) == [2, 2, 2]


def test_crystal_has_the_fcc_lattice_sum():
    density = 1.05
    model = systems.lj_crystal(cells=7, density=density, cutoff=5.4 * systems.SIGMA)
    inverse_sixth = density**2 / 2  # (σ/a)⁶ for the distance a between neighbours
    exact = 2 * (12.13188 * inverse_sixth**2 - 14.45392 * inverse_sixth)
    assert energy(model) / (4 * 7**3) / systems.EPSILON == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(("n", "density"), [(2, 0.1), (37, 1.1), (256, 0.776)])
def test_liquid_has_its_density_and_no_overlaps(n, density):
    model = systems.lj_liquid(n, density)
    edge = model.box[0, 0] / unit.nanometer
    assert n * (systems.SIGMA / edge) ** 3 == pytest.approx(density)
    assert not KDTree(model.xyz % edge, boxsize=edge).query_pairs(0.93 * systems.SIGMA)
    assert (model.xyz == systems.lj_liquid(n, density).xyz).all()
    assert (model.xyz != systems.lj_liquid(n, density, seed=1).xyz).any()


def test_a_switched_potential_has_no_tail():
    model = systems.lj_liquid(2, density=1e-3, cutoff="1 nm", switch="0.8 nm")
    assert energy(model.replace(positions=[[0, 0, 0], [1.01, 0, 0]])) == 0


@pytest.mark.parametrize(("n", "name", "sites"), [(32, "tip3p", 3), (64, "spce", 3), (100, "tip4pew", 4)])
def test_water_starts_without_a_burst_of_heat(n, name, sites):
    model = systems.water_box(n, name)
    assert model.xyz.shape == (n * sites, 3)
    assert (model.xyz == systems.water_box(n, name).xyz).all()
    assert model.masses.sum() / (model.box[0, 0] / unit.nanometer) ** 3 / 602.214 == pytest.approx(
        0.997, 1e-4
    )
    running = context(model, "CPU")
    running.setVelocitiesToTemperature(300, 1)
    running.getIntegrator().step(150)
    kinetic = running.getState(energy=True).getKineticEnergy() / unit.kilojoule_per_mole
    assert 220 < 2 * kinetic / (6 * n - 3) / 0.0083145 < 400


def test_flexible_water_has_no_constraints():
    assert systems.water_box(32, rigid=False).system.getNumConstraints() == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: systems.lj_liquid(32, cutoff="1 nm"), "longest that fits is 0.588 nm"),
        (lambda: systems.lj_liquid(switch="2 nm"), "shorter than the cutoff"),
        (lambda: systems.lj_crystal(cells=0), "cells"),
        (lambda: systems.water_box(model="tip3"), "did you mean 'tip3p'"),
        (lambda: systems.oscillator(mass="1 nm"), "not a mass"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_large_seed_from_numpy_is_not_rounded():
    seed = 2**60 + 1
    assert (systems.lj_liquid(8, seed=np.int64(seed)).xyz == systems.lj_liquid(8, seed=seed).xyz).all()
