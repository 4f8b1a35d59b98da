"""A project folder may move between two commands, whichever keys hold its paths."""

import shutil

import pytest

import mdfund
from entries import PROTEIN, peptide
from mdfund import InputError
from mdfund.model import make_builder
from mdfund_protocols import Produce, Protocol


def protocol(duration):
    stage = Produce(duration=duration, timestep=0.001, thermostat="langevin", save_every=0.002)
    return Protocol([stage], seed=1, report=False, platform="Reference")


def builder(project):
    files = {"topology": project / "system.top", "coordinates": project / "system.gro"}
    return make_builder(files | {"includes": [project / "ff", project / "unused"], "solvent": "vacuum"})


@pytest.fixture
def project(gromacs, tmp_path):
    """Its topology has an include that only `includes` finds."""
    gromacs(('"ff/water.itp"', '"water.itp"'))
    (tmp_path / "here/unused").mkdir(parents=True)
    for name in ("system.top", "system.gro", "ff"):
        shutil.move(tmp_path / name, tmp_path / "here")
    return tmp_path / "here"


def moved(project):
    return project.rename(project.with_name("there"))


def test_includes_may_move_but_not_change(project):
    protocol(0.004).run(builder(project), project / "run", quiet=True)
    project = moved(project)
    assert protocol(0.008).run(builder(project), project / "run", quiet=True).finished
    water = project / "ff/water.itp"
    water.write_text(water.read_text().replace("0.417", "0.418"))
    with pytest.raises(InputError, match=r"content of water\.itp has changed"):
        protocol(0.012).run(builder(project), project / "run", quiet=True)


def test_replicas_may_move(project):
    protocol(0.004).replicate(builder(project), project / "run", 1, quiet=True)
    project = moved(project)
    protocol(0.008).replicate(builder(project), project / "run", 1, quiet=True)
    assert len(mdfund.Run(project / "run/replica-00").trajectory("produce")) == 4


def test_a_prepared_folder_may_move_but_not_be_another(project):
    for name, duration in (("first", 0.004), ("other", 0.006)):
        protocol(duration).run(builder(project), project / name, quiet=True)

    def start(source):
        return make_builder({"prepared": project / source / "01-produce"})

    protocol(0.004).run(start("first"), project / "run", quiet=True)
    project = moved(project)
    assert protocol(0.008).run(start("first"), project / "run", quiet=True).finished
    with pytest.raises(InputError, match=r"content of final\.xml has changed"):
        protocol(0.012).run(start("other"), project / "run", quiet=True)


@pytest.mark.slow
def test_ligands_may_move_but_not_change(project):
    def structure():
        files = {"structure": project / "peptide.pdb", "ligands": [project / "ligand.xml"]}
        return make_builder(files | {"forcefield": PROTEIN, "solvent": "vacuum"})

    (project / "peptide.pdb").write_text("\n".join(map(str, peptide("GA"))))
    (project / "ligand.xml").write_text("<ForceField/>")
    protocol(0.004).run(structure(), project / "run", quiet=True)
    project = moved(project)
    assert protocol(0.008).run(structure(), project / "run", quiet=True).finished
    (project / "ligand.xml").write_text("<ForceField><Residues/></ForceField>")
    with pytest.raises(InputError, match=r"ligand\.xml"):
        protocol(0.012).run(structure(), project / "run", quiet=True)
