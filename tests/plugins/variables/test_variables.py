"""What holds for every variable, and the values of the built-in ones."""

import math

import mdtraj
import numpy as np
import openmm
import pytest
from scipy.spatial.transform import Rotation

from charges import peptide
from mdfund import InputError
from mdfund.base.registry import build
from mdfund.contracts import Variable
from mdfund.validation import check_force
from mdfund_plugins import RMSD, Angle, Dihedral, Distance, OpenMMVariable, RadiusOfGyration, Umbrella
from mdfund_protocols import Produce, Protocol
from rotors import torsion_force
from support import ROOT, context, free_atoms, ideal_gas, potential
from toys import TRICLINIC

CLUSTER, OTHER = np.random.default_rng(1).uniform(-0.3, 0.3, (2, 6, 3))
VARIABLES = [
    Distance(between=([0, 1], 2)),
    Distance(between=([0, 1], 2), along=(1, 2, 3)),
    Distance(between=([0, 1], 2), towards=[3, 4]),
    Angle(atoms=([0, 1], 2, [3, 4])),
    Dihedral(atoms=([0, 1], 2, 3, [4, 5])),
    RMSD(atoms=range(6), structure=OTHER),
    RadiusOfGyration(atoms=range(6)),
]
each_variable = pytest.mark.parametrize("variable", VARIABLES, ids=lambda each: each.name)


def cluster(images=0):
    """Six molecules of one atom, up to so many boxes from where they belong."""
    shifts = np.random.default_rng(2).integers(-images, images + 1, (6, 3)) @ TRICLINIC
    return ideal_gas(6, masses=(10, 30, 2)).replace(positions=CLUSTER + shifts, box=TRICLINIC)


def trajectory(model, xyz=None):
    return mdtraj.Trajectory(model.xyz if xyz is None else xyz, mdtraj.Topology.from_openmm(model.topology))


@each_variable
def test_numpy_and_the_force_agree_in_any_image(variable):
    gathered = variable.gather(cluster(images=2))
    by_force = Variable.bind(variable, gathered)(gathered.xyz, TRICLINIC)
    assert variable.value(cluster(images=2)) == pytest.approx(by_force, abs=1e-10)
    assert variable.value(cluster()) == pytest.approx(by_force, abs=1e-10)


@each_variable
def test_the_spring_has_its_energy_and_its_gradient(variable):
    spring = Umbrella(variable=variable, centre=variable.value(cluster()) + 0.1, k=50)
    assert potential(context(spring.apply(cluster(images=2)))) == pytest.approx(0.5)
    verdicts = check_force(spring, cluster(images=2)).verdicts
    assert verdicts["gradient"].passed and verdicts["net force"].passed, verdicts


@pytest.mark.parametrize("variable", VARIABLES[3:], ids=lambda each: each.name)
def test_a_gpu_that_wraps_molecules_changes_nothing(variable, opencl):
    spring = Umbrella(variable=variable, centre=variable.value(cluster()) + 0.1, k=50)
    # The cluster lies across a corner of the box.
    assert potential(context(spring.apply(cluster()), platform=opencl)) == pytest.approx(0.5, rel=1e-3)


def test_values_are_those_of_mdtraj():
    model = peptide(solvent="vacuum")
    frame, atoms, heavy = trajectory(model), model.select("backbone")[:5], model.select("not element H")
    for four in (atoms[:4], atoms[1:], atoms[:0:-1], [0, 9, 3, 20]):
        exact = mdtraj.compute_dihedrals(frame, [four]).item()
        assert math.remainder(Dihedral(atoms=four).value(model) - exact, 2 * np.pi) == pytest.approx(
            0, abs=1e-4
        )
        assert Angle(atoms=four[:3]).value(model) == pytest.approx(
            mdtraj.compute_angles(frame, [four[:3]]).item(), abs=1e-5
        )
    shaken = model.xyz + np.random.default_rng(1).normal(0, 0.05, model.xyz.shape)
    for other in (Rotation.random(None, 1).apply(shaken) + 3, -shaken):  # a mirror image is no fit
        exact = mdtraj.rmsd(trajectory(model), trajectory(model, other), atom_indices=heavy).item()
        assert RMSD(structure=other).value(model) == pytest.approx(exact, abs=1e-5)
    # mdtraj's own Rg is about the unweighted centre, so its tensor of inertia serves: tr I = 2 M Rg².
    inertia = mdtraj.compute_inertia_tensor(frame)[0].trace()
    assert RadiusOfGyration().value(model) == pytest.approx((inertia / 2 / model.masses.sum()) ** 0.5, 1e-4)


