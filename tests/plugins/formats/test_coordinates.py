import struct
from itertools import product

import numpy as np
import openmm
import pytest
from openmm import app
from scipy.io import netcdf_file
from scipy.linalg import sqrtm
from scipy.spatial.transform import Rotation

import mdfund
from mdfund import InputError, prepare
from mdfund.model import energy_context
from mdfund_plugins.formats.coordinates import read_coordinates
from random_molecules import Molecules, crd, energies, write_topology

BOX = np.array([[3, 0, 0], [0.4, 3.1, 0], [-0.5, 0.6, 3.2]])


@pytest.fixture(scope="module")
def molecules():
    return Molecules(5, "amber")


def state_text(system, xyz, velocities=None, box=None, **parameters):
    context = energy_context(system, xyz)
    if velocities is not None:
        context.setVelocities(velocities)
    if box is not None:
        context.setPeriodicBoxVectors(*box)
    for name, value in parameters.items():
        context.setParameter(name, value)
    state = context.getState(positions=True, velocities=velocities is not None, parameters=True)
    return openmm.XmlSerializer.serialize(state)


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("format", ["psf", "prmtop", "top", "xml"])
def test_a_state_goes_with_any_topology(molecules, tmp_path, format):
    keys = write_topology(molecules, format, tmp_path)
    for box in [None] if format == "xml" else [None, BOX]:  # without one, it has OpenMM's default
        text = state_text(molecules.system(), molecules.xyz / 10, molecules.velocities, box)
        model = prepare(**keys | {"coordinates": saved(tmp_path / "md.rst", text)})
        assert model.xyz == pytest.approx(molecules.xyz / 10, abs=1e-14)
        assert model.velocities._value == pytest.approx(molecules.velocities, abs=1e-14)
        assert model.box is None if box is None else model.box._value == pytest.approx(box)


def test_a_liquid_keeps_a_box_that_equals_openmms_default(tmp_path):
    system, xyz = openmm.System(), np.array(list(product(np.arange(6) / 3, repeat=3)))
    for _ in xyz:
        system.addParticle(40)
    assert read_coordinates(saved(tmp_path / "a", state_text(system, xyz))).box == pytest.approx(
        2 * np.eye(3)
    )
    # A large molecule in vacuum fills that box too, but its images overlap.
    assert read_coordinates(saved(tmp_path / "a", state_text(system, xyz * 1.2))).box is None


def test_a_system_with_a_state(tmp_path):
    water = mdfund.systems.water_box(40, "tip4pew")
    system, wall = water.copy_system(), openmm.CustomExternalForce("strength * x")
    wall.addGlobalParameter("strength", 1)
    wall.addParticle(0)
    system.addForce(wall)
    box, xyz = water.box._value * 1.02, water.xyz.copy()
    xyz[1] += box[0]
    keys = {
        "topology": saved(tmp_path / "system.xml", openmm.XmlSerializer.serialize(system)),
        "coordinates": saved(tmp_path / "final.xml", state_text(system, xyz, box=box, strength=3)),
    }
    model = prepare(**keys)
    assert model.box._value == pytest.approx(box) and model.xyz == pytest.approx(water.xyz)
    assert energy_context(model.system).getParameter("strength") == 3 and len(model.select("water")) == 160
    for note in ("Joined", "strength = 3", "`atom_names`"):
        assert note in " ".join(model.notes)
    next(water.topology.residues()).id = "77"
    with (tmp_path / "names.pdb").open("w") as file:
        app.PDBFile.writeFile(water.topology, water.positions, file, keepIds=True)
    named = prepare(**keys, atom_names=tmp_path / "names.pdb")
    assert next(named.topology.residues()).id == "77" and named.digest() == model.digest()


def test_masses_tell_the_elements_or_ask_for_names(tmp_path):
    def elements(*masses):
        system = openmm.System()
        for mass in masses:
            system.addParticle(mass)
        system.addConstraint(0, 1, 0.1)
        model = prepare(
            topology=saved(tmp_path / "a.xml", openmm.XmlSerializer.serialize(system)),
            coordinates=saved(tmp_path / "b.xml", state_text(system, [(0, 0, 0), (0.1, 0, 0)])),
        )
        return [atom.element.symbol for atom in model.topology.atoms()]

    assert elements(13.983, 3.024) == ["O", "H"]
    with pytest.raises(InputError, match=r"particle 1 has 14\.027 Da, .*`atom_names`"):
        elements(14.027, 12.011)


def namd_vectors(rows, order="<"):
    return struct.pack(f"{order}i{np.size(rows)}d", len(rows), *np.ravel(rows))


def xsc(box):
    labels = " ".join(f"{vector}_{axis}" for vector in "abco" for axis in "xyz")
    return f"# NAMD extended system\n#$LABELS step {labels}\n500 {' '.join(map(str, box.ravel()))} 0 0 0\n"


@pytest.mark.parametrize(("order", "turn"), [("<", 0), (">", 1)])
def test_namd_restart(molecules, tmp_path, order, turn):
    rotation = Rotation.from_rotvec([turn, turn / 2, 0]).as_matrix()
    saved(tmp_path / "md.restart.vel", namd_vectors(molecules.velocities @ rotation / 2.045482706, order))
    saved(tmp_path / "md.restart.xsc", xsc(10 * BOX @ rotation))
    path = saved(tmp_path / "md.restart.coor", namd_vectors(molecules.xyz @ rotation, order))
    model = prepare(**write_topology(molecules, "psf", tmp_path) | {"coordinates": path})
    assert model.xyz == pytest.approx(molecules.xyz / 10) and model.box._value == pytest.approx(BOX)
    assert model.velocities._value == pytest.approx(molecules.velocities)
    assert "Took the velocities of md.restart.vel. Took the box of md.restart.xsc." in " ".join(model.notes)


