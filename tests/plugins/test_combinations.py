"""Every pairing of integrator, thermostat and barostat takes a few steps, or is refused with the reason."""

import itertools
import math

import numpy as np
import pytest

import mdfund
from mdfund.validation import SYSTEMS
from support import start, water

INTEGRATORS = ["velocity-verlet", "euler", "symplectic-euler", "respa"]
THERMOSTATS = [
    "rescale",
    "gauss",
    "berendsen",
    "nose",
    "nose-hoover",
    "nose-hoover-chain",
    "bussi",
    "langevin",
    "none",
]
BAROSTATS = ["berendsen", "andersen", "mtk", "c-rescale", "monte-carlo", "none"]


def reason_to_refuse(thermostat, barostat):
    if thermostat == "nose" and barostat != "none":
        return "s wanders off"
    if thermostat == "none" and barostat in ("mtk", "c-rescale", "monte-carlo"):
        return "choose a thermostat"
    if thermostat in ("gauss", "rescale") and barostat in ("andersen", "mtk", "c-rescale"):
        return "changes the kinetic energy"
    return None


def few_steps(model, platform, integrator="velocity-verlet", thermostat="nose-hoover-chain", barostat="none"):
    settings = {
        "integrator": {"type": integrator} | ({"substeps": (2, 2)} if integrator == "respa" else {}),
        "barostat": {"type": barostat} | ({} if barostat == "none" else {"interval": 2}),
    }
    dynamics = start(model, platform, timestep="1 fs", thermostat=thermostat, **settings)
    before = dynamics.observe()
    dynamics.step(4)
    return dynamics, before, dynamics.observe()


@pytest.mark.parametrize(("thermostat", "barostat"), list(itertools.product(THERMOSTATS, BAROSTATS)))
@pytest.mark.slow
def test_every_pairing(thermostat, barostat):
    model = SYSTEMS["four-site-water"]().model
    for integrator in INTEGRATORS:
        if reason := reason_to_refuse(thermostat, barostat):
            with pytest.raises(mdfund.InputError, match=reason):
                few_steps(model, "Reference", integrator, thermostat, barostat)
            continue
        _, before, after = few_steps(model, "Reference", integrator, thermostat, barostat)
        assert (after["step"], after["time_ps"]) == (4, 0.004)
        assert all(map(math.isfinite, after.values()))
        assert 150 < after["temperature_K"] < 450
        if barostat != "monte-carlo":
            assert (after["volume_nm3"] == before["volume_nm3"]) == (barostat == "none")
        conserves = thermostat not in ("rescale", "berendsen", "langevin") and barostat not in (
            "berendsen",
            "monte-carlo",
        )
        assert ("conserved_kJ_mol" in after) == conserves
        if conserves and integrator in ("velocity-verlet", "respa"):
            assert after["conserved_kJ_mol"] == pytest.approx(before["conserved_kJ_mol"], abs=0.3)


@pytest.mark.parametrize(
    "method",
    [
        {"integrator": "respa"},
        {"barostat": "mtk"},
        {
            "thermostat": {
                "type": "nose-hoover-chain",
                "groups": ["resid 0 to 9"],
                "interval": 2,
                "yoshida": 3,
            }
        },
    ],
    ids=str,
)
def test_opencl_follows_reference(opencl, method):
    """With virtual sites and several baths, which `mdfund validate platform` does not try."""
    (ours, _, row), (reference, _, expected) = (
        few_steps(water(model="tip4pew"), name, **method) for name in (opencl, "Reference")
    )
    np.testing.assert_allclose(ours.positions(), reference.positions(), atol=2e-5)
    assert row == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "method", [{"thermostat": "bussi"}, {"thermostat": "langevin", "integrator": "respa"}], ids=str
)
def test_stochastic_methods_run_on_opencl(opencl, method):
    _, before, after = few_steps(water(model="tip4pew"), opencl, **method)
    assert 0 < abs(after["total_kJ_mol"] - before["total_kJ_mol"]) < 60
    assert after.get("conserved_kJ_mol") == pytest.approx(before.get("conserved_kJ_mol"), abs=0.5)
