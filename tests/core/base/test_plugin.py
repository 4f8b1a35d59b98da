"""Slips in a plugin that would otherwise pass in silence."""

import openmm
import pytest

import mdfund
from mdfund.contracts import STAGE_FRACTION, Force, Piston, ScalingThermostat, Variable
from mdfund.units import Length
from mdfund.validation import check_force
from mdfund_protocols import DynamicStage
from support import start

ARGON = mdfund.systems.lj_liquid(32, cutoff=0.5, switch=0.4)


def test_a_misspelt_method_or_trait_is_pointed_out():
    with pytest.warns(UserWarning, match="plans overrides nothing; did you mean plan"):
        type("Mine", (DynamicStage,), {"plans": lambda self, job: None})
    with pytest.warns(UserWarning, match="did you mean period"):
        type("Mine", (Variable,), {"__annotations__": {"periode": float}})


def test_a_default_may_have_a_unit():
    class Mine(Force):
        near: Length = "4 Å"
        far: Length | None = 9 * openmm.unit.angstrom

        def apply(self, model):
            return model

    assert (Mine().near, Mine().far) == (0.4, 0.9)
    assert not check_force(Mine(), ARGON).passed  # which has forgotten to add anything


@pytest.mark.parametrize(
    ("exchange", "message"),
    [
        (lambda self, bath, h: bath.scale(f"exp(-{h}/tau)"), "nothing defines 'tau'"),
        (lambda self, bath, h: bath.scale("exp(-h/1e-1)"), "nothing defines 'h'"),
        (lambda self, bath, h: "0.99", "what exchange returns has no effect"),
    ],
)
def test_a_thermostat_that_would_not_act_as_meant_is_refused(exchange, message):
    mine = type("Mine", (ScalingThermostat,), {"exchange": exchange})
    with pytest.raises(mdfund.InputError, match=message):
        mdfund.integrator(ARGON.system, "2 fs", 100, mine())


def test_so_is_a_piston_that_returns_its_strain():
    mine = type("Mine", (Piston,), {"move": lambda self, cell, h: 0.001})
    with pytest.raises(mdfund.RunError, match="has no effect"):
        start(ARGON, barostat=mine(interval=1)).step(1)


def test_a_force_that_ramps_from_nothing_is_validated_under_way():
    class Ramp(Force):
        def apply(self, model):
            force = openmm.CustomExternalForce(f"{STAGE_FRACTION}*x")  # pushes, but keeps the CMMotionRemover
            force.addGlobalParameter(STAGE_FRACTION, 0.0)
            force.addParticle(0)
            model.system.addForce(force)
            return model

    assert not check_force(Ramp(), ARGON).passed
