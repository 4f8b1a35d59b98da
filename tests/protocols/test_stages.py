import json

import MDAnalysis
import mdtraj
import numpy as np
import openmm
import pytest

import mdfund
from mdfund_plugins import PositionRestraint
from mdfund_protocols import Anneal, Equilibrate, Heat, Minimize, Produce, Protocol, Quench
from support import KB, context, ideal_gas, water

COLUMNS = (
    "step,time_ps,temperature_K,potential_kJ_mol,kinetic_kJ_mol,total_kJ_mol,conserved_kJ_mol,"
    "volume_nm3,density_g_ml,pressure_bar"
)


def run(stages, model, folder, platform="CPU"):
    return Protocol(stages, seed=1, platform=platform).run(model, folder, quiet=True)


@pytest.fixture(scope="module")
def five(tmp_path_factory):
    stages = [
        Minimize(steps=20),
        Quench(),
        Heat(temperature="280 K", duration="2 ps", forces=[PositionRestraint(atoms="resid 0")]),
        Equilibrate(duration="1 ps", pressure="1 bar"),
        Produce(duration="1 ps", log_every="0.1 ps", save_every="0.3 ps"),
    ]
    return run(stages, water(), tmp_path_factory.mktemp("run"))


def test_folder(five):
    assert five.stages == ["01-minimize", "02-quench", "03-heat", "04-equilibrate", "05-produce"]
    for name in (
        "run.json",
        "protocol.toml",
        "model/topology.pdb",
        "model/system.xml",
        "01-minimize/final.xml",
    ):
        assert (five.folder / name).is_file()
    assert (five.folder / "05-produce/energies.csv").read_text().startswith(COLUMNS + "\n")


def test_rows_and_frames_fall_on_multiples_of_their_interval(five):
    energies = five.energies("produce")
    assert energies.step.tolist() == list(range(50, 501, 50))
    np.testing.assert_allclose(energies.time_ps, energies.step * 0.002)
    np.testing.assert_allclose(five.trajectory("produce").time, [0.3, 0.6, 0.9])


@pytest.mark.filterwarnings("ignore")
def test_other_programs_read_the_times_and_the_box(five):
    files = str(five.folder / "model/topology.pdb"), str(five.folder / "04-equilibrate/trajectory.xtc")
    energies = five.energies("equilibrate")[1::2]
    frames = mdtraj.load(files[1], top=files[0])
    theirs = np.array([(frame.time, frame.volume / 1000) for frame in MDAnalysis.Universe(*files).trajectory])
    for times, volumes in ((frames.time, frames.unitcell_volumes), theirs.T):
        np.testing.assert_allclose(times, energies.time_ps, rtol=1e-6)
        np.testing.assert_allclose(volumes, energies.volume_nm3, rtol=1e-5)


def test_each_stage_has_its_own_ensemble_and_hands_on_its_box(five):
    heat, equilibrate, produce = map(five.energies, ("heat", "equilibrate", "produce"))
    assert heat.volume_nm3.nunique() == 1
    assert equilibrate.volume_nm3.nunique() > 1
    assert set(produce.volume_nm3) == {equilibrate.volume_nm3.iloc[-1]}
    assert equilibrate.conserved_kJ_mol.isna().all()
    assert produce.conserved_kJ_mol.std() < 0.2 * produce.kinetic_kJ_mol.std()
    final = mdtraj.load(str(five.folder / "05-produce/final.pdb"))
    assert final.unitcell_volumes[0] == pytest.approx(produce.volume_nm3[0], rel=1e-3)


def test_temperatures_are_passed_on_but_not_from_a_quench(five, tmp_path):
    np.testing.assert_allclose(five.energies("quench").temperature_K, 5)
    stages = json.loads((five.folder / "run.json").read_text())["stages"]
    assert [stage["settings"]["temperature"] for stage in stages[1:]] == ["5 K", "280 K", "280 K", "280 K"]
    assert Produce(duration=1).resolve([Quench()], {}).temperature == 300


