"""A stage's files may move with the project, but not change."""

import openmm
import pytest

import mdfund
from mdfund_protocols import Produce, Protocol

ARGON = mdfund.systems.lj_liquid(32, cutoff=0.5, switch=0.4)


def run(project, duration):
    forces = [{"type": "openmm", "force": project / "spring.xml"}]
    stage = Produce(duration=duration, timestep=0.002, thermostat="langevin", save_every=0.002, forces=forces)
    return Protocol([stage], seed=1, report=False, platform="Reference").run(
        ARGON, project / "run", quiet=True
    )


def test_the_file_of_a_force_may_move_but_not_change(tmp_path):
    spring = openmm.HarmonicBondForce()
    spring.addBond(0, 1, 0.4, 10)
    (project := tmp_path / "first").mkdir()
    (project / "spring.xml").write_text(text := openmm.XmlSerializer.serialize(spring))
    run(project, 0.004)
    for name, duration in (("second", 0.008), ("third", 0.012)):
        project = project.rename(tmp_path / name)
        assert run(project, duration).finished
    project = project.rename(tmp_path / "fourth")
    (project / "spring.xml").write_text(text.replace('k="10"', 'k="11"'))
    with pytest.raises(mdfund.InputError, match="other settings"):
        run(project, 0.016)
