import subprocess
import sys
from pathlib import Path

import pytest

from mdfund import InputError
from mdfund.base.settings import reading_text
from mdfund.model.builder import make_builder

AMBER = {"topology": "a.prmtop", "coordinates": "a.inpcrd"}


@pytest.fixture(autouse=True)
def folder(tmp_path):
    for name in ("a.pdb", "a.prmtop", "a.inpcrd", "ligand.xml"):
        (tmp_path / name).touch()
    (tmp_path / "a.prmtop").write_text("%FLAG TITLE\n")
    with reading_text(tmp_path):
        yield tmp_path


@pytest.mark.parametrize(
    "given",
    [
        {"structure": "a.pdb"},
        {"structure": "a.pdb", "forcefield": ["amber14-all.xml", "ligand.xml"]},
        {"structure": "1ubq", "solvent": "vacuum", "chains": "A, B", "altloc": 1, "ligands": "a.prmtop"},
        {"structure": "a.pdb", "disulfides": [["A:3", 40]], "protonation": {"A:57": "hip"}},
        {"structure": "a.pdb", "disulfides": "none", "solvent": "implicit"},
        {"sequence": "YGGFM", "phi": "-57 deg", "psi": ["-47 deg"] * 5, "caps": True},
        AMBER,
    ],
)
def test_round_trip(given):
    settings = make_builder(given)
    for each in (settings, settings.resolved()):
        assert make_builder({key: value for key, value in each.dump().items() if value is not None}) == each
        assert each.resolved() == settings.resolved()
        assert not list(each.differences(each.dump()))


@pytest.mark.parametrize(
    ("forcefield", "water", "cutoff"),
    [
        ("amber14", "tip3p", 0.9),
        ("amber19", "opc", 0.9),
        ("charmm36", "tip3p", 1.2),
        (["charmm36.xml"], None, 1.2),
    ],
)
def test_defaults_follow_the_force_field(forcefield, water, cutoff):
    settings = make_builder({"structure": "a.pdb", "forcefield": forcefield}).resolved()
    assert (settings.water, settings.cutoff) == (water, cutoff)


def test_files_are_the_users_own(folder):
    settings = make_builder({"structure": "a.pdb", "forcefield": ["amber14-all.xml", Path("ligand.xml")]})
    assert settings.files() == [folder / "a.pdb", folder / "ligand.xml"]


def test_a_ligands_coordinates_are_among_the_files(folder):
    files = make_builder({"structure": "a.pdb", "ligands": ["a.prmtop"]}).files()
    assert files == [folder / "a.pdb", folder / "a.prmtop", folder / "a.inpcrd"]


def test_an_id_stays_an_id_unless_it_names_a_file(folder):
    settings = make_builder({"structure": "1ubq"})
    assert settings.dump()["structure"] == "1UBQ" and settings.files() == []
    (folder / "1ubq").touch()
    assert make_builder({"structure": "1ubq"}).files() == [folder / "1ubq"]


def test_usual_spellings():
    usual = {"forcefield": "AMBER99SB-ILDN", "water": "SPC/E", "constraints": "HBonds", "box_shape": "Cube"}
    settings = make_builder(dict(structure="a.pdb", **usual))
    assert [getattr(settings, key) for key in usual] == ["amber99sbildn", "spce", "h-bonds", "cube"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "just one of the keys prepared, sequence, structure and topology, or a `type`"),
        ({"topology": "a.prmtop"}, "'coordinates' is required"),
        ({"structure": "a.pdb", **AMBER}, "just one of the keys"),
        ({"structure": "b.pdb"}, "no file .*b.pdb"),
        ({"structure": "a.pdb", "forcefield": "charm36"}, "did you mean 'charmm36'"),
        ({"structure": "a.pdb", "forcefield": ["amber14all.xml"]}, "did you mean 'amber14-all.xml'"),
        ({"structure": "a.pdb", "forcefield": ["ligand.xml"], "water": "opc"}, "in the list"),
        ({"structure": "a.pdb", "water": "spcee"}, "did you mean 'spce'"),
        ({"structure": "a.pdb", "box_shape": "cubic"}, "did you mean 'cube'"),
        ({"structure": "a.pdb", "padding": "-1 nm"}, "padding"),
        ({"structure": "a.pdb", "padding": "1000 nm"}, "padding: .* the limit is 5,000,000"),
        ({"structure": "a.pdb", "padding": "1e200 nm"}, "the limit is"),
        ({"structure": "a.pdb", "solvent": "vacuum", "padding": "1 nm"}, "padding cannot apply .* no box"),
        ({"structure": "a.pdb", "solvent": "implicit", "forcefield": "charmm36"}, "fitted to AMBER"),
        ({"structure": "a.pdb", "caps": True}, "caps cannot apply to a structure"),
        ({"structure": "a.pdb", "disulfides": ["A:3", "A:40"]}, "give pairs"),
        ({"structure": "a.pdb", "protonation": {"A:3": "HIS"}}, "unknown state 'HIS'"),
        ({"structure": "a.pdb", "ligands": ["b.xml"]}, "no file .*b.xml"),
        ({"sequence": "YGXFM"}, "'X' at position 3"),
        ({"sequence": "YGGFM", "chains": "A"}, "chains cannot apply to a sequence"),
        ({"sequence": "YGGFM", "phi": -57}, "has no unit"),
        ({"salt": "0.15 M", **AMBER}, "salt cannot apply"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        make_builder(given)


@pytest.mark.slow
def test_import_is_light():
    code = (
        "import sys; from mdfund.model.builder import model_keys; assert 'includes' in model_keys(); "
        "assert not {'pdbfixer', 'mdtraj', 'parmed', 'genice2'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