def test_the_saved_protocol_is_the_same_run(five):
    from mdfund.run import protocol_file

    protocol, model = protocol_file.read(five.folder / "protocol.toml")
    before = (five.folder / "05-produce/energies.csv").stat().st_mtime_ns
    protocol.run(model, five.folder, quiet=True)
    assert (five.folder / "05-produce/energies.csv").stat().st_mtime_ns == before


def test_minimisation_reports_what_is_left(five):
    result = five.result("minimize")
    assert result["converged"] is False
    assert "of HOH" in result["largest_force_atom"]
    assert result["potential_kJ_mol"] < result["first_potential_kJ_mol"]


def test_the_ramp_is_linear(tmp_path):
    heat = Heat(
        start_temperature=10, temperature=110, duration="2 ps", thermostat="rescale", log_every="0.1 ps"
    )
    energies = run([heat], mdfund.systems.oscillator(5), tmp_path, "Reference").energies("heat")
    np.testing.assert_allclose(energies.temperature_K, 10 + 50 * energies.time_ps)


@pytest.mark.long
def test_the_barostat_follows_the_ramp(tmp_path):
    """An ideal gas has the volume (N + 1) kT / P, within 1/√N."""
    gas = ideal_gas(200)
    barostat = {"type": "monte-carlo", "interval": 1}
    heat = Heat(start_temperature=300, temperature=900, duration="4 ps", barostat=barostat)
    energies = run([heat], gas, tmp_path, "Reference").energies("heat")[10:]
    ratio = energies.volume_nm3 * 0.0602214 / (201 * KB * (300 + 150 * energies.time_ps))
    assert ratio.mean() == pytest.approx(1, abs=5 / np.sqrt(200 * len(ratio)))


@pytest.mark.parametrize(("density", "tolerance", "flat"), [(0.8, 0.05, True), (0.5, 1e-9, False)])
def test_equilibration_ends_when_the_density_is_flat(tmp_path, capsys, density, tolerance, flat):
    stage = Equilibrate(
        temperature=90,
        pressure=100,
        timestep="10 fs",
        duration=30,
        window=10,
        tolerance=tolerance,
        log_every=0.5,
    )
    done = run([stage], mdfund.systems.lj_liquid(108, density, cutoff=0.7), tmp_path)
    assert done.result("equilibrate")["density_flat"] is flat
    assert (done.energies("equilibrate").time_ps.iloc[-1] < 30) == flat
    assert ("equilibrate for longer" in capsys.readouterr().err) != flat


def test_a_barostat_in_the_system_does_not_act_at_constant_volume(tmp_path, capsys):
    system = water().copy_system()
    system.addForce(openmm.MonteCarloBarostat(1, 300, 1))
    energies = run([Produce(duration=0.1)], water().replace(system=system), tmp_path).energies("produce")
    assert energies.volume_nm3.nunique() == 1
    assert "own barostat" in capsys.readouterr().err


