"""The pair energies of a solute add up to what OpenMM gives."""

import numpy as np
import pytest

import mdfund
from charges import peptide
from mdfund_protocols.solvation.dissolve import dissolve
from mdfund_protocols.solvation.insertion import InsertionEnergy

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("settings", "skew", "rigid"),
    [({}, 0, False), ({"model": "tip4pew", "switch": 0.5}, 0, True), ({}, 0.1, False)],
    ids=["plain", "switched-rigid", "triclinic"],
)
def test_they_sum_to_the_energy_of_solute_with_solvent(settings, skew, rigid):
    solute = peptide(solvent="vacuum")
    water = mdfund.systems.water_box(60, density=0.3, cutoff=0.6, ewald_tolerance=1e-5, **settings)
    water = water.replace(box=water.box._value + skew * np.tri(3, k=-1))
    box, count = water.box._value, len(solute.xyz)
    probe = InsertionEnergy(dissolve(solute, water, np.zeros(3), rigid), count)
    posed = probe.pose(solute.xyz - solute.xyz.mean(axis=0), box)
    places = np.random.default_rng(1).uniform(-3, 5, (2000, 3))
    pairs = probe.energies(posed, water.xyz, places)
    totals = pairs.sum(axis=(1, 2)) + posed.self_energy + probe.tail / np.linalg.det(box)
    assert probe.species == ["HOH"] and pairs.shape == (2000, 2, 60) and abs(posed.self_energy) > 1

    def exact(model):
        return mdfund.energy(model)["total"]

    apart = exact(water) + (0 if rigid else exact(solute))
    own_tail = mdfund.energy(dissolve(solute, water, places[0], rigid)).get("tail", 0)
    for best in np.argsort(totals)[:2]:
        together = exact(dissolve(solute, water, places[best], rigid))
        # OpenMM also gives the solute a tail with its own images, which is a small share of the whole tail.
        assert totals[best] == pytest.approx(together - apart, abs=0.05 + 0.05 * abs(own_tail))

    # Giving up on an overlap loses only places without any weight.
    quick = probe.energies(posed, water.xyz, places, limit=500).sum(axis=(1, 2))
    lost = np.isinf(quick)
    assert lost.any() and pairs.sum(axis=(1, 2))[lost].min() > 200
    assert (quick[~lost] == pairs.sum(axis=(1, 2))[~lost]).all()
