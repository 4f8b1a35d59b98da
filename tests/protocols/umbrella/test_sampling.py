"""Two atoms with a double well between them, whose free energy is known exactly."""

import json

import numpy as np
import openmm
import pytest

import mdfund
from mdfund import Coordinate, InputError
from mdfund.base import Progress
from mdfund.run import protocol_file
from mdfund_plugins import Dihedral, PositionRestraint
from mdfund_protocols import UmbrellaSampling, Widom
from rotors import rotor, torsion_force
from support import KB, ROOT, cli, free_atoms, ideal_gas

KT, CENTRES = KB * 300, np.linspace(0.25, 0.75, 11)
MANUAL = (ROOT / "docs/umbrella.md").read_text("utf-8").split("```")[1].removeprefix("toml")
WELL = "20*(((q - 0.5)/0.2)^2 - 1)^2"


def well(q):
    return 20 * (((q - 0.5) / 0.2) ** 2 - 1) ** 2


def pair(distance=True):
    model = free_atoms(2)
    force = openmm.CustomCompoundBondForce(2, f"{WELL}; q = {'distance(p1, p2)' if distance else 'x2 - x1'}")
    force.addBond([0, 1])
    model.system.addForce(force)
    return model.replace(positions=[[0, 0, 0], [0.3, 0, 0]])


def sampling(**changes):
    usual = {"coordinate": Coordinate(between=(0, 1)), "centres": CENTRES, "k": 3000, "timestep": "2 fs"}
    times = {"duration": "30 ps", "equilibration": "0.2 ps", "friction": "80 /ps"}
    return UmbrellaSampling(**usual | times | {"platform": "Reference", "workers": 1, "seed": 1} | changes)


def deviation(table, exact):
    """The largest one, in units of the profile's largest error."""
    off = table["free_energy_kJ_mol"] - exact
    return abs(off - off.mean()).max() / table["error_kJ_mol"].max()


@pytest.mark.slow
def test_a_distance_has_its_well_and_the_growth_of_shells(tmp_path):
    found = sampling().run(pair(), tmp_path, quiet=True)
    table, q = found.result, found.result["q_nm"]
    assert not found.warnings and table["error_kJ_mol"].max() < 0.8
    assert deviation(table, well(q) - 2 * KT * np.log(q)) < 2.5 < deviation(table, well(q))
    assert np.ptp(table["without_shells_kJ_mol"] - well(q)) < 5 * table["error_kJ_mol"].max()
    assert json.loads((tmp_path / "result.json").read_text())["q_nm"] == pytest.approx(q)
    assert "11 windows from 0.25 to 0.75 nm" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_a_projection_has_its_well_alone(tmp_path):
    along = Coordinate(between=(0, 1), along="x")
    found = sampling(coordinate=along, duration="400 ps", workers=2).run(pair(False), tmp_path, quiet=True)
    assert deviation(found.result, well(found.result["q_nm"])) < 2.5
    barrier = found.barrier(0.27, 0.55)
    print(
        barrier, "kJ/mol, within", np.ptp(found.result["free_energy_kJ_mol"] - well(found.result["q_nm"])) / 2
    )
    assert barrier.value == pytest.approx(20, abs=4 * barrier.error)


