import subprocess
import sys
from pathlib import Path

import pytest

from mdfund import InputError
from mdfund.model.settings import ModelSettings
from mdfund.settings import reading_text

AMBER = {"topology": "a.prmtop", "coordinates": "a.inpcrd"}


@pytest.fixture(autouse=True)
def folder(tmp_path):
    for name in ("a.pdb", "a.prmtop", "a.inpcrd", "ligand.xml"):
        (tmp_path / name).touch()
    with reading_text(tmp_path):
        yield tmp_path


@pytest.mark.parametrize(
    "given",
    [{"structure": "a.pdb"}, {"structure": "a.pdb", "forcefield": ["amber14-all.xml", "ligand.xml"]}, AMBER],
)
def test_round_trip(given):
    settings = ModelSettings(**given)
    for each in (settings, settings.resolved()):
        assert (
            ModelSettings(**{key: value for key, value in each.dump().items() if value is not None}) == each
        )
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
    settings = ModelSettings(structure="a.pdb", forcefield=forcefield).resolved()
    assert (settings.water, settings.cutoff) == (water, cutoff)


def test_files_are_the_users_own(folder):
    settings = ModelSettings(structure="a.pdb", forcefield=["amber14-all.xml", Path("ligand.xml")])
    assert settings.files() == [folder / "a.pdb", folder / "ligand.xml"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "either a structure"),
        ({"topology": "a.prmtop"}, "either a structure"),
        ({"structure": "a.pdb", **AMBER}, "either a structure"),
        ({"structure": "b.pdb"}, "no file .*b.pdb"),
        ({"structure": "a.pdb", "forcefield": "charm36"}, "did you mean 'charmm36'"),
        ({"structure": "a.pdb", "forcefield": ["amber14all.xml"]}, "did you mean 'amber14-all.xml'"),
        ({"structure": "a.pdb", "forcefield": ["ligand.xml"], "water": "opc"}, "in the list"),
        ({"structure": "a.pdb", "water": "spc/e"}, "did you mean 'spce'"),
        ({"structure": "a.pdb", "box_shape": "cubic"}, "did you mean 'cube'"),
        ({"structure": "a.pdb", "padding": "-1 nm"}, "padding"),
        ({"salt": "0.15 M", **AMBER}, "salt cannot apply"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        ModelSettings(**given)


def test_import_is_light():
    code = "import sys, mdfund.model.settings; assert not {'pdbfixer', 'mdtraj'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
