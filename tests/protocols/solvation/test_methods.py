"""Every method gives the chemical potential of the Lennard-Jones fluid, and runs on a molecule in water."""

import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import mdfund
from examples.solvation import analogues, conformers, mixture, slab
from examples.solvation.fluids import KELVIN, atom, mixed
from mdfund.analysis import Solvation
from mdfund.store.model_files import write_model
from mdfund.systems import EPSILON
from mdfund_protocols import BAR, FEP, MBAR, TI, EnergyRepresentation, Widom
from mdfund_protocols.solvation.alchemical import Alchemical
from mdfund_protocols.solvation.base import SolvationProtocol
from support import KB, cli

pytestmark = pytest.mark.slow

HERE = {"seed": 1, "platform": "Reference", "workers": 1, "report": False}


def fluid(atoms=20, temperature=2.0, density=0.5, **settings):
    state = {"temperature": temperature * KELVIN, "constant_volume": True, "timestep": 0.02, "duration": 40}
    return HERE | state | {"solvent": mdfund.systems.lj_liquid(atoms, density)} | settings


@pytest.fixture(scope="module")
def inserted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("widom")
    return folder, Widom(**fluid(), insertions=40_000).run(atom(), folder)


def agree(first, second, slack=0.0):
    return abs(first.value - second.value) < 4 * np.hypot(first.error, second.error) + slack


@pytest.mark.long
@pytest.mark.parametrize(("temperature", "density", "exact"), [(2.0, 0.5, -0.560), (1.5, 0.4, -1.972)])
def test_insertion_gives_the_chemical_potential_of_kolafa_and_nezbeda(tmp_path, temperature, density, exact):
    settings = fluid(256, temperature, density, timestep=0.01, duration=200, platform="CPU")
    found = Widom(**settings, insertions=2_000_000).run(atom(), tmp_path).delta_mu
    print(f"{found.value / EPSILON:.3f} ± {found.error / EPSILON:.3f} against {exact}")
    assert found.value / EPSILON == pytest.approx(exact, abs=0.05)


def test_windows_agree_with_insertion_by_every_estimator(tmp_path, inserted):
    for method in (BAR, TI, FEP, MBAR):
        found = method(
            **fluid(duration=16, equilibration=1, report=method is BAR), core=[0, 0.1, 0.25, 0.5, 1]
        ).run(atom(), tmp_path)
        assert agree(found.delta_mu, inserted[1].delta_mu), found
        assert found.delta_mu == found.parts["estimators"][method.name] == Solvation.read(tmp_path).delta_mu
    assert found.delta_mu.error < 0.7
    assert "Forward against backward" in "".join(each.title for each in found.plots.values())
    assert (tmp_path / "report.html").exists() and (tmp_path / "overlap.csv").exists()


def test_too_few_windows_are_warned_of(tmp_path):
    found = FEP(**fluid(density=0.9, duration=4), core=[0, 1]).run(atom(sigma=1.2), tmp_path)
    assert "overlap by only" in " ".join(found.warnings) and "backward" in " ".join(found.warnings)


def test_a_solute_that_is_too_large_for_insertion_is_said_to_be(inserted, tmp_path):
    method = Widom(**fluid(), solvent_run=inserted[0] / "solvent", insertions=3000)
    assert (
        not inserted[1].warnings
        and "too large" in method.run(atom(sigma=1.9), tmp_path / "large").warnings[0]
    )
    with pytest.raises(mdfund.RunError, match="too large"):
        method.run(atom(sigma=8), tmp_path / "huge")
    assert not (tmp_path / "large/solvent").exists()


def test_the_energy_representation_adds_up_and_ignores_names(tmp_path, inserted):
    def run(name, solvent):
        settings = fluid(solvent=solvent, insertions=20_000)
        return EnergyRepresentation(**settings).run(atom(), tmp_path / name)

    one = run("one", mdfund.systems.lj_liquid(20, 0.5))
    two = run("two", mixed(mdfund.systems.lj_liquid(20, 0.5), list(range(10)), epsilon=1))
    assert agree(one.delta_mu, inserted[1].delta_mu, slack=0.3 * KB * 2 * KELVIN)  # it is an approximation
    assert two.delta_mu.value == pytest.approx(one.delta_mu.value, abs=2 * one.delta_mu.error)
    assert one.figures["mesh_error_kj_mol"] < 1
    assert list(two.parts["species"]) == ["B", "AR", "self energy", "tail"]
    for parts in two.parts.values():
        assert sum(part.value for part in parts.values()) == pytest.approx(two.delta_mu.value)
    assert (
        two.parts["components"]["excluded volume"].value > 0 > two.parts["components"]["van der Waals"].value
    )


def test_a_rigid_solute_keeps_its_shape(tmp_path):
    solute, settings = conformers.chain(70), fluid(duration=4, rigid=True, insertions=100, timestep=0.01)
    EnergyRepresentation(**settings | {"solvent": mdfund.systems.lj_liquid(30, 0.4, cutoff=0.6)}).run(
        solute, tmp_path
    )
    end = mdfund.Run(tmp_path / "solution").model("produce").xyz[-4:]
    assert pdist(end) == pytest.approx(pdist(solute.xyz), abs=1e-5)
    assert abs(end[1] - end[0] - solute.xyz[1] + solute.xyz[0]).max() > 0.01