def test_a_clockwise_turn_is_positive():
    """Seen along z, from x to y is clockwise."""
    model = free_atoms(4).replace(positions=[[1, 0, 0], [0, 0, 0], [0, 0, 1], [0, 1, 1]])
    assert Dihedral(atoms=range(4)).value(model) == pytest.approx(np.pi / 2)


def test_atoms_in_line():
    model = free_atoms(4).replace(positions=[[0, 0, 0], [1, 0, 0], [2, 0, 0], [2, 1, 0]])
    for atoms, exact in (((0, 1, 2), np.pi), ((0, 2, 1), 0)):
        assert Angle(atoms=atoms).value(model) == exact
        held = context(Umbrella(variable=Angle(atoms=atoms), centre="90 deg", k=1).apply(model))
        assert potential(held) == pytest.approx(np.pi**2 / 4)
        assert not held.getState(forces=True).getForces(asNumpy=True)._value.any()
    assert np.isnan(Dihedral(atoms=range(4)).value(model))
    with pytest.raises(InputError, match="no value at the start"):
        Umbrella(variable=Dihedral(atoms=range(4)), centre=0).apply(model)


@pytest.mark.parametrize("variable", VARIABLES[5:], ids=lambda each: each.name)
def test_molecules_that_have_spread_give_no_value(variable):
    spread = CLUSTER.copy()
    spread[1, 0] += 1.5
    assert np.isnan(variable.bind(cluster())(spread, TRICLINIC))


@pytest.mark.slow
def test_the_reference_of_an_rmsd_is_the_same_in_every_stage_and_on_resuming(tmp_path):
    def run(*durations):
        record = {"off": {"type": "rmsd", "reference": tmp_path / "native.pdb"}}
        stages = [Produce(duration=each, record=record) for each in durations]
        return Protocol(stages, platform="Reference", seed=1, report=False).run(
            model, tmp_path / "run", quiet=True
        )

    model = peptide(solvent="vacuum")
    heavy = model.select("not element H")
    native = trajectory(model, 1.1 * model.xyz).atom_slice(heavy)
    native.save(tmp_path / "native.pdb")
    run(0.02, 0.02)
    done = run(0.02, 0.04)
    for stage in done.stages:
        exact = mdtraj.rmsd(trajectory(done.model(stage)).atom_slice(heavy), native).item()
        assert done.series(stage).off_nm.iloc[-1] == pytest.approx(exact, abs=1e-4)

    recorded = RMSD(structure=tmp_path / "native.pdb").dump()
    assert build("variable", recorded).dump() == recorded
    trajectory(model).save(tmp_path / "native.pdb")
    with pytest.raises(InputError, match="holds a run with other settings"):
        run(0.02, 0.06)
    with pytest.raises(InputError, match="has changed since"):
        build("variable", recorded)


def test_the_atoms_of_a_reference_are_matched_by_name(tmp_path):
    model = peptide(solvent="vacuum")
    trajectory(model).save(tmp_path / "a.pdb")
    lines = [line for line in (tmp_path / "a.pdb").read_text().splitlines(True) if line.startswith("ATOM")]
    (tmp_path / "a.pdb").write_text("".join([*lines[1:6], lines[0], *lines[6:]]))
    assert RMSD(structure=tmp_path / "a.pdb").value(model) < 1e-4
    with pytest.raises(InputError, match="differ in number or in names"):
        RMSD(structure=tmp_path / "a.pdb", atoms=range(5)).value(model)


@pytest.mark.parametrize("name", ["a.pdb", "a.cif", "a.gro"])
def test_a_reference_may_have_any_of_the_formats(tmp_path, name):
    model = peptide(solvent="vacuum")
    larger, path = 1.1 * model.xyz, tmp_path / name
    if name == "a.cif":
        with path.open("w") as file:
            openmm.app.PDBxFile.writeFile(model.topology, 10 * larger, file)
    else:
        trajectory(model, larger).save(path)
    for atoms in ("all", "not element H"):
        exact = RMSD(structure=larger, atoms=atoms).value(model)
        assert RMSD(structure=path, atoms=atoms).value(model) == pytest.approx(exact, abs=3e-4)


