from functools import cache

import numpy as np
import openmm
import pytest
from scipy.spatial.distance import cdist

import mdfund
from mdfund.base.errors import InputError
from mdfund.dynamics.freedom import holds_momentum
from mdfund.model.system import remove_forces
from mdfund.run import protocol_file
from mdfund.validation import check_force
from mdfund_plugins import HarmonicWall, LJWall
from mdfund_protocols import Protocol
from mdfund_protocols.standard import Standard
from support import ROOT, context, outputs, positions, velocities

SIGMA, EPSILON = 0.17683, 0.1520 * 4.184  # TIP3P's oxygen


def harmonic(r, radius):
    return 0.75 * 418.4 * np.maximum(0, r - radius) ** 2


def lennard_jones(r, radius):
    return 4 * EPSILON * ((SIGMA / (radius - r + SIGMA)) ** 12 - 2 * (SIGMA / (radius - r + SIGMA)) ** 6)


WALLS = [(HarmonicWall, {}, harmonic), (LJWall, {"c": 4}, lennard_jones)]


@cache
def droplet(**settings):
    return mdfund.prepare(**{"sequence": "AS", "solvent": "droplet", "radius": 0.7, "salt": 0} | settings)


def alone(wall, model, xyz=None, platform="Reference"):
    """The energy and forces of the wall without the rest."""
    system = wall.apply(model).system
    while system.getNumForces() > 1:
        system.removeForce(0)
    made = openmm.Context(system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatform(platform))
    made.setPositions(model.xyz if xyz is None else xyz)
    state = made.getState(energy=True, forces=True)
    return state.getPotentialEnergy()._value, state.getForces(asNumpy=True)._value


@pytest.mark.parametrize(("kind", "settings", "formula"), WALLS)
@pytest.mark.parametrize("centre", ["solute", "atom", "point", "nearest"])
def test_energy_and_forces_follow_the_formula(kind, settings, formula, centre):
    model = droplet()
    solute, oxygens = model.select("solute"), model.select("water and element O")
    point = tuple(model.xyz[solute].mean(axis=0))
    given, origins = {
        "solute": ({}, lambda xyz: [np.average(xyz[solute], axis=0, weights=model.masses[solute])]),
        "atom": ({"centre": 10}, lambda xyz: xyz[[10]]),
        "point": ({"centre": point}, lambda xyz: [point]),
        "nearest": ({"nearest": True}, lambda xyz: xyz[solute]),
    }[centre]
    radius = cdist(model.xyz[oxygens], origins(model.xyz)).min(axis=1).max() - 0.05

    def expected(xyz):
        return formula(cdist(xyz[oxygens], origins(xyz)).min(axis=1), radius).sum()

    wall = kind(radius=radius, **settings, **given)
    energy, forces = alone(wall, model)
    assert energy == pytest.approx(expected(model.xyz), rel=1e-4)
    for step in np.random.default_rng(1).normal(0, 1e-7, (3, *forces.shape)):
        change = (expected(model.xyz + step) - expected(model.xyz - step)) / 2
        assert -np.vdot(forces, step) == pytest.approx(change, rel=1e-3)
    assert holds_momentum(wall.apply(model).system) == (centre != "point")


@pytest.mark.parametrize("kind", [HarmonicWall, LJWall])
def test_the_example_passes_the_checker(kind):
    report = check_force(kind(**kind.example), droplet(radius=0.9))
    assert str(report).count("pass") == 3


@pytest.mark.parametrize(
    "given", [{"centre": 0}, {"centre": 0, "nearest": True}, {"centre": (0.0, 0.0, 0.0)}]
)
def test_an_atom_past_the_singularity_is_pushed_back(given):
    model = mdfund.systems.water_droplet(2, 0.5)
    for r in (0.6 + SIGMA, 0.8, 3.0):
        xyz = np.repeat([[0, 0, 0], [r, 0, 0]], 3, axis=0)
        energy, forces = alone(LJWall(radius=0.6, **given), model, xyz)
        assert energy > 3968 * EPSILON and np.isfinite(forces).all()
        assert forces[3, 0] == pytest.approx(-12 * (2**13 - 2**7) * EPSILON / SIGMA, rel=1e-4)


