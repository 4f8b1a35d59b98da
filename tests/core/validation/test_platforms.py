"""Every method agrees with Reference in the code for GPUs, and wrong ones are found out."""

import re

import openmm
import pytest

import mdfund
from mdfund.base.registry import entries
from mdfund.contracts import Force, Piston
from mdfund.dynamics import Dynamics
from mdfund.validation import check_platform
from mdfund.validation.agreement import atom_order
from mdfund_plugins.thermostats.langevin import Langevin
from support import cli


class Tether(Force):
    """Right only while no molecule is moved to another image."""

    name = "tether"

    def apply(self, model):
        force = openmm.CustomExternalForce("(x - x0)^2")
        force.addPerParticleParameter("x0")
        for atom, position in enumerate(model.xyz):
            force.addParticle(atom, [position[0]])
        model.system.addForce(force)
        return model


class Remembering(Langevin):
    """Stochastic, and keeps positions from one step to the next, although a reordering wraps them."""

    name = "remembering"

    def drift(self, bath, h):
        last, begun = bath.step.per_dof("last"), bath.step.variable("begun")
        bath.step.assign("v", f"v*(1 + 0.2*{begun}*(x - {last}))")
        bath.step.assign(last, "x")
        bath.step.let(begun, "1")
        super().drift(bath, h)


class ByIndex(Piston):
    """Slows the atoms that the device keeps in its first 60 places, and means atoms 0 to 59."""

    name = "by-index"

    def move(self, cell, h):
        context = cell._context
        velocities = context.getState(velocities=True).getVelocities(asNumpy=True)._value
        velocities[atom_order(context)[:60].astype(int)] *= 0.98
        context.setVelocities(velocities)


@pytest.mark.parametrize("kind", ["integrator", "thermostat", "barostat", "force", "minimizer"])
def test_every_method_agrees_on_opencl(opencl, kind):
    done = cli("validate", "platform", opencl, "--only", kind)
    assert done.returncode == 0, done.stdout + done.stderr
    for name in entries(kind):
        found = re.search(rf"^{kind} {name} +pass .* (\d+) of \d+ atoms reordered.* stock", done.stdout, re.M)
        assert found, f"{name} in {done.stdout}"
        assert kind == "force" or int(found[1]) > 200


def test_wrong_methods_fail_and_refused_ones_are_listed(opencl):
    class Unwrapped(Tether):
        name = "unwrapped"

        def apply(self, model):
            model = super().apply(model)
            model.system.getForces()[-1].addGlobalParameter(mdfund.contracts.UNWRAPPED, 0)
            return model

    report = check_platform(opencl, methods=[Tether(), Remembering(), ByIndex(), Unwrapped()])
    assert not report.passed
    for title in ("force tether", "thermostat remembering", "barostat by-index"):
        assert report.verdicts[title].passed is False
        assert re.match(r"reordering \S+ \(", report.verdicts[title].detail), report
    refused = report.verdicts["force unwrapped"]
    assert refused.passed is None and "wraps molecules" in refused.detail


@pytest.mark.slow
def test_a_restart_that_changes_the_state_fails_the_command(monkeypatch, capsys):
    from mdfund.cli.validate import Exit, validate

    restore = Dynamics.restore

    def carelessly(self, saved):
        restore(self, saved)
        self.context.setVelocities(1.005 * self.velocities())

    monkeypatch.setattr(Dynamics, "restore", carelessly)
    with pytest.raises(Exit) as status:
        validate("platform", "CPU", only=["nose-hoover"], atoms=1000)
    said = capsys.readouterr().out
    assert status.value.exit_code == 1 and re.search(r"FAIL  reordering 0\.\d+, restart \S+ \(", said), said
    assert "0 passed, 1 failed" in said and not said.count("(297 atoms)")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["busi"]}, "did you mean 'bussi'"),
        ({"atoms": 5}, "atoms must be"),
        ({"precision": "half"}, "precision"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message):
    with pytest.raises(mdfund.InputError, match=message):
        check_platform("CPU", **options)
