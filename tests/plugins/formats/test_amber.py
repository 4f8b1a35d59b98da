import re

import numpy as np
import parmed
import pytest
from openmm import app

import mdfund
from mdfund import InputError, prepare
from mdfund_plugins.formats.export import export


def openmm_system(files, method=app.PME, **options):
    box = app.AmberInpcrdFile(str(files["coordinates"])).boxVectors
    prmtop = app.AmberPrmtopFile(str(files["topology"]), periodicBoxVectors=box)
    return prmtop.createSystem(method, **{"nonbondedCutoff": 0.9, "constraints": app.HBonds} | options)


def edited(files, key, path, change):
    path.write_text(change(files[key].read_text()))
    return files | {key: path}


def test_reference_energy(dipeptide, energy):
    model = prepare(**dipeptide)
    assert energy(model) == pytest.approx(-24655.00, abs=0.01)
    assert model.system.getNumConstraints() == 2259 and model.velocities is None
    assert re.match(r"2269 atoms in a box of 3.29 x 3.29 x 3.19 nm.*PME, cutoff 0.9 nm", model.notes[-1])


@pytest.mark.parametrize("netcdf", [False, True])
def test_restart_with_velocities_in_an_octahedron(methanol, energy, tmp_path, netcdf):
    restart = parmed.amber.Rst7(str(methanol["coordinates"]))
    restart.vels, restart.box = np.arange(18.0).reshape(6, 3), [30, 30, 30, *[109.471219] * 3]
    restart.write(str(tmp_path / "md.RST"), netcdf=netcdf)
    model = prepare(**(files := methanol | {"coordinates": tmp_path / "md.RST"}))
    assert model.velocities._value.ravel() == pytest.approx(np.arange(18) / 10, abs=1e-6)
    assert model.xyz == pytest.approx(prepare(**methanol).xyz)
    assert model.box._value.diagonal().prod() == pytest.approx(27 * 4 / 27**0.5)
    assert energy(model) == pytest.approx(energy(model, openmm_system(files)), abs=1e-8)


def test_the_topologys_box_is_the_last_resort(dipeptide, tmp_path):
    files = edited(
        dipeptide, "coordinates", tmp_path / "a.crd", lambda text: text.rstrip().rpartition("\n")[0]
    )
    assert "stale" in " ".join(prepare(**files).notes)


@pytest.mark.filterwarnings("ignore:Non-optimal")
def test_vacuum_and_implicit_solvent(methanol, energy, tmp_path):
    assert "GBn2's own Born radii" in " ".join(prepare(**methanol, solvent="implicit").notes)
    methanol = edited(
        methanol, "topology", tmp_path / "a", lambda text: text.replace("8.00000000E-01", "1.10000000E+00")
    )
    for solvent, born in (("explicit", None), ("vacuum", None), ("implicit", app.GBn2)):
        model = prepare(**methanol, solvent=solvent)
        theirs = openmm_system(methanol, app.NoCutoff, implicitSolvent=born)
        assert model.box is None and energy(model) == pytest.approx(energy(model, theirs), abs=1e-8)


def test_extra_points(energy, tmp_path):
    paths = export(mdfund.systems.water_box(40, "tip4pew"), tmp_path, "amber").paths
    files = dict(zip(("topology", "coordinates"), paths, strict=True))
    model = prepare(**files, cutoff=0.5)
    assert sum(map(model.system.isVirtualSite, range(160))) == 40
    assert energy(model) == pytest.approx(energy(model, openmm_system(files, nonbondedCutoff=0.5)))
    # OpenMM builds the sites of some residue names only, and would leave the others behind in space.
    renamed = edited(files, "topology", tmp_path / "b.top", lambda text: text.replace("WAT", "XYZ"))
    with pytest.raises(InputError, match=r"atom 4 \(EP1 of XYZ 1\) has no mass"):
        prepare(**renamed, cutoff=0.5)


def test_lone_pairs_point_away_from_the_hydrogens(energy, tmp_path):
    water = mdfund.systems.water_box(40, cutoff=0.5)
    modeller, forcefield = app.Modeller(water.topology, water.positions), app.ForceField("tip5p.xml")
    modeller.addExtraParticles(forcefield)
    system = forcefield.createSystem(modeller.topology, app.PME, 0.5)
    original = mdfund.Model(modeller.topology, system, modeller.positions)
    topology, coordinates = export(original, tmp_path, "amber").paths
    model = prepare(topology=topology, coordinates=coordinates, cutoff=0.5)
    assert energy(model) == pytest.approx(energy(model, system), abs=0.01)


def test_water_of_any_name_is_rigid(tmp_path):
    topology, coordinates = export(mdfund.systems.water_box(40), tmp_path, "amber").paths
    topology.write_text(topology.read_text().replace("WAT", "XYZ"))
    model = prepare(topology=topology, coordinates=coordinates, cutoff=0.5, constraints="none")
    assert model.system.getNumConstraints() == len(model.select("water")) == 120


def test_chamber_files_are_switched(trialanine, energy, tmp_path):
    paths = export(
        prepare(**trialanine, box=[4, 4, 4], box_angles=["60°", "60°", "90°"]), tmp_path, "amber"
    ).paths
    model = prepare(**(files := dict(zip(("topology", "coordinates"), paths, strict=True))))
    theirs = openmm_system(files, nonbondedCutoff=1.2, switchDistance=1.0)
    [force] = [force for force in theirs.getForces() if force.getName() == "NonbondedForce"]
    force.setUseDispersionCorrection(False)
    assert parmed.amber.AmberFormat(str(paths[0])).parm_data["POINTERS"][27] == 3  # not an octahedron
    assert "CTITLE" in paths[0].read_text() and energy(model) == pytest.approx(energy(model, theirs))


def test_refusals(dipeptide, methanol, tmp_path):
    polar = "%FLAG IPOL\n%FORMAT(1I8)\n       1\n"
    for settings, message in [
        (dipeptide | {"cutoff": "1.6 nm"}, "longest that fits is 1.592 nm"),
        (methanol | {"cutoff": "1 nm"}, "cutoff cannot apply"),
        (dipeptide | {"coordinates": methanol["coordinates"]}, "has 2269 atoms, but .* has 6"),
        (methanol | {"topology": methanol["coordinates"]}, "inpcrd is no topology of the formats AMBER"),
        (methanol | {"coordinates": methanol["topology"]}, "prmtop as coordinates: it is no AMBER restart"),
        (edited(methanol, "topology", tmp_path / "a", lambda text: text + polar), "polarisable"),
        (edited(methanol, "topology", tmp_path / "b", lambda text: text[:2000]), "is it complete"),
        (edited(methanol, "coordinates", tmp_path / "c", lambda text: text.rstrip()[:-3]), "cut short"),
    ]:
        with pytest.raises(InputError, match=message):
            prepare(**settings)
