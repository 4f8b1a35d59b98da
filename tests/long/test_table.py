"""The table of docs/validation.md. Each test prints its report."""

import pytest

from mdfund.validation import validate

pytestmark = pytest.mark.long

CANONICAL = ["nose-hoover-chain", "nose-hoover", "nose", "bussi", "langevin", "gauss"]


def failures(kind, plugin, **options):
    report = validate(kind, plugin, **options)
    print(report)
    assert "too few" not in str(report)
    return {name for name, verdict in report.verdicts.items() if verdict.passed is False}


@pytest.mark.parametrize(
    "name", ["mtk", "c-rescale", "monte-carlo", "andersen", {"type": "mtk", "chains": 1}], ids=str
)
def test_right_barostats(name):
    assert not failures("barostat", name, length=1.5)


def test_berendsen_barostat():
    assert "ensemble" in failures("barostat", "berendsen")


@pytest.mark.parametrize(
    "name",
    [
        *CANONICAL,
        "none",
        {"type": "nose-hoover-chain", "interval": 4},
    ],
    ids=str,
)
def test_right_thermostats(name):
    assert not failures("thermostat", name, length=4)


def test_separate_baths():
    """Unequal scaling makes a little total momentum, and removing that cannot be undone."""
    chains = {"type": "nose-hoover-chain", "groups": ["index < 10"], "yoshida": 3}
    assert failures("thermostat", chains, length=4) == {"reversal"}
    assert not failures("thermostat", chains, system="free-centre", tests=["order", "reversal"])


@pytest.mark.parametrize("name", ["berendsen", "rescale"])
def test_thermostats_that_are_not_canonical(name):
    assert (
        {"kinetic-energy"}
        <= failures("thermostat", name, length=4)
        <= {"kinetic-energy", "ensemble", "reversal"}
    )


@pytest.mark.parametrize("name", ["velocity-verlet", "symplectic-euler", "respa"])
def test_right_integrators(name):
    assert not failures("integrator", name, length=2)


def test_euler_heats():
    assert "temperature" in failures("integrator", "euler", length=2)


@pytest.mark.parametrize("system", ["water", "four-site-water", "fixed-atoms", "free-centre"])
@pytest.mark.parametrize("name", [*CANONICAL, "berendsen", "rescale"])
def test_thermostats_on_other_systems(name, system):
    tests = ["temperature", "kinetic-energy", "order", "reversal"] if name in CANONICAL else ["temperature"]
    assert not failures(
        "thermostat", name, system=system, tests=tests, length=0.5 if "water" in system else 2
    )


@pytest.mark.parametrize(
    ("name", "right"), [("nose-hoover", False), ("nose-hoover-chain", True), ("bussi", True)]
)
def test_one_oscillator(name, right):
    assert bool(failures("thermostat", name, system="oscillator", length=10)) != right
