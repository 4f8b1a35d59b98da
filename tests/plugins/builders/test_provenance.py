"""What is known of a model goes wherever the model goes, and nothing is read from its notes."""

import pickle

import pytest

import mdfund
from mdfund.store.model_files import read_model, write_model
from mdfund_protocols import Minimize, Protocol, Standard
from releases.commands import cli

WALL = {"type": "harmonic-wall", "radius": "0.7 nm"}


@pytest.fixture(scope="module")
def droplet():
    return mdfund.prepare(
        sequence="GK", solvent="cap", radius=0.7, water="spc", ph=6, salt=0, neutralize="potential"
    )


def test_it_survives_pickles_stages_and_replicas(droplet, tmp_path):
    known = droplet.provenance
    assert (known.force_field, known.water, known.ions_for, known.ph) == ("amber14", "spc", "spce", 6)
    assert (known.shape, known.radius, known.wall) == ("cap", 0.7, WALL)
    copy = pickle.loads(pickle.dumps(droplet))
    assert copy.provenance == known and copy.built_by() == droplet.built_by()

    protocol = Protocol([Minimize(steps=1)], platform="Reference", workers=1, report=False)
    protocol.replicate(droplet, tmp_path, 1, quiet=True)
    run = mdfund.Run(tmp_path / "replica-00")
    assert run.manifest.model.provenance == run.model("minimize").provenance == known
    assert mdfund.prepare(prepared=run.folder).provenance == known
    later = mdfund.prepare(prepared=run.folder / "01-minimize").provenance
    assert (later.wall, later.parameters) == (WALL, known.parameters)
    assert "end of 01-minimize" in later.origin[-1].text


def test_the_methods_and_the_wall_need_no_notes(droplet, tmp_path):
    silent = droplet.replace(notes=())
    assert Standard().stages(silent)[0].forces[0].radius == 0.7
    Protocol([Minimize(steps=1)], platform="Reference").run(silent, tmp_path, quiet=True)
    mdfund.report.write(tmp_path)
    methods = (tmp_path / "methods.md").read_text("utf-8")
    for part in (
        "peptide GK",
        "pH 6",
        "cap of radius 0.7 nm",
        "(ff14SB for protein) with SPC water",
        "Maier",
    ):
        assert part in methods
    assert "for SPC/E water" in methods and "any change that a script made" in methods


def test_what_is_not_known_is_listed_as_missing(droplet, tmp_path):
    bare = mdfund.Model(droplet.topology, droplet.system, droplet.positions, notes=droplet.notes)
    Protocol([Minimize(steps=1)], platform="Reference", report=True).run(bare, tmp_path, quiet=True)
    methods = (tmp_path / "methods.md").read_text("utf-8")
    assert "- the force field and the water model" in methods and "ff14SB" not in methods


def test_an_older_folder_is_known_by_its_notes(droplet, tmp_path):
    write_model(droplet, tmp_path / "model")
    (tmp_path / "model/provenance.json").unlink()
    assert read_model(tmp_path / "model").provenance == droplet.provenance.model_copy(update={"origin": ()})


def test_water_without_a_wall_draws_a_warning_and_a_begun_run_keeps_its_wall(tmp_path, capsys):
    drop = mdfund.systems.water_droplet(8, 0.7)
    bare = mdfund.Model(drop.topology, drop.system, drop.positions, notes=drop.notes)
    Standard(platform="Reference").check(bare, tmp_path)
    assert capsys.readouterr().err.count("no box and no wall") == 1

    protocol = Standard(platform="Reference", max_time="1e-9 s")
    with pytest.raises(mdfund.Interrupted):
        protocol.run(drop, tmp_path, quiet=True)
    protocol.check(bare, tmp_path)
    Standard(platform="Reference", forces=[WALL]).check(bare, tmp_path / "other")
    assert "no wall" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "table",
    [
        'type = "LJ_liquid"\nn = 32\nswitch = "4 A"\nseed = 3',
        'type = "oscillator"\nmass = "2 Da"',
        'type = "water-droplet"\nn = 3',
    ],
)
def test_a_protocol_file_names_a_test_system_and_its_own_file_repeats_it(table, tmp_path):
    (tmp_path / "p.toml").write_text(f'[model]\n{table}\n[[stage]]\ntype = "minimize"\nsteps = 1')
    flags = ("--platform", "Reference", "--set", "report=false")
    cli("run", tmp_path / "p.toml", "-o", tmp_path / "first", "--seed", 9, *flags)
    cli("run", tmp_path / "first/protocol.toml", "-o", tmp_path / "second", *flags)
    first, second = (mdfund.Run(tmp_path / name).manifest for name in ("first", "second"))
    assert first.model == second.model and first.seed == 9 != first.model.settings.get("seed")
