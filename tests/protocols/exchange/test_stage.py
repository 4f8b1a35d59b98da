"""The replica-exchange stage: its ensembles, its folder, and how it resumes."""

import numpy as np
import pandas
import pytest

import mdfund
from examples.exchange import double_well
from examples.exchange.comparing import SCHEMES
from mdfund import analysis
from mdfund.dynamics import Dynamics
from mdfund.store.stage_folder import StageFolder
from mdfund_plugins import Langevin, MonteCarlo
from mdfund_protocols import Produce, Protocol, ReplicaExchange
from mdfund_protocols.exchange.driver import Driver
from support import KB, ROOT, cli, ideal_gas, outputs, standard_error, water

ARGON = mdfund.systems.lj_liquid(20, density=0.6, cutoff=0.5, switch=0.4)


def exchange(folder, model=ARGON, after=(), platform="Reference", report=False, **settings):
    usual = {"temperatures": [100, 120, 145], "duration": 1.2, "timestep": 0.005, "exchange_every": 0.1}
    stages = [ReplicaExchange(**usual | settings), *after]
    return Protocol(stages, seed=1, platform=platform, workers=1, report=report).run(
        model, folder, quiet=True
    )


@pytest.mark.slow
def test_every_scheme_gives_the_energies_of_oscillators_and_permutation_moves_most(tmp_path):
    kelvins, leaving = (200, 300, 450, 675), {}
    for scheme in SCHEMES:
        settings = {"timestep": 0.002, "exchange_every": 0.05, "log_every": 0.05, "duration": 8}
        run = exchange(
            tmp_path / scheme,
            mdfund.systems.oscillator(4, k=2000, displacement=0),
            temperatures=kelvins,
            scheme=scheme,
            thermostat=Langevin(friction=40),
            **settings,
        )
        ladder = analysis.Ladder(run, begin=1)
        for energies, kelvin in zip(ladder.enthalpies, kelvins, strict=True):
            assert energies.mean() == pytest.approx(6 * KB * kelvin, abs=4.5 * standard_error(energies, 20))
        curve = ladder.reweight([250, 600])
        assert (abs(curve["mean"] - 6 * KB * np.array([250, 600])) < 5 * curve["error"]).all()
        assert (curve["error"] < 0.08 * curve["mean"]).all()
        leaving[scheme] = ladder.leaving.mean()
    assert leaving["permutation"] > 1.3 * max(leaving["neighbour"], leaving["metropolis-permutation"])


@pytest.mark.long
def test_the_double_well_agrees_with_quadrature(tmp_path):
    assert double_well.quadrature(200) == pytest.approx((-3.762, 0.798), abs=6e-4)
    assert double_well.main(tmp_path) < 0.02
    leaving = [analysis.Ladder(tmp_path / scheme).leaving for scheme in SCHEMES]
    assert (leaving[0] > np.maximum(*leaving[1:])).all()


@pytest.mark.parametrize("with_pv", [True, False])
@pytest.mark.slow
def test_an_ideal_gas_has_its_volume_only_with_the_pv_term(tmp_path, monkeypatch, with_pv):
    if not with_pv:
        monkeypatch.setattr(Driver, "_enthalpy", lambda self, slot: slot.row["potential_kJ_mol"])
    kelvins, gas = np.array([240, 360]), ideal_gas(19)
    pressure = 20 * KB * 300 / np.linalg.det(gas.box._value)  # kJ/mol/nm³
    run = exchange(
        tmp_path,
        gas,
        platform="CPU",  # on Reference the barostat begins every segment with its smallest moves
        temperatures=kelvins.tolist(),
        barostat=MonteCarlo(interval=1),
        pressure=pressure / 0.0602214076,
        duration=12,
        exchange_every=0.04,
        log_every=0.04,
        log_pressure="none",
    )
    volumes = [run.energies(f"replica-exchange/state-0{n}").volume_nm3[50:] for n in range(2)]
    off = [
        (v.mean() - 20 * KB * t / pressure) / standard_error(v) for v, t in zip(volumes, kelvins, strict=True)
    ]
    assert all(standard_error(each) < 0.04 * each.mean() for each in volumes)
    assert (np.abs(off).max() < 4.5) == with_pv, off


