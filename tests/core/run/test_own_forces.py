"""Forces from a user's script: OpenMM's own, and plugins with the usual slips."""

import numpy as np
import openmm
import pytest

import mdfund
from mdfund import InputError
from mdfund.contracts import Force
from mdfund_protocols import Minimize, Produce, Protocol
from support import outputs

ARGON = mdfund.systems.lj_liquid(40, cutoff=0.55, switch=0.4)


def spring(k=100.0):
    force = openmm.CustomBondForce(f"{k}*(r - 0.5)^2")
    force.addBond(0, 1)
    force.setName("spring")
    return force


def run(folder, *stages, **settings):
    return Protocol(stages, seed=1, platform="Reference", **settings).run(ARGON, folder, quiet=True)


def produce(duration=0.04, **settings):
    intervals = {"log_every": 0.02, "save_every": 0.02, "checkpoint_every": 0.02}
    return Produce(duration=duration, temperature=100, **intervals | settings)


def in_place(k=100.0):
    class Spring(Force):
        def apply(self, model):
            model.system.addForce(spring(k))
            model.positions[2] += openmm.unit.Quantity(np.array([0.001, 0, 0]), openmm.unit.nanometer)
            next(model.topology.atoms()).name = "changed"
            return model

    return Spring()


def test_an_openmm_force_acts_as_it_does_in_the_system(tmp_path):
    system = ARGON.copy_system()
    system.addForce(spring())
    Protocol([produce()], seed=1, platform="Reference").run(ARGON.replace(system=system), tmp_path / "a")
    run(tmp_path / "b", produce(forces=[spring()]))
    run(tmp_path / "c", produce(0.02), forces=spring())
    run(tmp_path / "c", produce(), forces=spring())
    assert outputs(tmp_path / "a") == outputs(tmp_path / "b") == outputs(tmp_path / "c")
    with pytest.raises(InputError, match=r"forces\[1\].force: was CustomBondForce"):
        run(tmp_path / "c", produce(0.06), forces=spring(200))


def test_an_openmm_force_comes_from_a_file_too(tmp_path):
    (tmp_path / "spring.xml").write_text(openmm.XmlSerializer.serialize(spring()))
    from_file = {"type": "openmm", "force": tmp_path / "spring.xml"}
    assert "spring" in mdfund.energy(run(tmp_path / "run", produce(forces=from_file)).stage_model("produce"))
    (tmp_path / "spring.xml").write_text(openmm.XmlSerializer.serialize(spring(200)))
    with pytest.raises(InputError, match="another System"):
        run(tmp_path / "run", produce(0.06, forces=from_file))


def test_a_force_that_changes_the_model_in_place_acts_once_and_in_its_stage_alone(tmp_path):
    before = ARGON.digest()
    done = run(tmp_path, Minimize(steps=1, forces=[in_place()]), produce())
    assert ARGON.digest() == before == done.model().digest()
    assert next(ARGON.topology.atoms()).name != "changed"
    apart = np.linalg.norm(ARGON.xyz[0] - ARGON.xyz[1])
    assert mdfund.energy(done.stage_model("minimize"))["spring"] == pytest.approx(100 * (apart - 0.5) ** 2)
    last = done.energies("produce").potential_kJ_mol.iloc[-1]
    assert last == pytest.approx(mdfund.energy(done.model("produce"))["total"])


def test_a_run_does_not_go_on_under_an_edited_force(tmp_path):
    run(tmp_path, produce(forces=[in_place()]))
    before = outputs(tmp_path)
    with pytest.raises(InputError, match="01-produce: its forces make another System"):
        run(tmp_path, produce(0.08, forces=[in_place(100.01)]))
    assert outputs(tmp_path) == before
    rounded_elsewhere = in_place(np.nextafter(100, 101))
    assert len(run(tmp_path, produce(0.08, forces=[rounded_elsewhere])).energies("produce")) == 4


def test_the_order_of_terms_is_no_edit_but_a_tiny_coefficient_is(tmp_path):
    def field(atoms, c12=1e-12):
        class Field(Force):
            def apply(self, model):
                force = openmm.CustomExternalForce(f"{c12}*x")
                for atom in atoms:
                    force.addParticle(atom)
                model.system.addForce(force)
                return model

        return Field()

    run(tmp_path, produce(forces=field([1, 2, 3])))
    run(tmp_path, produce(0.06, forces=field([3, 1, 2])))
    for edited in (field([1, 2, 4]), field([1, 2, 3], c12=4e-11)):
        with pytest.raises(InputError, match="another System"):
            run(tmp_path, produce(0.08, forces=edited))


