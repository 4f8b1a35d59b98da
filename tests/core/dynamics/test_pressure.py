import itertools

import numpy as np
import pytest

import mdfund
from mdfund.dynamics.terms import split_terms
from mdfund.systems import EPSILON, SIGMA
from support import context, ideal_gas, kinetic, potential, start, water


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_nist_virials(data, number):
    """Plain cutoff, no impulse. A tail correction adds 3V times the analytic tail pressure."""
    path = data / f"nist/lj_sample_config_periodic{number}.txt"
    edge, xyz = np.loadtxt(path, max_rows=1)[0], np.loadtxt(path, skiprows=2, usecols=(1, 2, 3))
    printed = {1: "-568.67", 2: "-568.46", 3: "-1164.9", 4: "-46.249"}[number]
    density = len(xyz) / edge**3
    model = mdfund.systems.lj_liquid(len(xyz), density, cutoff=3 * SIGMA).replace(positions=xyz * SIGMA)
    with_tail = mdfund.pressure(context(model)).virial["lennard-jones"] / EPSILON
    model.system.getForce(0).setUseDispersionCorrection(False)
    virial = mdfund.pressure(context(model)).virial["lennard-jones"] / EPSILON
    assert f"{virial:.5g}" == printed
    tail_pressure = 16 / 3 * np.pi * density**2 * (2 / 3 * 3.0**-9 - 3.0**-3)
    assert with_tail - virial == pytest.approx(3 * edge**3 * tail_pressure, rel=1e-5)


def test_an_ideal_gas_of_unequal_masses():
    gas = ideal_gas(30, masses=(1, 200))
    moving = context(gas, temperature=300)
    reading = mdfund.pressure(moving)
    assert reading.bar == pytest.approx(2 * kinetic(gas, moving) / 3 / reading.volume * 16.6053907)


@pytest.mark.parametrize("kind", ["tip3p", "tip4pew"])
def test_for_rigid_molecules_the_atomic_and_molecular_pressures_are_equal_at_every_instant(kind):
    manometer = mdfund.VirialPressure(context(water(model=kind), temperature=300))
    atomic, molecular = manometer.read(molecular=False), manometer.read()
    assert abs(atomic.virial["constraints"]) > 1000
    assert atomic.bar == pytest.approx(molecular.bar, abs=0.01)


@pytest.mark.slow
def test_terms_obey_the_book_s_identities(data):
    inputs = data / "formats/amber/alanine-dipeptide-explicit"
    model = mdfund.prepare(topology=f"{inputs}.prmtop", coordinates=f"{inputs}.inpcrd", ewald_tolerance=1e-5)
    still = context(model)
    virial = mdfund.pressure(still, molecular=False).virial
    split, groups = split_terms(model.system)
    parts = context(model.replace(system=split))
    energy = {
        name: parts.getState(energy=True, groups={g}).getPotentialEnergy()._value
        for name, g in groups.items()
    }
    assert sum(energy.values()) == pytest.approx(potential(still), rel=1e-12)
    assert (virial["angle"], virial["torsion"]) == pytest.approx((0, 0), abs=1e-5)
    assert virial["coulomb-14"] == pytest.approx(energy["coulomb-14"], rel=1e-8)
    assert virial["coulomb"] == pytest.approx(energy["coulomb"], rel=1e-4)


@pytest.mark.parametrize("platform", ["Reference", "CPU"])
@pytest.mark.long
def test_without_a_jump_at_the_cutoff_barostats_feel_the_same_pressure(platform):
    dynamics = start(water(switch=0.4, ewald_tolerance=1e-6), platform)
    before = dynamics.positions()
    assert dynamics.pressure() == pytest.approx(mdfund.pressure(dynamics.context).bar, abs=5)
    np.testing.assert_array_equal(dynamics.positions(), before)


def test_no_box_no_pressure():
    with pytest.raises(mdfund.InputError, match="periodic box"):
        mdfund.pressure(context(mdfund.systems.oscillator()))


def test_a_small_dodecahedron_against_a_direct_sum():
    """In this box OpenMM's Reference platform misses a hundredth of the energy."""
    box = 2.9 * np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5**0.5]])
    grid = np.array(list(itertools.product(range(7), repeat=3))) / 7
    xyz = (grid + np.random.default_rng(0).uniform(0, 0.03, grid.shape)) @ box
    model = mdfund.systems.lj_liquid(343, 0.3, cutoff=0.9).replace(positions=xyz, box=box)
    model.system.getForce(0).setUseDispersionCorrection(False)
    direct = 0.0
    for shift in np.array(list(itertools.product(range(-2, 3), repeat=3))) @ box:
        r = np.linalg.norm(xyz[:, None] - xyz + shift, axis=2)
        sixth = (SIGMA / r[(r > 0) & (r < 0.9)]) ** 6
        direct += 12 * EPSILON * (2 * sixth**2 - sixth).sum()
    reading = mdfund.pressure(context(model, platform="CPU"))
    assert reading.bar == pytest.approx(direct / 3 / reading.volume * 16.6053907, abs=1)


@pytest.mark.slow
def test_a_skewed_box_of_water_gives_the_barostat_s_pressure():
    model = water(cutoff=0.48, switch=0.38, ewald_tolerance=1e-5)
    dynamics = start(model.replace(box=model.box._value + np.tri(3, k=-1) * 0.01), "CPU")
    assert mdfund.pressure(dynamics.context).bar == pytest.approx(dynamics.pressure(), abs=20)
