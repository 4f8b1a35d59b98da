"""Stages couple thermostats and pistons seldom, and a step then leaves the device alone."""

import re

import numpy as np
import openmm
import pytest

import mdfund
from mdfund.contracts import Bath, ScalingThermostat, Thermostat
from mdfund_plugins import MTK, Bussi, NoseHooverChain
from mdfund_protocols import Produce, Quench, Standard
from support import context, free_atoms, kinetic, start, water


class Stranger(ScalingThermostat):
    tau: float = 10.0

    def exchange(self, bath, h):
        bath.scale("1")


@pytest.mark.parametrize(
    ("settings", "exchange", "move"),
    [
        ({}, 10, 1),
        ({"pressure": 1}, 10, 25),
        ({"timestep": "4 fs"}, 5, 1),
        ({"thermostat": NoseHooverChain(tau="0.1 ps")}, 2, 1),
        ({"thermostat": NoseHooverChain(tau="0.05 ps")}, 1, 1),
        ({"thermostat": NoseHooverChain(interval=1)}, 1, 1),
        ({"thermostat": {"type": "bussi", "interval": 1}}, 1, 1),
        ({"thermostat": "bussi"}, 10, 1),
        ({"thermostat": "rescale"}, 1, 1),
        ({"thermostat": Stranger()}, 1, 1),
        ({"barostat": "mtk"}, 10, 100),
        ({"barostat": "c-rescale", "timestep": "4 fs"}, 5, 50),
        ({"barostat": MTK(tau="0.5 ps")}, 10, 20),
        ({"barostat": MTK(interval=1)}, 1, 1),
        ({"barostat": MTK(interval=15)}, 5, 15),
        ({"barostat": MTK(tau="5 ps"), "thermostat": Bussi(interval=4)}, 4, 20),
    ],
    ids=str,
)
def test_a_stage_chooses_what_tau_allows(settings, exchange, move):
    stage = Produce(duration=1, **settings).resolve([], {})
    assert (stage.thermostat.period(), stage.barostat.period()) == (exchange, move)


def test_a_subclass_keeps_its_own_interval_and_its_own_equations():
    class Renamed(Bussi):
        tau: float = 0.05

    class Rewritten(Bussi):
        def exchange(self, bath, h):
            bath.scale("1 - dt")

    class RewrittenForAnyTime(Rewritten):
        def longest_interval(self):
            return 0.004

    class EveryStep(MTK):
        interval: int = 1

    def resolved(**settings):
        return Produce(duration=1, **settings).resolve([], {})

    kinds = Renamed, Rewritten, RewrittenForAnyTime
    assert [resolved(thermostat=kind()).thermostat.interval for kind in kinds] == [5, 1, 2]
    assert resolved(barostat=EveryStep()).barostat.interval == 1


def test_a_quench_and_a_script_keep_every_step():
    assert Quench().resolve([], {}).thermostat.interval == 1
    assert mdfund.integrator(free_atoms().system, "2 fs", "300 K").baths[0][0].interval == 1


def test_a_recorded_interval_is_kept_unless_another_is_given():
    recorded = Produce(duration=1, thermostat=Bussi(interval=3), barostat=MTK(interval=6)).dump()
    kept = Produce(duration=1, thermostat="bussi", barostat="mtk").resolve([], recorded)
    assert (kept.thermostat.interval, kept.barostat.interval) == (3, 6)
    assert Produce(duration=1, thermostat=Bussi(interval=2)).resolve([], recorded).thermostat.interval == 2


def test_the_fast_preset_moves_the_box_seldom_unless_it_began_otherwise():
    model, short = water(), {"duration": 0.008, "heat_duration": 0.008, "equilibrate_duration": 0.008}
    protocol = Standard(preset="fast", **short)
    assert [stage.barostat.interval for stage in protocol.stages(model)[-2:]] == [25, 100]

    class Record:
        settings = Produce(duration=1, pressure=1).dump()
        facts = Produce(duration=1).resolve([], {}).declared_facts()

    assert protocol.resolve(model, [Record]).stages(model)[-1].barostat.interval == 25