def test_angular_momentum_is_kept_in_a_walled_droplet_and_not_in_a_box():
    def change(model):
        system = model.copy_system()
        remove_forces(system, openmm.CMMotionRemover)
        integrator = openmm.VerletIntegrator(0.002)
        integrator.setConstraintTolerance(1e-10)
        made, momenta = context(model.replace(system=system), integrator, temperature=300), []
        for steps in (1, 50):
            integrator.step(steps)
            momenta.append(model.masses @ np.cross(positions(made), velocities(made)))
        return np.linalg.norm(momenta[1] - momenta[0]) / np.linalg.norm(momenta[0])

    ball = mdfund.systems.water_droplet(32)
    walled = HarmonicWall(radius=0.5).apply(ball)
    assert mdfund.energy(walled)["harmonic-wall"] > 2.5
    assert change(walled) < 1e-6
    assert change(mdfund.systems.water_box(32)) > 0.05


def test_opencl_agrees(opencl):
    wall = LJWall(radius=0.65)
    (energy, forces), (exact, right) = alone(wall, droplet(), None, "OpenCL"), alone(wall, droplet())
    assert energy == pytest.approx(exact, rel=1e-4)
    assert forces == pytest.approx(right, abs=1e-4 * np.abs(right).max())


PROTOCOL = """
seed = 1
platform = "Reference"
report = false
forces = [{{ type = "lj-wall", radius = "0.4 nm", nearest = true }}]
[model]
sequence = "AS"
solvent = "shell"
radius = "0.4 nm"
[[stage]]
type = "minimize"
steps = 30
[[stage]]
type = "produce"
duration = "{} fs"
log_every = "20 fs"
save_every = "20 fs"
checkpoint_every = "20 fs"
"""


@pytest.mark.slow
def test_a_wall_from_a_protocol_file_survives_a_restart(tmp_path):
    for folder, duration in (("whole", 80), ("parts", 40), ("parts", 80)):
        (tmp_path / "p.toml").write_text(PROTOCOL.format(duration), "utf-8")
        protocol, settings = protocol_file.read(tmp_path / "p.toml")
        protocol.run(settings, tmp_path / folder, quiet=True)
    assert outputs(tmp_path / "whole") == outputs(tmp_path / "parts")
    assert (tmp_path / "parts/protocol.toml").read_text("utf-8").count("lj-wall") == 2


def test_the_example_file_has_the_wall_of_its_model():
    protocol, settings = protocol_file.read(ROOT / "examples/droplet.toml")
    assert protocol.forces == (HarmonicWall(radius=settings.radius),)


def test_the_standard_protocol_holds_the_water():
    stages = Standard().stages(droplet())
    assert all(stage.forces[0] == HarmonicWall(radius=0.7) for stage in stages)
    assert stages[-1].remove_motion == "rotation"

    point = tuple(droplet().xyz[10])
    own = Standard(forces=[HarmonicWall(radius=0.8, centre=point)]).stages(droplet())[-1]
    assert (own.forces, own.remove_motion) == ((), "auto")
    cap = Standard().stages(droplet(solvent="cap", centre=point, water="flexible-spc"))[-1]
    assert (cap.remove_motion, cap.timestep) == ("auto", 0.0005)
    with pytest.raises(InputError, match="a wall cannot go with a barostat"):
        Standard(pressure=1).stages(droplet())


@pytest.mark.parametrize(
    ("wall", "message"),
    [
        (LJWall(radius=0.5), "past the wall's singularity"),
        (HarmonicWall(radius=0.2), "would crush"),
        (HarmonicWall(radius=7), "would hold nothing"),
        (HarmonicWall(radius=0.7, centre=(0.0, 0, 0), nearest=True), "no atoms to measure from"),
        (LJWall(radius=0.7, atoms="water and element H"), "no Lennard-Jones depth"),
    ],
)
def test_refusals(wall, message):
    with pytest.raises(InputError, match=message):
        wall.apply(droplet())


def test_a_wall_in_a_box_with_a_barostat_is_refused_for_that_reason(tmp_path):
    protocol = Protocol([{"type": "produce", "pressure": 1, "duration": 1}], forces=[LJWall(radius=1)])
    with pytest.raises(InputError, match="a wall cannot go with a periodic box or a barostat"):
        protocol.run(mdfund.systems.lj_liquid(32), tmp_path / "run")
