"""The waters of Komeiji's table 4.1.1."""

import numpy as np
import pytest

import mdfund
from mdfund.base.errors import InputError
from mdfund.dynamics.diagnostics import starting_warnings
from mdfund.model.system import nonbonded_force
from mdfund_plugins.formats.export import export
from support import context, positions, potential, start

# r_OH, r_HH, θ, K_OH, K_HH, K_θ, q_O, R_O, ε_O in Å, degrees, kcal/mol and e
TABLE = {
    "spc": (1.0, 1.633, 109.47, 0, 0, 0, -0.82, 1.7766, 0.1554),
    "tip3p": (0.9572, 1.5136, 104.52, 0, 0, 0, -0.834, 1.7683, 0.1520),
    "flexible-spc": (1.0, 1.633, 109.5, 527.1, 39.90, 37.95, -0.82, 1.7766, 0.1554),
    "flexible-tips": (0.96, 1.518, 104.5, 529.6, 38.25, 34.05, -0.8, 1.7825, 0.1521),
}


def geometry(molecule):
    a, b = molecule[1:] - molecule[0]
    first, second, across = np.linalg.norm([a, b, a - b], axis=1)
    return first, second, across, np.arccos(a @ b / first / second)


@pytest.mark.parametrize("name", TABLE)
def test_the_energy_of_two_molecules_follows_the_table(name):
    oh, hh, theta, k_oh, k_hh, k_theta, q, radius, depth = TABLE[name]
    model = mdfund.systems.water_droplet(2, 0.5, name)
    assert model.system.getNumConstraints() == (0 if k_oh else 6)
    shaken = context(model.replace(positions=model.xyz + np.random.default_rng(1).normal(0, 0.005, (6, 3))))
    one, two = 10 * positions(shaken).reshape(2, 3, 3)
    r, charges = np.linalg.norm(one[:, None] - two, axis=2), np.array([q, -q / 2, -q / 2])
    ratio = 2 * radius / r[0, 0]
    expected = 332.06371 * charges @ (1 / r) @ charges + depth * (ratio**12 - 2 * ratio**6)
    for molecule in (one, two):
        strain = np.array(geometry(molecule)) - [oh, oh, hh, np.radians(theta)]
        expected += np.dot([k_oh, k_oh, k_hh, k_theta], strain**2)
        assert k_oh or np.abs(strain).max() < 4e-4
    assert potential(shaken) / 4.184 == pytest.approx(expected, abs=2e-5)


def test_a_box_of_flexible_water_is_free_and_warns_of_long_steps():
    model = mdfund.systems.water_box(32, "flexible-tips")
    assert model.system.getNumConstraints() == 0
    assert nonbonded_force(model.system).getParticleParameters(0)[0]._value == -0.8
    assert "shorten the time step" in " ".join(starting_warnings(start(model, timestep=0.002)))
    assert "shorten the time step" not in " ".join(starting_warnings(start(model, timestep=0.0005)))
    with pytest.raises(InputError, match="never constrained"):
        mdfund.systems.water_box(32, "flexible-tips", rigid=True)


def test_prepare_never_constrains_flexible_water():
    model = mdfund.prepare(sequence="AK", solvent="droplet", radius=1, water="flexible-spc")
    assert model.system.getNumConstraints() == 0 and "has for spce water" in " ".join(model.notes)
    for key in ({"constraints": "h-bonds"}, {"rigid_water": True}):
        with pytest.raises(InputError, match="never constrained"):
            mdfund.prepare(sequence="AK", water="flexible-spc", **key)
    with pytest.raises(InputError, match="water model"):
        mdfund.prepare(sequence="AK", water="spc", forcefield="charmm36")


@pytest.mark.parametrize("format", ["amber", "gromacs"])
@pytest.mark.parametrize("name", ["spc", "flexible-spc"])
def test_export(name, format, tmp_path):
    model = mdfund.systems.water_droplet(4, 0.5, name)
    assert abs(export(model, tmp_path, format).energy_difference) < 0.01
