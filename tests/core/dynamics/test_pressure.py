import itertools
from functools import partial

import numpy as np
import openmm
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


CUTOFF = 0.8


def nonbonded(method, switch=False, offsets=False):
    force = openmm.NonbondedForce()
    force.setNonbondedMethod(getattr(force, method))
    force.setUseSwitchingFunction(switch)
    force.setSwitchingDistance(0.6)
    force.setUseDispersionCorrection(False)
    if offsets:
        force.addGlobalParameter("coupling", 1.0)
    for atom, charge in enumerate((0.5, -0.5)):
        force.addParticle(0 if offsets else charge, 0.35, 0 if offsets else 1)
        if offsets:
            force.addParticleParameterOffset("coupling", atom, charge, 0, 1)
    force.setCutoffDistance(CUTOFF)
    return force


def custom(switch=False):
    force = openmm.CustomNonbondedForce("1/r")
    force.setUseSwitchingFunction(switch)
    force.setSwitchingDistance(0.6)
    for _ in range(2):
        force.addParticle()
    return cut(force)


def hydrogen_bond():
    force = openmm.CustomHbondForce("1/distance(d1, a1)")
    force.addDonor(0, -1, -1)
    force.addAcceptor(1, -1, -1)
    return cut(force)


def many_particle():
    force = openmm.CustomManyParticleForce(2, "1/distance(p1, p2)")
    for _ in range(2):
        force.addParticle()
    return cut(force)


def cut(force):
    force.setNonbondedMethod(force.CutoffPeriodic)
    force.setCutoffDistance(CUTOFF)
    return force


def as_variable(inner):
    force = openmm.CustomCVForce("2*q")
    force.addCollectiveVariable("q", inner)
    return force


def cut_off_pair(state):
    first, second = state.getPositions(asNumpy=True)._value
    r = np.linalg.norm(first - second)
    force = (r < CUTOFF) * (first - second) / r**3
    return (r < CUTOFF) / r, np.array([force, -force])


def in_python():
    force = openmm.PythonForce(cut_off_pair)
    force.setUsesPeriodicBoundaryConditions(True)
    return force


WITH_CUTOFFS = {
    **{
        f"{method} switch={switch} offsets={offsets}": partial(nonbonded, method, switch, offsets)
        for method in ("CutoffPeriodic", "Ewald", "PME", "LJPME")
        for switch in (False, True)
        for offsets in (False, True)
    },
    "custom": custom,
    "custom switched": partial(custom, True),
    "hydrogen bond": hydrogen_bond,
    "many-particle": many_particle,
    "in Python": in_python,
    "custom in a variable": lambda: as_variable(custom()),
    "PME in a variable": lambda: as_variable(nonbonded("PME")),
}


def two_atoms(force):
    system = openmm.System()
    system.setDefaultPeriodicBoxVectors(*2 * np.eye(3))
    for _ in range(2):
        system.addParticle(30)
    system.addForce(force)
    return openmm.Context(system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform("Reference"))


@pytest.mark.parametrize("name", WITH_CUTOFFS)
def test_a_pair_at_the_cutoff_has_the_virial_of_one_just_inside_or_just_outside(name):
    """Away from the cutoff, the virial is the slope of the energy itself when all lengths are scaled."""
    pair = two_atoms(WITH_CUTOFFS[name]())
    manometer = mdfund.VirialPressure(pair)

    def place(r, scale=1.0):
        pair.setPeriodicBoxVectors(*2 * scale * np.eye(3))
        pair.setPositions(scale * np.array([[0.1, 0.2, 0.3], [0.1 + r, 0.2, 0.3]]))
        return potential(pair)

    def virial(r):
        place(r)
        return sum(manometer.read().virial.values())

    for r in (0.5, 0.7, CUTOFF - 1e-4, CUTOFF + 1e-4):
        assert virial(r) == pytest.approx(
            (place(r, 1 - 1e-6) - place(r, 1 + 1e-6)) / 2e-6, abs=2e-5, rel=1e-5
        )
    sides = sorted([virial(CUTOFF - 1e-5), virial(CUTOFF + 1e-5)])
    for r in (CUTOFF - 4e-7, CUTOFF + 4e-7):
        assert sides[0] - 0.01 < virial(r) < sides[1] + 0.01


def test_a_cutoff_that_cannot_be_strained_is_refused():
    with pytest.raises(mdfund.InputError, match="a force of its own"):
        mdfund.pressure(two_atoms(as_variable(nonbonded("PME", switch=True))))