@pytest.mark.parametrize("method", [{"thermostat": "nose-hoover-chain"}, {"thermostat": "bussi"}], ids=str)
def test_each_temperature_keeps_its_conserved_energy_through_exchanges(tmp_path, method):
    run = exchange(tmp_path, log_every=0.02, **method)
    assert analysis.Ladder(run).leaving.min() > 0
    for state in analysis.Ladder(run).states:
        rows = run.energies(state)
        assert rows.conserved_kJ_mol.std() < 0.01 * rows.total_kJ_mol.std()


def test_a_piston_and_constraints_go_through_exchanges(tmp_path):
    method = {
        "thermostat": "nose-hoover-chain",
        "barostat": {"type": "mtk", "interval": 5},
        "timestep": 0.001,
    }
    model = water(cutoff=0.5, switch=0.4)
    times = {"duration": 0.1, "exchange_every": 0.01, "log_every": 0.01}
    run = exchange(tmp_path, model, platform="CPU", temperatures=[300, 301], **method, **times)
    rows = run.energies("replica-exchange")
    assert analysis.Ladder(run).leaving.min() > 0.5 and rows.volume_nm3.nunique() == 10
    assert rows.conserved_kJ_mol.diff().std() < 0.05 * rows.total_kJ_mol.diff().std()


def test_it_runs_on_a_gpus_code(tmp_path, opencl):
    rows = exchange(tmp_path, platform=opencl, thermostat="nose-hoover", log_every=0.05).energies(
        "replica-exchange"
    )
    assert rows.conserved_kJ_mol.std() < 0.02 * rows.total_kJ_mol.std()


def test_the_results_are_by_temperature_and_the_paths_say_whose_they_are(tmp_path):
    fine = {"duration": 0.2, "exchange_every": 0.01, "save_every": 0.005, "save_velocities": True}
    run = exchange(tmp_path, after=[Produce(duration=0.01)], **fine)
    ladder, stage = analysis.Ladder(run), tmp_path / "01-replica-exchange"
    table = pandas.read_csv(stage / "paths.csv")
    assert list(table) == ["step", "time_ps", "replica_00", "replica_01", "replica_02"]
    assert table.step.tolist() == list(range(2, 41, 2)) and table.iloc[0, 2:].tolist() == [0, 1, 2]

    # Followed by the table, a replica moves smoothly; the frames of one temperature do not.
    frames, edge = np.array([run.trajectory(state).xyz for state in ladder.states]), ARGON.box._value[0, 0]

    def longest_step(xyz):
        return abs((np.diff(xyz, axis=0) + edge / 2) % edge - edge / 2).max()

    assert longest_step(frames[ladder.paths[:, 1].repeat(2), np.arange(40)]) < 0.006 < longest_step(frames[1])
    assert analysis.Frames(stage / "state-02").settings["temperature"] == "145 K"
    assert "jump from replica" in " ".join(analysis.Frames(run, stage="replica-exchange").notes)
    assert (run.model("replica-exchange").xyz == run.model("replica-exchange/state-00").xyz).all()
    assert (mdfund.prepare(prepared=stage / "state-01").xyz == run.model(ladder.states[1]).xyz).all()
    assert run.record("produce").settings["temperature"] == "100 K"
    with pytest.raises(mdfund.InputError, match="only what the positions decide"):
        ladder.reweight([110], "total_kJ_mol")
    with pytest.raises(mdfund.InputError, match="unknown state"):
        run.energies("replica-exchange/state-03")