def test_an_openmm_force_is_taken_as_it_is_when_its_stage_is_made(tmp_path):
    force, stages = openmm.CustomBondForce("k*r^2"), []
    force.addGlobalParameter("k", 0)
    with pytest.raises(InputError, match="has no terms"):
        produce(forces=force)
    force.addBond(0, 1)
    for k in (100, 10):
        force.setGlobalParameterDefaultValue(0, k)
        stages.append(produce(forces=force))
    done = run(tmp_path, *stages)
    assert [done.facts(stage).forces[0].text.rpartition("; ")[2] for stage in done.stages] == [
        "k = 100",
        "k = 10",
    ]


def test_an_external_force_accelerates_the_centre_of_mass(tmp_path):
    push = openmm.CustomExternalForce("-50*x")
    for atom in range(40):
        push.addParticle(atom)
    done = run(tmp_path, produce(0.2, forces=push, thermostat="none", velocities="zero"))
    moved = (done.model("produce").xyz - ARGON.xyz).mean(axis=0)
    np.testing.assert_allclose(moved, [50 / ARGON.masses[0] * 0.2**2 / 2, 0, 0], atol=1e-9)


def test_a_stage_may_apply_forces_of_its_own(tmp_path):
    class Sprung(Produce):
        def apply_forces(self, model):
            model.system.addForce(spring())
            return model

    run(tmp_path / "a", produce(forces=spring()))
    run(tmp_path / "b", Sprung(**dict(produce())))
    assert list(outputs(tmp_path / "a").values()) == list(outputs(tmp_path / "b").values())
    assert "spring" not in mdfund.energy(ARGON)


STIFFNESS = [1.0]


def pull_on_the_first(state):
    xyz = state.getPositions(asNumpy=True)._value
    forces = np.zeros_like(xyz)
    forces[0] = -2 * STIFFNESS[0] * xyz[0]
    return STIFFNESS[0] * xyz[0] @ xyz[0], forces


def test_nor_under_an_edited_python_force(tmp_path, monkeypatch):
    run(tmp_path, produce(forces=openmm.PythonForce(pull_on_the_first)))
    run(tmp_path, produce(0.06, forces=openmm.PythonForce(pull_on_the_first)))
    monkeypatch.setitem(globals(), "STIFFNESS", [2.0])
    with pytest.raises(InputError, match="another System"):
        run(tmp_path, produce(0.08, forces=openmm.PythonForce(pull_on_the_first)))


class NoReturn(Force):
    def apply(self, model):
        model.system.addForce(spring())


class WithInit(NoReturn):
    def __init__(self, k=1.0):
        self.k = k


class WithPrivateInit(NoReturn):
    def __init__(self, k=1.0):
        self._k = k


class HoldsAForce(NoReturn):
    force: openmm.CustomBondForce


class AddsABarostat(Force):
    def apply(self, model):
        model.system.addForce(openmm.MonteCarloBarostat(1, 100))
        return model


def beyond_the_atoms():
    force = spring()
    force.addBond(0, 40)
    return force


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (lambda: {"forces": NoReturn()}, "NoReturn: apply returned NoneType; end it with `return model`"),
        (lambda: {"forces": WithInit()}, "needs no __init__: write `k: float = 1.0` in the class"),
        (lambda: {"forces": WithPrivateInit()}, "needs no __init__; remove it"),
        (lambda: {"forces": HoldsAForce(force=spring())}, "give it to a stage as it is"),
        (lambda: {"forces": NoReturn}, r"write NoReturn\(\)"),
        (lambda: {"forces": beyond_the_atoms()}, "OpenMM cannot set up this system"),
        (lambda: {"forces": AddsABarostat()}, 'write barostat="monte-carlo"'),
        (lambda: {"forces": openmm.MonteCarloBarostat(1, 100)}, 'write barostat="monte-carlo"'),
        (lambda: {"barostat": openmm.MonteCarloBarostat(1, 100)}, 'write barostat="monte-carlo"'),
        (lambda: {"forces": openmm.AndersenThermostat(100, 1)}, 'write thermostat="langevin"'),
        (lambda: {"integrator": openmm.LangevinMiddleIntegrator(100, 1, 0.002)}, 'thermostat="langevin"'),
        (lambda: {"thermostat": openmm.NoseHooverIntegrator(100, 1, 0.002)}, '"nose-hoover-chain"'),
        (lambda: {"integrator": openmm.VerletIntegrator(0.002)}, 'write integrator="velocity-verlet"'),
        (lambda: {"integrator": openmm.CustomIntegrator(0.002)}, "velocity-verlet, or write your own"),
    ],
)
def test_a_slip_is_told_what_to_write_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path / "run", produce(**settings()))
    assert not (tmp_path / "run").exists()
