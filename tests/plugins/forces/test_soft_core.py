import numpy as np
import openmm
import pytest

import mdfund
from charges import evaluate, peptide, relative_error
from examples.solvation.fluids import atom
from mdfund.systems import EPSILON, SIGMA
from mdfund_plugins import SoftCore
from mdfund_protocols.solvation.dissolve import dissolve
from support import context, potential


@pytest.fixture(scope="module", params=[None, 0.6], ids=["tail", "switched"])
def parts(request):
    solute = peptide(solvent="vacuum")
    water = mdfund.systems.water_box(12, density=0.06, cutoff=0.8, switch=request.param, ewald_tolerance=1e-4)
    places = np.random.default_rng(1).uniform(0, 2, (200, 3))
    place = max(places, key=lambda at: np.linalg.norm((water.xyz - at + 0.9) % 1.8 - 0.9, axis=1).min())
    return solute, water, dissolve(solute, water, place)


def test_the_ends_are_the_plain_systems(parts):
    solute, water, solution = parts
    (whole, forces), plain = evaluate(SoftCore(coupling=2).apply(solution)), evaluate(solution)
    assert whole == pytest.approx(plain[0], abs=1e-6) and relative_error(forces, plain[1]) < 1e-9
    absent = evaluate(SoftCore(coupling=0).apply(solution))[0]
    assert absent == pytest.approx(evaluate(water)[0] + evaluate(solute)[0], abs=1e-6)


def test_a_gpus_code_gives_the_same(parts, opencl):
    force = SoftCore(coupling=0.7, compare=[0, 1.5])
    ours, exact = (context(force.apply(parts[2]), platform=name) for name in (opencl, "Reference"))
    assert force.readings(ours) == pytest.approx(force.readings(exact), abs=0.1, rel=1e-3)


def test_the_readings_are_the_energies_of_the_other_windows(parts):
    path = [0, 0.3, 1, 1.399, 1.4, 1.401, 2]
    energies = np.array([potential(context(SoftCore(coupling=each).apply(parts[2]))) for each in path])
    for number in (1, 4):
        force = SoftCore(coupling=path[number], compare=path)
        found = force.readings(still := context(force.apply(parts[2])))
        assert list(found.values())[2:] == pytest.approx(energies - energies[number], abs=1e-6)
        assert potential(still) == pytest.approx(energies[number], abs=1e-9)
    assert found["du_dcharges_kJ_mol"] == pytest.approx((energies[5] - energies[3]) / 0.002, abs=1e-4)


@pytest.mark.parametrize(("coupling", "power"), [(0, 1), (0.4, 1), (0.4, 2), (1, 1)])
@pytest.mark.parametrize("r", [0.2, 0.4])
def test_a_pair_has_the_formulas_energy_and_derivative(coupling, power, r):
    solvent = mdfund.systems.lj_liquid(1, density=0.001, cutoff=1, switch=0.9)
    force = SoftCore(atoms=[1], coupling=coupling, power=power, compare=[0])
    pair = context(force.apply(dissolve(atom(), solvent, solvent.xyz[0] + [r, 0, 0])))
    y = 0.5 * (1 - coupling) ** power + (r / SIGMA) ** 6
    softening = 0.5 * power * (1 - coupling) ** (power - 1) * (2 / y**3 - 1 / y**2)
    assert potential(pair) == pytest.approx(4 * EPSILON * coupling * (1 / y**2 - 1 / y))
    slope = 4 * EPSILON * (1 / y**2 - 1 / y + coupling * softening)
    assert force.readings(pair)["du_dcore_kJ_mol"] == pytest.approx(slope, rel=2e-3)


def tail_of_the_solute(model, box):
    """Return the energy of the last atom, which has no neighbour within the cutoff."""
    made = context(SoftCore(atoms=[2], coupling=1).apply(model))
    made.setPeriodicBoxVectors(*box.tolist())
    groups = {force.getForceGroup() for force in made.getSystem().getForces()} - {0}
    return made.getState(energy=True, groups=groups).getPotentialEnergy()._value


def three_far_atoms():
    model = mdfund.systems.lj_liquid(3, density=0.001, cutoff=0.9)
    return model.replace(positions=[[0, 0, 0], [0, 0, 1], [1, 1, 0]], box=[[4, 0, 0], [1, 4, 0], [2, -1, 3]])


@pytest.mark.parametrize("stretch", [(0.65, 0.7, 0.8), (1, 1, 1), (5, 2, 0.7)])
def test_the_tail_follows_a_slanted_box_that_is_stretched(stretch):
    model = three_far_atoms()
    box = model.box._value * stretch
    whole = 8 * np.pi * 3**2 * EPSILON * SIGMA**3 * ((SIGMA / 0.9) ** 9 / 9 - (SIGMA / 0.9) ** 3 / 3)
    # OpenMM averages over the six pairs that include an atom with itself, and the solute is in three.
    assert tail_of_the_solute(model, box) == pytest.approx(whole / 2 / np.linalg.det(box), rel=1e-9)


@pytest.mark.parametrize("slant", [0, 1])
def test_the_tail_has_the_virial_of_an_energy_that_falls_with_the_volume(slant):
    model = three_far_atoms()
    model = model.replace(box=model.box._value * (np.eye(3) + slant * np.tri(3, k=-1)))
    ours = context(SoftCore(atoms=[2], coupling=1).apply(model))
    energy = tail_of_the_solute(model, model.box._value)
    assert energy < 0 and mdfund.pressure(ours).virial["soft-core"] == pytest.approx(3 * energy, rel=1e-4)


def test_no_part_is_computed_on_the_host(parts):
    forces = SoftCore().apply(parts[2]).system.getForces()
    assert not [force for force in forces if isinstance(force, openmm.CustomVolumeForce)]


def test_unsound_use_is_refused():
    with pytest.raises(mdfund.InputError, match="whole molecules"):
        SoftCore(atoms=[0, 1]).apply(peptide())
    with pytest.raises(mdfund.InputError, match="only neutral"):
        SoftCore().apply(mdfund.prepare(sequence="KG", padding=0.3, cutoff=0.7))
    with pytest.raises(mdfund.InputError, match="only the core"):
        SoftCore(grow=True, coupling=2)