@pytest.mark.parametrize("method", [{"thermostat": "nose-hoover-chain"}, {"pressure": 100}], ids=str)
@pytest.mark.slow
def test_a_broken_run_and_an_extended_one_end_as_a_whole_one(tmp_path, monkeypatch, method):
    method = method | {"log_every": 0.05, "save_every": 0.15, "checkpoint_every": 0.25}
    exchange(tmp_path / "whole", **method)
    with monkeypatch.context() as patch:
        append = StageFolder.append

        def fails(self, name, content):
            append(self, name, content)
            assert not (self.path.name == "state-01" and b"\n140," in content)

        patch.setattr(StageFolder, "append", fails)
        with pytest.raises(AssertionError):
            exchange(tmp_path / "broken", **method)
    assert "logged to step 140" in cli("status", tmp_path / "broken").stdout
    exchange(tmp_path / "broken", **method)
    exchange(tmp_path / "extended", **method, duration=0.7)
    exchange(tmp_path / "extended", **method)
    volumes = mdfund.Run(tmp_path / "whole").energies("replica-exchange").volume_nm3
    assert (volumes.nunique() > 3) == ("pressure" in method)  # whose moves are rarer than the exchanges
    whole = outputs(tmp_path / "whole")
    assert len(whole) == 11
    assert outputs(tmp_path / "broken") == whole and outputs(tmp_path / "extended") == whole


def test_a_blow_up_names_its_temperature(tmp_path):
    with pytest.raises(mdfund.RunError, match=r"at 90000 K: the simulation blew up"):
        exchange(tmp_path, temperatures=[100, 90_000], timestep=0.02, duration=4, exchange_every=2)


@pytest.mark.slow
def test_the_report_shows_the_exchange(tmp_path):
    exchange(tmp_path, report=True, duration=3, log_every=0.05)
    page, methods = ((tmp_path / name).read_text("utf-8") for name in ("report.html", "methods.md"))
    assert "round trips in" in page and "The mean energy at any temperature" in page and "Not all" not in page
    assert "at 100 K, 120 K and 145 K" in methods and "Suwa-Todo rule every 100 fs" in methods


def test_a_range_is_a_geometric_ladder():
    stage = ReplicaExchange(temperatures={"lowest": "100 K", "highest": "400 K", "count": 3}, duration=1)
    assert stage.temperatures == (100, 200, 400)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"temperatures": [300]}, "from 2"),
        ({"temperatures": [300, 290]}, "rising order"),
        ({"temperatures": {"lowest": 300, "highest": 400}}, "'count' is required"),
        ({"temperature": 310}, "leave it out"),
        ({"exchange_every": 0.012}, "whole number of steps"),
        ({"exchange_every": 5}, "longer than the duration"),
        *(({"thermostat": name}, "does not give") for name in ("none", "berendsen", "rescale", "nose")),
        ({"barostat": "berendsen"}, "does not give"),
        ({"barostat": MonteCarlo(scaling="membrane", surface_tension=10)}, "does not give"),
    ],
    ids=str,
)
def test_unsound_use_is_refused(tmp_path, settings, words):
    with pytest.raises(mdfund.InputError, match=words):
        exchange(tmp_path, **settings)


@pytest.mark.long
def test_the_c_peptide_passes_a_dry_run(tmp_path):
    done = cli("run", ROOT / "examples/exchange/c_peptide.toml", "-o", tmp_path / "run", "--dry-run")
    assert done.returncode == 0 and "Everything is in order" in done.stdout, done


def test_a_segment_fetches_its_atoms_once(tmp_path, monkeypatch):
    steps, snapshot = [], Dynamics.snapshot
    monkeypatch.setattr(Dynamics, "snapshot", lambda self: steps.append(self.steps) or snapshot(self))
    exchange(tmp_path, temperatures=[100, 120], duration=0.3, log_every=0.1, save_every=0.1)
    assert [step for step in steps if step] == [20, 20, 40, 40, 60, 60]