def waits(integrator):
    """Return the passes outside any block that sum, or that need a global on the device."""
    names = set(map(integrator.getGlobalVariableName, range(integrator.getNumGlobalVariables())))
    found, depth = [], 0
    for kind, _, expression in map(integrator.getComputationStep, range(integrator.getNumComputations())):
        depth += kind in (integrator.IfBlockStart, integrator.WhileBlockStart)
        depth -= kind == integrator.BlockEnd
        names_global = kind == integrator.ComputePerDof and names & set(re.findall(r"\w+", expression))
        if not depth and (kind == integrator.ComputeSum or names_global):
            found.append(expression)
    return found


@pytest.mark.parametrize("scheme", ["velocity-verlet", "respa", "symplectic-euler"])
@pytest.mark.parametrize("thermostat", ["none", NoseHooverChain(interval=10), Bussi(interval=2)], ids=str)
def test_no_pass_waits_between_exchanges(scheme, thermostat):
    system = water().copy_system()
    assert not waits(mdfund.integrator(system, "2 fs", "300 K", thermostat, integrator=scheme))


def test_a_scaling_in_every_step_is_folded_into_the_drift():
    assert len(waits(mdfund.integrator(water().system, "2 fs", "300 K"))) == 1


class ScalesAfterKicks(Thermostat):
    def exchange(self, bath: Bath, h):
        pass

    def kick(self, bath, h, force):
        bath.step.kick(h, force)
        bath.scale("0.9")


class ScalesInALoop(Thermostat):
    def exchange(self, bath: Bath, h):
        bath.step.let("left", "2")
        with bath.step.repeat_while("left > 0"):
            bath.step.kick(h)
            bath.scale("sqrt(0.9)")
            bath.step.let("left", "left - 1")


class ScalesSometimes(Thermostat):
    def exchange(self, bath: Bath, h):
        bath.step.let("turn", "1 - turn")
        with bath.step.when("turn = 0"):
            bath.scale("0.81")


@pytest.mark.parametrize("thermostat", [ScalesAfterKicks, ScalesInALoop, ScalesSometimes])
def test_no_scaling_is_lost(thermostat):
    """Each scales free atoms by 0.81 in a step, at another place."""
    model = free_atoms()
    integrator = mdfund.integrator(model.system, "2 fs", "300 K", thermostat())
    moving = context(model, integrator, temperature=300)
    before = kinetic(model, moving)
    integrator.step(5)
    assert kinetic(model, moving) == pytest.approx(before * 0.81**10)


def test_a_long_interval_keeps_the_energy_of_a_large_system_far_from_its_set_point():
    """Free atoms take up no error of their own, so all that is left is the chain's."""
    model, errors = free_atoms(3000), []
    for interval in (1, 10):
        integrator = mdfund.integrator(model.system, "2 fs", "300 K", NoseHooverChain(interval=interval))
        moving = context(model, integrator, temperature=100)
        before = integrator.conserved_energy(moving)
        integrator.step(100)
        errors.append(abs(integrator.conserved_energy(moving) - before))
    assert errors[1] < 10 * errors[0]  # in one part it would be a hundred times as large


@pytest.mark.parametrize("settings", [{"integrator": "respa"}, {"thermostat": "gauss"}], ids=str)
def test_nothing_of_every_atom_is_saved_that_a_step_sets_anew(settings):
    dynamics = start(water(), **settings)
    dynamics.step(2)
    saved = dynamics.snapshot()
    assert all(np.ndim(value) == 0 for value in saved.variables.values())
    assert "PerDofVariables" not in openmm.XmlSerializer.serialize(dynamics.state())

    dynamics.step(2)
    other = start(water(), **settings)
    other.restore(saved)
    other.step(2)
    np.testing.assert_allclose(other.positions(), dynamics.positions(), atol=1e-12)


def test_validation_tries_the_intervals_of_a_stage():
    from mdfund.validation.experiment import Experiment
    from mdfund.validation.systems import SYSTEMS

    method = Experiment(SYSTEMS["water"](), {"barostat": "mtk"}, 1, 1).method
    assert (method.thermostat.interval, method.barostat.interval) == (10, 100)
