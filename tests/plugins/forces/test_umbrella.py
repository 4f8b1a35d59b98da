"""A spring on any variable. Its energy and gradient are tested with the variables."""

import numpy as np
import openmm
import pytest

import mdfund
from mdfund import InputError
from mdfund.base.settings import reading_text
from mdfund.contracts import STAGE_FRACTION
from mdfund_plugins import Dihedral, OpenMMVariable, RadiusOfGyration, Umbrella
from mdfund_protocols import Produce, Protocol
from rotors import rotor, torsion_force
from support import context, ideal_gas, potential, start

PHI = Dihedral(atoms=range(4))


def bias(spring, model, fraction=None):
    held = context(spring.apply(model))
    if fraction is not None:
        held.setParameter(STAGE_FRACTION, fraction)
    return potential(held) - potential(context(model))


@pytest.mark.parametrize("variable", [PHI, torsion_force()], ids=["dihedral", "plain force"])
def test_the_spring_and_the_pull_go_the_short_way(variable):
    spring = Umbrella(coordinate=variable, centre="-170 deg", k="1 kJ/mol/deg^2")
    assert bias(spring, rotor(degrees=170)) == pytest.approx(20**2)
    for fraction in (0, 0.25, 0.75, 1):
        pulled = bias(spring.replace(pull=True), rotor(degrees=170), fraction)
        assert pulled == pytest.approx((20 * fraction) ** 2, abs=1e-6)


def test_a_function_of_a_torsion_must_say_whether_it_is_periodic():
    with pytest.raises(InputError, match="give it a period"):
        Umbrella(coordinate=torsion_force("-theta"), centre=0).apply(rotor())
    cosine = OpenMMVariable(force=torsion_force("cos(theta)"), period=0)
    assert bias(Umbrella(coordinate=cosine, centre=1, k=4), rotor(degrees=60)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("unit", "centre", "k"),
    [
        ("rad", "1 rad", "2 kJ/mol/rad^2"),
        ("nm^2", "1 nm^2", "2 kJ/mol/nm^4"),
        ("kJ/mol", "1 kJ/mol", "2 kJ/mol/kJ^2*mol^2"),
        ("", 1, "2 kJ/mol"),
        ("contacts", 1, "2 kJ/mol"),
    ],
)
def test_a_protocol_file_has_the_variables_units(tmp_path, unit, centre, k):
    with reading_text(tmp_path):
        spring = Umbrella(variable=OpenMMVariable(force=torsion_force("1"), unit=unit), centre=centre, k=k)
    assert (spring.centre, spring.k) == (1, 2)
    assert (spring.dump()["centre"], spring.dump()["k"]) == (centre, k)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"centre": "1 nm"}, "centre: '1 nm' is not a value of this variable; use a unit such as rad"),
        ({"k": "1 kJ/mol/nm^2"}, r"use a unit such as kJ/mol/rad\^2"),
        ({"k": 0}, "k: must be greater than 0"),
        ({"centre": 60}, "check its unit"),
        ({"coordinate": {"type": "angle", "atoms": [0, 1, 2]}, "centre": 4}, "check its unit"),
        ({"coordinate": torsion_force("1"), "centre": "1 nm"}, "not a plain number"),
        ({"coordinate": "dihedrel"}, "coordinate: unknown variable"),
        ({"variable": PHI}, "leave one out"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        Umbrella(**{"coordinate": PHI, "centre": 0} | changes)


@pytest.mark.parametrize("integrator", ["velocity-verlet", pytest.param("respa", marks=pytest.mark.slow)])
def test_two_springs_pull_in_one_stage(tmp_path, integrator):
    angle = {"type": "angle", "atoms": [0, 1, 2]}
    springs = [
        Umbrella(variable=torsion_force(), centre="-120 deg", k=2000, pull=True),
        Umbrella(variable=angle, centre="120 deg", k=2850, pull=True),
    ]
    cold = {"temperature": 1, "thermostat": {"type": "langevin", "friction": 50}, "integrator": integrator}
    stage = Produce(duration=1, timestep="1 fs", forces=springs, record={"phi": PHI, "bend": angle}, **cold)
    done = Protocol([stage], platform="Reference", seed=1, report=False).run(rotor(), tmp_path, quiet=True)
    rows = np.degrees(done.series("produce")[["phi_rad", "bend_rad"]])
    assert rows.phi_rad.abs().min() > 115
    assert list(rows.iloc[-1]) == pytest.approx([-120, 90 + 30 * 2850 / 3000], abs=1.5)


def gas():
    xyz = np.random.default_rng(1).uniform(-0.3, 0.3, (6, 3))
    return ideal_gas(6).replace(positions=xyz, box=[3, 3, 3])


@pytest.mark.parametrize("barostat", ["monte-carlo", "mtk"])
@pytest.mark.parametrize(
    "table", [{"type": "rg"}, {"type": "rmsd", "structure": np.eye(3) / 5}], ids=["rg", "rmsd"]
)
def test_a_barostat_moves_what_is_joined_as_one_molecule(table, barostat):
    model = Umbrella(variable=table | {"atoms": range(3)}, centre=0.1).apply(gas())
    assert sorted(map(len, model.molecules)) == [1, 1, 1, 3]
    dynamics = start(model, thermostat="langevin", barostat=barostat, pressure=100)
    dynamics.step(100)
    assert dynamics.observe()["volume_nm3"] != pytest.approx(27, abs=1e-6)


def test_the_virial_of_a_spring():
    """Rg grows in proportion to all lengths, so Σ r·f = −2k (q − centre) q; within a molecule it is none."""
    rg = RadiusOfGyration(atoms=range(3))
    held, q = context(Umbrella(variable=rg, centre=0.1, k=50).apply(gas())), rg.value(gas())
    assert mdfund.pressure(held, molecular=False).virial["umbrella"] == pytest.approx(-100 * (q - 0.1) * q)
    assert mdfund.pressure(held).virial["umbrella"] == pytest.approx(0, abs=1e-6)


def test_a_variable_that_depends_on_images_takes_no_barostat():
    with pytest.raises(InputError, match="depends on the periodic image"):
        start(
            Umbrella(variable=openmm.RGForce([0, 1, 2]), centre=0.1).apply(gas()), barostat="mtk", pressure=1
        )


def test_two_springs_cannot_need_a_molecule_in_two_images():
    model = ideal_gas(4).replace(positions=[[0.1, 0, 0], [2.8, 0, 0], [0.3, 0, 0], [1, 1, 1]], box=[3] * 3)
    first = Umbrella(variable=RadiusOfGyration(atoms=[0, 2]), centre=0.05).apply(model)
    with pytest.raises(InputError, match="earlier umbrella"):
        Umbrella(variable=RadiusOfGyration(atoms=[1, 2]), centre=0.1).apply(first)