@pytest.mark.slow
def test_windows_can_be_added_and_extended_and_all_have_the_same_restraint(tmp_path):
    held = PositionRestraint(atoms=[0], k=100)
    short = sampling(
        centres=[0.3, 0.6], duration="0.4 ps", equilibration="0.04 ps", forces=[held], report=False
    )
    assert any("overlap" in each for each in short.run(pair(), tmp_path, quiet=True).warnings)
    before = (tmp_path / "window_0.6000/03-produce/series.csv").read_text()
    short.replace(centres=[0.3, 0.45, 0.6], duration="0.8 ps").run(pair(), tmp_path, quiet=True)
    after = (tmp_path / "window_0.6000/03-produce/series.csv").read_text()
    assert after.startswith(before) and after.count("\n") == 401
    assert len({path.read_text() for path in tmp_path.glob("*/model/system.xml")}) == 1
    with pytest.raises(InputError, match="k: was 3000"):
        short.replace(k=2000, duration="0.8 ps").run(pair(), tmp_path, quiet=True)
    with pytest.raises(InputError, match="holds a free-energy profile"):
        Widom().run(mdfund.systems.water_droplet(1), tmp_path)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"k": [1000, 2000]}, "one for each centre"),
        ({"centres": [0.3, 0.30001]}, "leave one out"),
        ({"centres": [-0.1, 0.1]}, "cannot be negative"),
        ({"centres": [0.3, 0.9]}, "half the box"),
        ({"sample_every": "3 fs"}, "sample_every: 3 fs is not a whole number"),
        ({"duration": "0.02 ps"}, "under 50 samples"),
        ({"coordinate": {"between": [0, 500]}}, "coordinate: between: atom indices"),
        ({"forces": [PositionRestraint(atoms=[0], k=1, k_end=0)]}, "none may ramp"),
    ],
)
def test_refusals_write_nothing(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        sampling(**changes).run(mdfund.systems.lj_liquid(108), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_ends_that_stray_round_the_box_are_warned_of(tmp_path):
    slanted = Coordinate(between=(0, 1), along=(1, 1, 0))
    gas = ideal_gas(2, masses=(1,)).replace(positions=[[0, 0, 0], [0, 0, 0.45]], box=[1, 1, 1])
    found = sampling(coordinate=slanted, centres=[0], duration="1 ps", report=False).run(gas, tmp_path)
    assert any("strayed half the box" in each for each in found.warnings)


def test_the_manuals_protocol_file_is_read(tmp_path):
    (tmp_path / "pull.toml").write_text(MANUAL)
    assert protocol_file.read(tmp_path / "pull.toml")[0].centres == (0.55, 0.6, 0.65, 0.7)


@pytest.mark.long
def test_the_manuals_protocol_file_runs(tmp_path):
    (tmp_path / "pull.toml").write_text(MANUAL)
    assert cli("run", "pull.toml", "-o", "out", "--duration", "1ps", cwd=tmp_path).returncode == 0
    assert "a free-energy profile, with its result.json" in cli("status", tmp_path / "out").stdout


TORSION = "5*(1 + cos(3*theta)) + 3*sin(theta)"


def round_the_ring(**changes):
    usual = {
        "coordinate": Dihedral(atoms=range(4)),
        "centres": [f"{each} deg" for each in range(-180, 180, 30)],
    }
    return sampling(**usual | {"k": "40 kJ/mol/rad^2", "friction": 20, "equilibration": 1} | changes)


@pytest.mark.slow
def test_a_torsion_has_its_potential_all_the_way_round(tmp_path):
    # Each error is itself uncertain, so the largest of many needs a longer run to be small.
    found = round_the_ring(duration=3 * sampling().duration).run(rotor(TORSION), tmp_path, quiet=True)
    table, q = found.result, found.result["q_rad"]
    assert not found.warnings and table["error_kJ_mol"].max() < 1
    assert deviation(table, 5 * (1 + np.cos(3 * q)) + 3 * np.sin(q)) < 2.5
    page = (tmp_path / "report.html").read_text()
    assert "k = 40 kJ/mol/rad², the difference being taken modulo 6.28319 rad" in page
    assert "without_shells_kJ_mol" not in table.table


@pytest.mark.slow
def test_windows_on_a_plain_force_are_reached_the_short_way(tmp_path):
    times = {"duration": "0.2 ps", "equilibration": "0.1 ps", "report": False}
    method = round_the_ring(coordinate=torsion_force(), centres=["-160 deg", "-175 deg"], k=500, **times)
    found = method.run(rotor(degrees=170), tmp_path, quiet=True)
    assert abs(np.degrees(found.result["q_rad"]) + 167).max() < 30
    further, nearer = (mdfund.Run(tmp_path / name) for name in ("window_-2.7925", "window_-3.0543"))
    assert further.model().xyz == pytest.approx(nearer.model(nearer.stages[0]).xyz)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"centres": ["-180 deg", "180 deg"]}, "within 0.0001 rad of each other"),
        ({"centres": ["0.5 nm"]}, "use a unit such as rad"),
        ({"centres": [0, 30, 60]}, "check its unit"),
        ({"coordinate": {"type": "angle", "atoms": [0, 1, 2]}}, "cannot be negative"),
        ({"coordinate": torsion_force("-theta"), "centres": [0], "k": 1}, "give it a period"),
    ],
)
def test_refusals_for_angles(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        round_the_ring(**changes).run(rotor(), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("duration", "every"), [("1 ns", 0.1), ("500 ps", 0.04), ("100 ps", 0.02)])
def test_a_long_window_is_sampled_less_often_unless_it_began_short(tmp_path, duration, every):
    def chosen(duration):
        return sampling(duration=duration).workspace(pair(), tmp_path, Progress(quiet=True))

    first = chosen(duration)
    first.record()
    for workspace in (first, chosen("5 ns")):
        assert workspace.index.choices["sample_every"] == pytest.approx(every)
