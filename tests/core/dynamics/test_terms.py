import pytest

import mdfund
from charges import evaluate, other_rule, peptide
from mdfund.model.pairs import Pairs
from mdfund.model.system import nonbonded_force
from mdfund_plugins import PositionRestraint, ewald_sum, lennard_jones_sum


@pytest.mark.parametrize("settings", [{}, None, {"water": "tip4pew"}, {"solvent": "implicit"}], ids=str)
def test_the_terms_add_up_to_the_energy(settings):
    model = PositionRestraint().apply(other_rule() if settings is None else peptide(**settings))
    model = model.replace(positions=model.xyz + 0.01)
    terms = mdfund.energy(model)
    assert terms["total"] == pytest.approx(evaluate(model)[0], abs=1e-5)
    assert terms["position-restraint"] == pytest.approx(12 * 418.4 * 3e-4)


def test_the_non_bonded_terms_are_those_of_the_plain_sums():
    model = peptide(ewald_tolerance=1e-6)
    terms, pairs, box = mdfund.energy(model), Pairs.of(nonbonded_force(model.system)), model.box._value
    dispersion = lennard_jones_sum(pairs.sigma, pairs.epsilon, model.xyz, box, 0.7, pairs.excluded).terms
    assert terms["lennard-jones"] == pytest.approx(dispersion["pairs"])
    assert terms["tail"] == pytest.approx(dispersion["tail"], rel=0.01)
    assert terms["coulomb"] == pytest.approx(
        ewald_sum(pairs.charges, model.xyz, box, 4, 1.1, 10, pairs.excluded).energy, rel=1e-5
    )