def test_a_reference_must_be_one_whole_structure(tmp_path):
    model, path = peptide(solvent="vacuum"), tmp_path / "a.pdb"
    trajectory(model, [model.xyz, model.xyz]).save(path)
    with pytest.raises(InputError, match="holds 2 structures"):
        RMSD(structure=path)
    lines = [line for line in path.read_text().splitlines(True) if line.startswith("ATOM")][: len(model.xyz)]
    path.write_text("".join(lines[:-1]) + lines[-1][:51])
    with pytest.raises(InputError, match="cut short"):
        RMSD(structure=path)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"type": "rmsd"}, "'structure' is required"),
        ({"type": "rmsd", "structure": "none.pdb"}, "there is no file"),
        ({"type": "rmsd", "structure": [1, 2, 3]}, "one row of x, y and z"),
        ({"type": "rmsd", "structure": OTHER[:5], "atoms": range(4)}, "has 5 positions"),
        ({"type": "rmsd", "structure": cluster(images=2), "atoms": range(4)}, "different periodic images"),
        ({"type": "rg", "atoms": [0]}, "two or more"),
        ({"type": "angle", "atoms": [0, 1, 0]}, "the same atoms"),
        ({"type": "dihedral", "atoms": [0, 1, 2]}, "atoms"),
        ({"type": "dihedral", "atoms": [0, 1, 2, 6]}, "atoms: atom indices run from 0 to 5"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words):
        build("variable", settings).value(cluster())


class Height(Variable):
    """All that a variable needs."""

    unit = "nm"
    atom: int = 0

    def make_force(self, model):
        force = openmm.CustomExternalForce("z")
        force.addParticle(self.atom)
        return force


def test_own_variables_and_plain_forces_are_recorded(tmp_path):
    model = free_atoms(6).replace(positions=CLUSTER)
    record = {"z": Height(), "phi": torsion_force(), "cos": torsion_force("cos(theta)")}
    protocol = Protocol([Produce(duration=0.02, record=record)], platform="Reference", report=False)
    done = protocol.run(model, tmp_path, quiet=True)
    last, end = done.series("produce").iloc[-1], done.model("produce")
    phi = Dihedral(atoms=range(4)).value(end)
    assert [last.z_nm, last.phi_rad, last.cos] == pytest.approx([end.xyz[0, 2], phi, np.cos(phi)])
    assert protocol.run(model, tmp_path, quiet=True).finished


def test_a_subclass_with_its_own_force_loses_its_parents_formula():
    class Raised(Distance):
        def make_force(self, model):
            return Height().make_force(model)

    assert Raised(between=(0, 1)).value(cluster()) == CLUSTER[0, 2]


KEPT = torsion_force()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda model: None, "end it with `return force`"),
        (lambda model: KEPT, "must make a new force"),
        (lambda model: model.system.getForce(0), "must make a new force"),
        (lambda model: Height(atom=6).make_force(model), "atom indices must be 0 to 5"),
    ],
)
def test_slips_are_told_what_to_write(make, words):
    class Slip(Variable):
        def make_force(self, model):
            return make(model)

    with pytest.raises(InputError, match=words):
        Slip().value(cluster())


def test_a_wrapped_force_can_have_a_unit_and_a_period():
    bare, given = OpenMMVariable(force=torsion_force()), {"unit": "deg", "period": 360}
    assert (bare.unit, bare.period) == ("rad", 2 * np.pi)
    degrees = OpenMMVariable(force=torsion_force(f"theta*{180 / np.pi}"), **given)
    model = free_atoms(6).replace(positions=CLUSTER)
    spring = Umbrella(
        variable=degrees, centre=f"{bare.value(model) + 2 * np.pi - 0.1} rad", k="7 kJ/mol/rad^2"
    )
    assert potential(context(spring.apply(model))) == pytest.approx(0.07)


def test_the_manuals_examples_run():
    names = {}
    for block in (ROOT / "docs/variables.md").read_text("utf-8").split("```python")[1:]:
        exec(block.split("```")[0], names)
    assert [variable.unit for variable in names["stage"].record.values()] == ["rad", "nm"]