def netcdf(path, **variables):
    with netcdf_file(path, "w", version=2) as file:
        file.createDimension("atom", 2)
        file.createDimension("spatial", 3)
        for name, (values, attributes) in variables.items():
            variable = file.createVariable(name, "d", ("atom", "spatial")[-np.ndim(values) :])
            variable[:] = values
            for attribute, value in attributes.items():
                setattr(variable, attribute, value)
    return path


def test_netcdf_scale_factors_and_units(tmp_path):
    rows = np.arange(6.0).reshape(2, 3)
    read = read_coordinates(
        netcdf(
            tmp_path / "a",
            coordinates=(rows, {"units": "angstrom", "scale_factor": 2.0}),
            velocities=(rows, {"units": "angstrom/picosecond"}),
            cell_lengths=([3, 4, 5], {"units": "Angstroms", "scale_factor": 10.0}),
            cell_angles=([90, 90, 90], {"units": "degree"}),
        )
    )
    assert read.xyz == pytest.approx(rows / 5) and read.velocities == pytest.approx(rows / 10)
    assert read.box == pytest.approx(np.diag([3, 4, 5]))
    with pytest.raises(InputError, match="coordinates are in nanometer"):
        read_coordinates(netcdf(tmp_path / "b", coordinates=(rows, {"units": "nanometer"})))


def test_the_cell_of_a_crystal_is_no_box(tmp_path):
    water = mdfund.systems.water_box(40)
    with (path := tmp_path / "a.cif").open("w") as file:
        app.PDBxFile.writeFile(water.topology, water.positions, file)
    assert read_coordinates(path).box is not None
    assert (
        read_coordinates(saved(path, path.read_text() + "#\n_exptl.method 'X-RAY DIFFRACTION'\n")).box is None
    )


@pytest.mark.parametrize("is_symmetric", [False, True])
def test_an_oblique_box_as_charmm_lays_it(tmp_path, is_symmetric):
    ours = 30 * np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 1]])
    fractions = np.array(list(product(np.arange(9) / 9, repeat=3)))
    atoms = "".join(f"{n} A {n} AR AR AR 0 39.948 0\n" for n in range(1, len(fractions) + 1))
    sections = "".join(f"\n0 !{name}\n" for name in ("NBOND", "NTHETA", "NPHI", "NIMPHI"))
    model = prepare(
        topology=saved(tmp_path / "a.psf", f"PSF\n\n{len(fractions)} !NATOM\n{atoms}{sections}"),
        coordinates=saved(
            tmp_path / "a.crd", crd(fractions @ (sqrtm(ours @ ours.T) if is_symmetric else ours))
        ),
        parameters=saved(tmp_path / "a.prm", "NONBONDED\nAR 0 -0.2 1.9\n"),
        box=[3, 3, 3],
        box_angles=["90 deg", "90 deg", "120 deg"],
    )
    assert model.xyz == pytest.approx(fractions @ ours / 10, abs=1e-9)
    assert ("Rotated" in " ".join(model.notes)) == is_symmetric


@pytest.mark.parametrize("format", ["psf", "prmtop"])
def test_names_show_atoms_that_have_changed_places(molecules, tmp_path, format):
    keys, names = write_topology(molecules, format, tmp_path), [molecules.name(i) for i in range(16)]
    expected = energies(prepare(**keys).system, molecules.xyz / 10)[0]
    order = [*range(9), 10, 9, *range(11, 16)]
    names = [names[index] for index in order]
    saved(keys["coordinates"], crd(molecules.xyz, names))  # only the names differ
    model = prepare(**keys)
    assert energies(model.system, model.xyz)[0] == pytest.approx(expected)
    saved(keys["coordinates"], crd(molecules.xyz[order], names))
    with pytest.raises(InputError, match=f"it has {names[9]} in the place of atom 10"):
        prepare(**keys)


def test_refusals(molecules, tmp_path):
    context = energy_context(molecules.system(), molecules.xyz / 10)
    saved(tmp_path / "slab.xsc", xsc(np.diag([30, 30, 0])))
    saved(tmp_path / "other.vel", namd_vectors(np.zeros((2, 3))))
    for name, content, message in [
        ("a.chk", context.createCheckpoint(), "binary OpenMM checkpoint.*saveState"),
        ("a.xml", openmm.XmlSerializer.serialize(context.getState(energy=True)), "no positions"),
        ("b.xml", openmm.XmlSerializer.serialize(molecules.system()), "not an OpenMM State"),
        ("a.rst", "REST    48     1\n\n       2 !NTITLE followed by title\n", "CHARMM restart"),
        ("a.h5", b"\x89HDF\r\n", "NetCDF 4"),
        ("a.xsc", xsc(BOX), "NAMD's box alone"),
        ("a.vel", namd_vectors(molecules.velocities), "NAMD's velocities"),
        ("slab.coor", namd_vectors(molecules.xyz), "not periodic in all three"),
        ("other.coor", namd_vectors(molecules.xyz), "velocities of 16 atoms"),
    ]:
        with pytest.raises(InputError, match=message):
            read_coordinates(saved(tmp_path / name, content))
