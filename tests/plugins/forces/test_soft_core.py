import numpy as np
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


def test_unsound_use_is_refused():
    with pytest.raises(mdfund.InputError, match="whole molecules"):
        SoftCore(atoms=[0, 1]).apply(peptide())
    with pytest.raises(mdfund.InputError, match="only neutral"):
        SoftCore().apply(mdfund.prepare(sequence="KG", padding=0.3, cutoff=0.7))
    with pytest.raises(mdfund.InputError, match="only the core"):
        SoftCore(grow=True, coupling=2)
