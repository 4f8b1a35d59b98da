import numpy as np
import openmm
import pytest
from openmm import app

import mdfund
from mdfund import InputError, prepare
from mdfund.cli.export import export as command
from mdfund.store.model_files import write_model
from mdfund_plugins import DistanceConstraint, HydrogenMass, PositionRestraint
from mdfund_plugins.formats.export import export
from mdfund_plugins.formats.gromacs import writer
from mdfund_protocols import Heat, Minimize, Protocol
from support import context, positions

both = pytest.mark.parametrize("format", ["amber", "gromacs"])


def by_openmm(paths, format, cutoff, constraints=app.HBonds):
    """The exported files as OpenMM's own readers see them."""
    topology, coordinates = map(str, paths)
    if format == "amber":
        state = app.AmberInpcrdFile(coordinates)
        file = app.AmberPrmtopFile(topology, periodicBoxVectors=state.boxVectors)
    else:
        state = app.GromacsGroFile(coordinates)
        file = app.GromacsTopFile(topology, state.getPeriodicBoxVectors() if cutoff else None)
    system = file.createSystem(app.PME if cutoff else app.NoCutoff, cutoff or 1, constraints)
    return mdfund.Model(file.topology, system, state.positions)


def settled(model):
    return model.replace(positions=positions(context(model)))


@both
@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("1 2 yes", "1 3 yes"), ("1 2 3 4 9", "1 2 3 4 3 1 -2 3 0.5 0.2 0.1")],
        [("[ bondtypes ]", "[ pairtypes ]\nCB HX 1 0.29 0.11\n[ bondtypes ]")],
        [("[ bondtypes ]", "[ pairtypes ]\nCB HX 1 0.29 0.11\n[ bondtypes ]"), ("1 2 3 4 9\n", "")],
        [("2 5 1\n", ""), ("2.6 2.7 2.8", "3 3 2.12132 0 0 0 0 1.5 1.5")],
    ],
)
def test_round_trip(gromacs, energy, tmp_path, format, changes):
    model = settled(prepare(**gromacs(*changes)))
    paths, difference, notes = export(model, tmp_path / "out", format)
    copy = prepare(topology=paths[0], coordinates=paths[1])
    assert abs(difference) < 1e-3 and energy(copy) == pytest.approx(energy(model), abs=0.05)
    assert copy.velocities._value == pytest.approx(model.velocities._value, abs=1e-6)
    assert np.array_equal(copy.masses, model.masses) and "typical stiffness" in notes[-1]


@both
@pytest.mark.parametrize("water", ["tip3p", "tip4pew"])
def test_openmm_reads_exported_water(energy, tmp_path, format, water):
    model = settled(mdfund.systems.water_box(40, water, cutoff=0.5))
    copy = by_openmm(export(model, tmp_path, format).paths, format, 0.5)
    assert energy(copy) == pytest.approx(energy(model), abs=0.05)


@both
def test_openmm_reads_exported_charmm(trialanine, energy, tmp_path, format):
    model = settled(prepare(**trialanine))
    copy = by_openmm(export(model, tmp_path, format).paths, format, None)
    assert energy(copy) == pytest.approx(energy(model), abs=0.02)


@both
@pytest.mark.parametrize("forcefield", ["amber14-all.xml", "amber19/protein.ff19SB.xml"])
def test_peptide_with_heavy_hydrogens(data, tmp_path, format, forcefield):
    pdb = app.PDBFile(str(data / "structures/1PLW.pdb"))
    system = app.ForceField(forcefield).createSystem(pdb.topology, constraints=app.HBonds)
    model = HydrogenMass().apply(mdfund.Model(pdb.topology, system, pdb.positions))
    assert abs(export(model, tmp_path, format).energy_difference) < 1e-3


@both
@pytest.mark.parametrize(
    "settings", [{"constraints": "all-bonds"}, {"constraints": "none", "rigid_water": False}]
)
def test_other_constraints(gromacs, tmp_path, format, settings):
    assert abs(export(prepare(**gromacs(), **settings), tmp_path / "out", format).energy_difference) < 1e-3


@both
def test_refusals_write_nothing(gromacs, methanol, tmp_path, format):
    model = prepare(**gromacs())
    excluded = model.replace(system=model.copy_system())
    [force] = [force for force in excluded.system.getForces() if isinstance(force, openmm.NonbondedForce)]
    force.addException(0, 4, 0, 1, 0)
    for refused, message in [
        (PositionRestraint(atoms="index 1").apply(model), "no place for"),
        (prepare(**methanol, solvent="implicit"), "no place for"),
        (prepare(**gromacs(("3 4 1 SINGLE", "3 4 2 0.153 7e6"))), "no place for the model's GROMOSBondForce"),
        (DistanceConstraint(atoms=(1, 4)).apply(model), "do not read back"),
        (excluded, "the energy differs by"),
    ]:
        with pytest.raises(InputError, match=message):
            export(refused, tmp_path / "out", format)
    assert not (tmp_path / "out").exists()


def test_a_wrong_file_is_caught(gromacs, tmp_path, monkeypatch):
    write = writer.write_gromacs

    def slip(model, topology, *rest):
        write(model, topology, *rest)
        topology.write_text(topology.read_text().replace("0.8333", "0.83"))

    monkeypatch.setattr(writer, "write_gromacs", slip)
    with pytest.raises(InputError, match="the energy differs by"):
        export(prepare(**gromacs()), tmp_path / "out", "gromacs")


def test_nothing_is_overwritten(methanol, tmp_path):
    (tmp_path / "system.gro").write_text("mine")
    with pytest.raises(InputError, match=r"system\.gro exists"):
        export(prepare(**methanol), tmp_path, "gromacs")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_command(gromacs, tmp_path, capsys):
    model = prepare(**gromacs())
    stages = [Minimize(steps=5), Heat(temperature="100 K", duration="20 fs")]
    run = Protocol(stages, seed=1, platform="Reference").run(model, tmp_path / "run", quiet=True)
    write_model(model, tmp_path / "prepared/model")
    for n, (source, stage, expected) in enumerate(
        [("run", None, run.model("heat")), ("run", "model", model), ("prepared", None, model)]
    ):
        command(tmp_path / source, "amber", folder := tmp_path / str(n), stage)
        copy = prepare(topology=folder / "system.prmtop", coordinates=folder / "system.inpcrd")
        assert copy.velocities._value == pytest.approx(expected.velocities._value, abs=1e-6)
    assert "the end of the stage 02-heat" in capsys.readouterr().out
    with pytest.raises(InputError, match="did you mean 'gromacs'"):
        command(tmp_path / "run", "gromax", tmp_path / "x")
