import numpy as np
import pytest
from openmm import app

import mdfund
from mdfund_protocols import PreciseMinimum, Standard
from support import free_atoms, water


def test_precise_minimum_finds_the_icosahedron_of_13_argon_atoms(tmp_path):
    """Its energy is −44.326801 ε (Hoare and Pal, Adv. Phys. 20, 161 (1971))."""
    golden = (1 + 5**0.5) / 2
    corners = [np.roll([0, a, b * golden], turn) for a in (-1, 1) for b in (-1, 1) for turn in range(3)]
    xyz = 0.2 * np.array([[0, 0, 0], *corners]) + np.random.default_rng(1).normal(0, 0.02, (13, 3))
    cluster = mdfund.systems.lj_liquid(13, density=0.01).replace(positions=xyz)
    cluster.system.getForce(0).setNonbondedMethod(0)
    run = PreciseMinimum(tolerance=1e-6, platform="Reference", seed=1).run(cluster, tmp_path, quiet=True)
    assert run.stages == ["01-minimize", "02-quench", "03-minimize"]
    result = run.result("03-minimize")
    assert result["converged"]
    assert result["potential_kJ_mol"] / mdfund.systems.EPSILON == pytest.approx(-44.326801, abs=1e-6)


@pytest.mark.slow
def test_the_fast_preset_has_the_same_masses_in_all_dynamics(tmp_path):
    protocol = Standard(
        preset="fast", duration=0.2, heat_duration=0.2, equilibrate_duration=0.2, platform="CPU"
    )
    stages = protocol.stages(water())
    assert {tuple(force.name for force in stage.forces) for stage in stages[1:]} == {("hydrogen-mass",)}
    assert protocol.run(water(), tmp_path, quiet=True).energies("produce").step.iloc[-1] == 50


def test_without_a_box_there_is_no_barostat_unless_one_is_asked_for(tmp_path):
    assert Standard().stages(free_atoms())[-1].pressure is None
    with pytest.raises(mdfund.InputError, match="needs a periodic box"):
        Standard(pressure=2).run(free_atoms(), tmp_path)


def by_hand(rigid):
    """As a script makes it, with no notes, and with a name that no table has."""
    box = mdfund.systems.water_box(32, cutoff=0.43)
    system = app.ForceField("tip3p.xml").createSystem(box.topology, rigidWater=rigid)
    for residue in box.topology.residues():
        residue.name = "AQ"
    return mdfund.Model(box.topology, system, box.positions)


@pytest.mark.parametrize(
    ("make", "timestep"),
    [
        (lambda: mdfund.systems.water_box(32, "flexible-spc", cutoff=0.43), 0.0005),
        (lambda: mdfund.systems.water_box(32, "tip4pew", rigid=False, cutoff=0.43), 0.0005),
        (lambda: mdfund.systems.water_box(32, "tip4pew", cutoff=0.43), 0.002),
        (lambda: by_hand(rigid=False), 0.0005),
        (lambda: by_hand(rigid=True), 0.002),
        (lambda: mdfund.prepare(sequence="AS", solvent="vacuum", constraints="none"), 0.002),
    ],
)
def test_flexible_water_gets_short_steps_however_its_model_was_made(make, timestep):
    assert Standard().stages(make())[-1].timestep == timestep
