import numpy as np
import openmm
import pytest
from openmm import unit

from mdfund import InputError, prepare


def files(stem):
    return {"topology": stem.with_suffix(".prmtop"), "coordinates": stem.with_suffix(".inpcrd")}


@pytest.fixture
def solvated(data):
    return files(data / "formats/amber/alanine-dipeptide-explicit")


@pytest.fixture
def methanol(data):
    return files(data / "freesolv/mobley_1636752")


def test_reference_energy(solvated):
    model = prepare(**solvated)
    context = openmm.Context(
        model.system, openmm.VerletIntegrator(1), openmm.Platform.getPlatform("Reference")
    )
    context.setPositions(model.positions)
    energy = context.getState(energy=True).getPotentialEnergy() / unit.kilojoule_per_mole
    assert energy == pytest.approx(-24655.00, abs=0.01)
    assert model.system.getNumConstraints() == 2259 and model.velocities is None


def test_vacuum_with_velocities(methanol, tmp_path):
    restart = tmp_path / "run.rst7"
    restart.write_text(
        methanol["coordinates"].read_text().rstrip("\n") + "\n" + ("   1.0000000" * 6 + "\n") * 3
    )
    model = prepare(topology=methanol["topology"], coordinates=restart)
    assert model.box is None and "no cutoff" in model.notes[-1]
    # AMBER's unit of time is 1/20.455 ps.
    assert np.allclose(model.velocities / (unit.nanometer / unit.picosecond), 2.0455)


def test_refusals(solvated, methanol):
    for settings, message in [
        (solvated | {"cutoff": "1.6 nm"}, "longest that fits is 1.592 nm"),
        (methanol | {"cutoff": "1 nm"}, "cutoff cannot apply"),
        (solvated | {"coordinates": methanol["coordinates"]}, "has 2269 atoms, but .* has 6"),
        (methanol | {"topology": methanol["coordinates"]}, "cannot read .*inpcrd as an AMBER topology"),
        (methanol | {"coordinates": methanol["topology"]}, "cannot read .*prmtop as AMBER coordinates"),
    ]:
        with pytest.raises(InputError, match=message):
            prepare(**settings)
