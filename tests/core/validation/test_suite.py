"""The suite accepts right methods and rejects wrong ones. `make validate` has the long versions."""

import pytest

from mdfund import InputError
from mdfund.validation import validate
from mdfund_plugins import MTK, BerendsenBarostat, CRescale, MonteCarlo, NoseHooverChain
from support import cli


class Miscounted(NoseHooverChain):
    """Forgets that the centre of mass is frozen."""

    def exchange(self, bath, h):
        bath.dof += 3
        super().exchange(bath, h)
        bath.dof -= 3


def failed(report):
    assert "too few" not in str(report)
    return {name for name, verdict in report.verdicts.items() if verdict.passed is False}


@pytest.mark.parametrize(
    ("kind", "plugin"),
    [
        ("thermostat", NoseHooverChain(tau=0.2)),
        pytest.param("thermostat", "bussi", marks=pytest.mark.long),
        pytest.param("thermostat", "gauss", marks=pytest.mark.long),
        pytest.param("barostat", MTK(tau=1.0, interval=10), marks=pytest.mark.long),
        pytest.param("barostat", CRescale(tau=0.3, interval=5), marks=pytest.mark.long),
    ],
    ids=str,
)
@pytest.mark.slow
def test_accepts(kind, plugin):
    report = validate(kind, plugin, length=0.4)
    assert report.passed, str(report)
    assert report.verdicts["ensemble"].passed
    assert report.verdicts["order"].passed


@pytest.mark.parametrize("name", ["berendsen", "rescale"])
@pytest.mark.slow
def test_rejects_thermostats_that_are_not_canonical(name):
    assert failed(validate("thermostat", name, length=0.4, tests=["temperature", "kinetic-energy"])) == {
        "kinetic-energy"
    }


@pytest.mark.long
def test_rejects_berendsen_s_barostat():
    assert failed(
        validate("barostat", BerendsenBarostat(tau=0.3, interval=10), tests=["ensemble"], length=0.4)
    ) == {"ensemble"}


@pytest.mark.long
def test_rejects_a_barostat_at_the_wrong_pressure():
    class Offset(MonteCarlo):
        def install(self, system, method, seed):
            super().install(system, method.replace(pressure=method.pressure + 200), seed)

    assert failed(validate("barostat", Offset(interval=5), tests=["pressure"], length=0.4)) == {"pressure"}


@pytest.mark.long
def test_one_oscillator_needs_a_chain():
    tests = ["kinetic-energy", "ensemble"]
    assert "kinetic-energy" in failed(
        validate("thermostat", "nose-hoover", system="oscillator", tests=tests, length=3)
    )
    assert validate("thermostat", "nose-hoover-chain", system="oscillator", tests=tests, length=3).passed


@pytest.mark.long
def test_rejects_a_wrong_count_of_degrees_of_freedom():
    assert failed(validate("thermostat", Miscounted(tau=0.1), tests=["temperature"])) == {"temperature"}


@pytest.mark.slow
def test_holds_a_scheme_to_its_claims():
    from mdfund_plugins import SymplecticEuler

    class Boastful(SymplecticEuler):
        order, reversible = 2, True

    tests = ["order", "reversal"]
    assert failed(validate("integrator", Boastful(), tests=tests, length=0.1)) == set(tests)
    assert validate("integrator", SymplecticEuler(), tests=tests, length=0.1).passed


@pytest.mark.parametrize(
    "system", ["free-centre", "fixed-atoms", pytest.param("four-site-water", marks=pytest.mark.long)]
)
@pytest.mark.parametrize("name", ["nose-hoover-chain", "nose-hoover", "nose", "gauss"])
@pytest.mark.slow
def test_deterministic_thermostats_are_reversible_on_every_system(name, system):
    report = validate("thermostat", name, system=system, tests=["reversal"])
    assert report.verdicts["reversal"].passed, report


def test_other_kinds_are_refused():
    with pytest.raises(InputError, match="integrator, thermostat, barostat here"):
        validate("stage", "heat")


@pytest.mark.long
def test_command():
    done = cli("validate", "thermostat", "berendsen", "--length", 0.4, "--set", "tau=50fs")
    assert (done.returncode, done.stderr) == (1, "")
    assert "Berendsen(tau='50 fs')" in done.stdout
    assert "kinetic-energy  FAIL" in done.stdout