def test_a_clash_is_not_heated(tmp_path):
    xyz = water().xyz
    xyz[3:6] = xyz[:3] + 0.05
    with pytest.raises(mdfund.RunError, match=r"severe clash.*O of HOH"):
        run([Heat(duration=1)], water().replace(positions=xyz), tmp_path)


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        (
            lambda: Produce(duration="1 ps", timestep="3 fs"),
            "not a whole number of steps of 3 fs; use 999 fs",
        ),
        (lambda: Produce(duration=1, pressure=1, barostat="none"), "needs a barostat"),
        (lambda: Produce(duration=1, pressure=1, thermostat="none"), "choose a thermostat"),
        (lambda: Produce(duration=1, pressure=1), "stage 2: produce: a barostat needs a periodic box"),
        (lambda: Quench(pressure=1), "keeps the volume constant"),
        (lambda: Heat(thermostat="none"), "needs a thermostat"),
        (lambda: Heat(forces=[PositionRestraint(atoms="protein")]), "position-restraint: .* matches no atom"),
    ],
)
def test_refused_before_anything_is_written(tmp_path, stage, message):
    with pytest.raises(mdfund.InputError, match=message):
        run([Minimize(), stage()], mdfund.systems.oscillator(), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_runs_on_opencl(opencl, tmp_path):
    stages = [Minimize(steps=3), Heat(duration="20 fs"), Produce(duration="60 fs", pressure=1)]
    assert len(run(stages, water(), tmp_path, opencl).trajectory("produce")) == 15


def test_a_langevin_stage_hands_on_velocities_that_are_on_the_step(tmp_path):
    model = mdfund.systems.oscillator(3, k=1e4).replace(velocities=np.ones((3, 3)))
    ends = [
        run([Produce(duration=0.02, thermostat=thermostat)], model, tmp_path / name, "Reference").model(
            "produce"
        )
        for name, thermostat in (("a", "none"), ("b", {"type": "langevin", "friction": 1e-20}))
    ]
    np.testing.assert_allclose(ends[0].velocities._value, ends[1].velocities._value, atol=1e-8)


def test_a_start_far_from_the_set_point_is_pointed_out(tmp_path, capsys):
    run([Quench(), Produce(duration=0.02)], water(), tmp_path)
    assert "starts at 5 K, far from its set point of 300 K" in capsys.readouterr().err


def test_a_blow_up_names_the_atoms_and_keeps_the_last_good_state(tmp_path):
    """One spring is far too stiff for the step."""
    model = mdfund.systems.oscillator(10, k=100, displacement=1e-9)
    model.system.getForce(0).setParticleParameters(7, 7, [1.02e6])
    with pytest.raises(
        mdfund.RunError, match=r"01-produce: .* blew up by step \d+.*run away: [^,]*index 7.*shorter"
    ):
        run([Produce(duration=10, thermostat="none", log_every=0.01)], model, tmp_path, "Reference")
    assert np.isfinite(mdtraj.load(str(tmp_path / "01-produce/last-good.pdb")).xyz).all()
    assert json.loads((tmp_path / "run.json").read_text())["stages"][0]["state"] == "failed"


def test_a_box_that_shrinks_too_far_is_not_called_a_blow_up(tmp_path):
    stage = Produce(duration=20, pressure=5000, temperature=100, thermostat="langevin")
    with pytest.raises(mdfund.RunError, match=r"box shrank .* more padding"):
        run([stage], mdfund.systems.lj_liquid(40, 0.4), tmp_path, "Reference")


def test_annealing_cools_from_the_temperature_before_it(tmp_path):
    stages = [Produce(duration=0.1, temperature=205), Anneal(duration=1, thermostat="rescale")]
    energies = run(stages, mdfund.systems.oscillator(5), tmp_path, "Reference").energies("anneal")
    np.testing.assert_allclose(energies.temperature_K, 205 - 200 * energies.time_ps)


@pytest.mark.slow
def test_nose_logs_its_real_time_and_weight(tmp_path):
    stage = Produce(duration=1, thermostat={"type": "nose", "tau": 0.05}, log_every=0.002)
    energies = run([stage], mdfund.systems.lj_liquid(32), tmp_path, "Reference").energies("produce")
    assert energies.weight.std() > 0.01
    assert energies.real_time_ps.iloc[-1] == pytest.approx(0.002 * energies.weight.sum(), rel=2e-3)


@pytest.mark.slow
def test_the_pressure_is_logged_at_constant_volume(tmp_path):
    model = mdfund.systems.water_box(40, rigid=False, switch=0.4, ewald_tolerance=1e-6)
    for kind in ("molecular", "atomic"):
        stage = Produce(duration="2 fs", timestep="0.5 fs", log_pressure=kind)
        done = run([stage], model, tmp_path / kind, "Reference")
        end = done.model("produce")
        still = context(end)
        still.setVelocities(end.velocities)
        expected = mdfund.pressure(still, molecular=kind == "molecular").bar
        assert done.energies("produce").pressure_bar.iloc[-1] == pytest.approx(expected, abs=5)
