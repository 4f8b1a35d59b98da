import openmm
import pytest
from openmm import app

import mdfund
from mdfund import InputError, prepare


@pytest.fixture
def water():
    return mdfund.systems.water_box(40, "tip4pew")


def saved(model, folder, writer=app.PDBFile):
    (folder / "system.xml").write_text(openmm.XmlSerializer.serialize(model.system))
    with (folder / "atoms").open("w") as file:
        writer.writeFile(model.topology, model.positions, file)
    return {"topology": folder / "system.xml", "coordinates": folder / "atoms"}


@pytest.mark.parametrize("writer", [app.PDBFile, app.PDBxFile])
def test_a_system_is_taken_as_it_is(water, energy, tmp_path, writer):
    model = prepare(**saved(water, tmp_path, writer))
    assert energy(model) == energy(model, water.system) and model.xyz == pytest.approx(water.xyz, abs=6e-5)
    assert [atom.element is None for atom in model.topology.atoms()] == [False, False, False, True] * 40


def test_the_box_of_the_coordinates_wins_and_a_barostat_goes(water, tmp_path):
    water.topology.setUnitCellDimensions((1.2, 1.3, 1.4))
    water.system.addForce(openmm.MonteCarloBarostat(1, 300))
    model = prepare(**saved(water, tmp_path))
    assert model.box._value.diagonal() == pytest.approx([1.2, 1.3, 1.4])
    assert model.system.getNumForces() == water.system.getNumForces() - 1
    assert "Dropped the System's MonteCarloBarostat" in " ".join(model.notes)


def test_bonds_come_from_the_system(gromacs, tmp_path):
    original = prepare(**gromacs())
    files = saved(original, tmp_path)
    lines = files["coordinates"].read_text().splitlines(keepends=True)
    files["coordinates"].write_text("".join(line for line in lines if not line.startswith("CONECT")))
    assert prepare(**files).topology.getNumBonds() == original.topology.getNumBonds()


def test_refusals(water, methanol, tmp_path):
    files = saved(water, tmp_path)
    for settings, message in [
        ({"cutoff": "0.4 nm"}, "cutoff cannot apply to the format OpenMM"),
        ({"box": ["0.5 nm"] * 3}, "longest that fits is 0.25 nm"),
        ({"coordinates": methanol["coordinates"]}, "has 160 atoms, but .* has 6"),
        ({"atom_names": methanol["coordinates"]}, "PDB or mmCIF file that names"),
    ]:
        with pytest.raises(InputError, match=message):
            prepare(**files | settings)
    text = files["topology"].read_text()
    files["topology"].write_text(text.replace('type="NonbondedForce"', 'type="PythonForce"'))
    with pytest.raises(InputError, match="pickle"):
        prepare(**files)
