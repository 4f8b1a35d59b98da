"""The checker passes right forces, and names what is wrong with others."""

import numpy as np
import pytest

import mdfund
from charges import peptide
from mdfund.base.registry import entries
from mdfund.contracts import Force
from mdfund.validation import check_force
from mdfund_plugins import Cutoff
from mdfund_plugins.forces.base.kernel import Kernel
from support import cli, water


class Spring(Kernel):
    def __init__(self, fault):
        self.fault = fault

    def evaluate(self, xyz, box):
        apart, forces = xyz[0] - xyz[5] * (self.fault != "tied to the origin"), np.zeros_like(xyz)
        pull = apart * ([1, 1, 2] if self.fault == "not central" else 1)
        forces[0], forces[5] = -pull, pull * (self.fault != "tied to the origin")
        forces *= self.fault != "no force"
        return apart @ pull / 2 * (1.001 if self.fault == "wrong factor" else 1), forces


class Faulty(Force):
    fault: str

    def apply(self, model):
        system = model.copy_system()
        system.addForce(Spring(self.fault).force(periodic=False))
        return model.replace(system=system)


@pytest.mark.parametrize(
    ("fault", "failed"),
    [
        ("none", []),
        ("wrong factor", ["gradient"]),
        ("no force", ["gradient"]),
        ("not central", ["net torque"]),
        ("tied to the origin", ["net force", "net torque"]),
    ],
)
def test_each_fault_fails_its_test(fault, failed):
    report = check_force(Faulty(fault=fault), peptide(solvent="vacuum"))
    assert [test for test, verdict in report.verdicts.items() if not verdict.passed] == failed


@pytest.mark.parametrize("scheme", ["atom", "group", "shifted", "switched", "reaction-field", "wolf"])
@pytest.mark.slow
def test_every_cutoff_passes(scheme):
    for model in (peptide(solvent="vacuum"), water(model="tip4pew")):
        report = check_force(Cutoff(scheme=scheme, radius=0.5, inner=0.3), model)
        assert report.passed and report.verdicts["gradient"].passed, report


@pytest.mark.parametrize("name", entries("force"))
@pytest.mark.slow
def test_every_installed_force_passes(name):
    chosen = mdfund.plugin("force", name)
    boxed = name in ("ewald", "confinement", "direct-sum")  # without a box the direct sum is the model's own
    model = peptide() if boxed else peptide(solvent="droplet", radius=0.9, salt=0)
    report = check_force(chosen(**chosen.example), model)
    has_energy = name not in ("distance-constraint", "fixed-atoms", "hydrogen-mass")
    assert report.passed and report.verdicts["gradient"].passed is (True if has_energy else None), report


def test_the_force_field_is_not_checked_in_place_of_a_plugin_without_a_force():
    report = check_force("hydrogen-mass", peptide(solvent="vacuum"))
    assert [verdict.passed for verdict in report.verdicts.values()] == [None]


@pytest.mark.slow
def test_the_command():
    done = cli("validate", "force", "ewald", "--set", "method=classical")
    assert done.returncode == 0 and "needs a periodic box" in done.stdout and "gradient" in done.stdout, done