def test_a_stopped_calculation_continues_and_a_longer_one_extends_it(tmp_path, inserted):
    method = Widom(**fluid(), insertions=40_000)
    with pytest.raises(mdfund.Interrupted):
        method.replace(max_time="1 us").run(atom(), tmp_path)
    assert method.replace(seed=None).run(atom(), tmp_path).delta_mu == inserted[1].delta_mu
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("insertions/*")}
    assert method.run(atom(), tmp_path).delta_mu == inserted[1].delta_mu
    assert len(kept) == 6 and kept == {
        path: path.stat().st_mtime_ns for path in tmp_path.glob("insertions/*")
    }
    assert method.replace(duration=50).run(atom(), tmp_path).delta_mu != inserted[1].delta_mu


def test_a_shared_run_is_continued_and_extended_with_its_own_settings(tmp_path):
    method = Widom(**fluid(duration=4), solvent_run=tmp_path / "shared", insertions=1000)
    with pytest.raises(mdfund.Interrupted):
        method.replace(max_time="1 us").run(atom(), tmp_path / "first")
    method.run(atom(), tmp_path / "first")
    method.replace(duration=8).run(atom(2), tmp_path / "second")
    assert mdfund.Run(tmp_path / "shared").result("produce")["time_ps"] == pytest.approx(8)


def test_the_command_on_methanol_in_water(data, tmp_path):
    stem = data / "freesolv/mobley_1636752"
    write_model(mdfund.systems.water_box(64, cutoff=0.5), tmp_path / "water/model")
    flags = (
        "--duration",
        "0.4ps",
        "--solvent",
        "water",
        "--workers",
        1,
        "--set",
        "equilibration=0.1ps",
        "--set",
        "timestep=4fs",
    )
    done = cli(
        "free-energy",
        f"{stem}.prmtop",
        f"{stem}.inpcrd",
        "--method",
        "energy-representation",
        "-o",
        "out",
        *flags,
        "--set",
        "insertions=2000",
        cwd=tmp_path,
    )
    assert done.returncode == 0 and "run for longer" in done.stderr, done
    saved = json.loads((tmp_path / "out/result.json").read_text())
    assert -60 < saved["delta_mu_kj_mol"] < 20 and saved["error_kj_mol"] > 0
    assert saved["parts"]["components"]["electrostatic"]["delta_mu_kj_mol"] < -10
    assert (tmp_path / "out/report.html").exists()


def test_unsound_use_is_refused_before_anything_is_written(tmp_path, inserted):
    shared, vacuum = inserted[0] / "solvent", {"solvent": "vacuum"}
    for words, attempt in {
        "only neutral solutes": lambda: BAR().run(mdfund.prepare(sequence="KG", **vacuum), tmp_path),
        "one molecule without a box": lambda: BAR().run(mdfund.systems.lj_liquid(30), tmp_path),
        "its own image": lambda: BAR(**fluid()).run(mdfund.prepare(sequence="AAAA", **vacuum), tmp_path),
        "another model": lambda: Widom(**fluid()).run(atom(2), inserted[0]),
        "use those, or name": lambda: Widom(**fluid(temperature=3), solvent_run=shared).run(atom(), tmp_path),
        "of another solvent": lambda: Widom(**fluid(21), solvent_run=shared).run(atom(), tmp_path),
        "under 20 samples": lambda: BAR(**fluid(duration=1, sample_every=0.2)).run(atom(), tmp_path),
        "rise from 0 to 1": lambda: BAR(core=[0, 0.5]),
        "needs constant_volume": lambda: BAR(region={"centre": "all", "low": 0, "high": 1}),
    }.items():
        with pytest.raises(mdfund.InputError, match=words):
            attempt()
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_the_examples_run(tmp_path, data):
    mixture.main(tmp_path / "mixture", "20 ps")
    slab.main(tmp_path / "slab", "20 ps", layers=3)
    conformers.main(tmp_path / "conformers", "10 ps", structures=3)
    table = analogues.main(data / "freesolv", tmp_path, ["methane"], duration="2 ps", insertions=4000)
    assert table.ours[0] == pytest.approx(2.45, abs=2)
    profile = np.loadtxt(tmp_path / "slab/profile.csv", delimiter=",", skiprows=1)
    assert profile[0, 1] < profile[2, 1] - 1  # the liquid holds an atom of its own kind


def test_windows_keep_the_barostat_that_they_began_with(tmp_path, monkeypatch):
    def intervals(folder):
        stages = [mdfund.Run(window).manifest.stages[-1] for window in sorted(folder.glob("window-*"))]
        return [stage.settings["barostat"]["interval"] for stage in stages]

    method = BAR(**fluid(constant_volume=False, pressure=400, duration=0.8, core=[0, 0.3, 1]))
    method = method.replace(solvent=mdfund.systems.lj_liquid(20, 0.5, tail=False))
    with monkeypatch.context() as patch:  # as an earlier release began it
        patch.setattr(Alchemical, "workspace", SolvationProtocol.workspace)
        method.run(atom(), tmp_path / "earlier", quiet=True)
    method.run(atom(), tmp_path / "now", quiet=True)
    for name, interval in (("earlier", 25), ("now", 100)):
        method.replace(duration=1.2).run(atom(), tmp_path / name, quiet=True)
        assert intervals(tmp_path / name) == [interval] * 3
