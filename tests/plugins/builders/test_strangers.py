"""A builder and a format of another package are found, run and reported on as the built-in ones are."""

import json
import sys

import pytest

import mdfund
from mdfund import InputError
from mdfund.base import registry
from mdfund.contracts import Builder
from mdfund.report import write as write_report
from mdfund_protocols import Minimize, Protocol
from releases.commands import cli

MODULE = '''
import json
from pathlib import Path

import openmm
from openmm import app

from mdfund.contracts import Builder, Format, Model, Phrase, Provenance
from mdfund.units import Length


def beads(xyz, k):
    topology, system, well = app.Topology(), openmm.System(), openmm.CustomExternalForce("k*(x^2+y^2+z^2)")
    well.addGlobalParameter("k", k)
    chain = topology.addChain()
    for _ in xyz:
        topology.addAtom("Ar", app.element.argon, topology.addResidue("AR", chain))
        well.addParticle(system.addParticle(40.0))
    system.addForce(well)
    return Model(topology, system, xyz)


class Row(Builder):
    """Beads in a row."""

    name = "row"
    source_key = "letters"
    letters: str
    centre: Length = 0.0
    temperature: float = 0.0

    @classmethod
    def claims(cls, source, keys):
        return set(source) == {"b"}

    def build(self):
        known = Provenance(parameters=[Phrase(text="The beads were ours.", reference="Us (2030)")])
        xyz = [[self.centre + i, 0, 0] for i in range(len(self.letters))]
        return beads(xyz, 1.0).replace(provenance=known)


class Beads(Format):
    """A stiffness in one file, and positions in another."""

    name = "beads"
    file_names = ("system.beads", "system.json")
    scale: float = 1.0

    @classmethod
    def detect(cls, topology):
        return topology.read_text("ascii").startswith("BEADS")

    def read(self, topology, coordinates):
        return beads(json.loads(coordinates.read_text()), self.scale * float(topology.read_text().split()[1]))

    def write(self, model, topology, coordinates):
        topology.write_text(f"BEADS {model.system.getForce(0).getGlobalParameterDefaultValue(0):.0f}")
        coordinates.write_text(json.dumps(model.xyz.tolist()))
'''
STAGE = '[[stage]]\ntype = "minimize"\nsteps = 1\n'
QUICK = ("--platform", "Reference", "--set", "report=false")


@pytest.fixture
def stranger(tmp_path, monkeypatch):
    (tmp_path / "bead_plugins.py").write_text(MODULE)
    (info := tmp_path / "beads-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: beads\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[mdfund.builders]\nrow = bead_plugins:Row\n[mdfund.formats]\nbeads = bead_plugins:Beads\n"
    )
    (tmp_path / "in.beads").write_text("BEADS 3")
    (tmp_path / "in.json").write_text("[[1, 0, 0], [0, 2, 0]]")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    registry.entries.cache_clear()
    yield tmp_path
    registry.entries.cache_clear()
    sys.modules.pop("bead_plugins", None)


def test_a_builder_is_chosen_by_type_key_or_claim(stranger):
    assert mdfund.prepare(type="Row", letters="bb", center=2).xyz[:, 0].tolist() == [2, 3]
    assert mdfund.prepare(letters="bbb", phi=None).xyz[:, 0].tolist() == [0, 1, 2]
    cli("prepare", "bb", "-o", "out", "--set", "center=5 nm")
    assert mdfund.prepare(prepared="out").xyz[:, 0].tolist() == [5, 6]
    with pytest.raises(InputError, match="letters cannot apply to a micelle; letters can apply only to row"):
        mdfund.prepare(type="micelle", letters="b")


def test_its_words_reach_the_methods(stranger):
    (stranger / "p.toml").write_text('[model]\nletters = "bb"\n' + STAGE)
    cli("run", "p.toml", "-o", "run", *QUICK)
    write_report(stranger / "run")
    methods = (stranger / "run/methods.md").read_text("utf-8")
    assert "The beads were ours" in methods and "Us (2030)" in methods


def test_a_builder_takes_no_key_from_the_runs_of_another(stranger, monkeypatch):
    seen = []
    monkeypatch.setattr(mdfund.plugin("protocol", "standard"), "run", lambda *given: seen.extend(given))
    settings = ("temperature=77K", "seed=4", "scale=2")
    cli("run", "in.beads", "--coordinates", "in.json", "-o", "run", *(f"--set={each}" for each in settings))
    assert (seen[0].temperature, seen[0].seed, seen[1].format.scale) == (77, 4, 2)


def test_a_format_is_read_run_and_written(stranger):
    files = {"topology": "in.beads", "coordinates": "in.json"}
    assert mdfund.energy(mdfund.prepare(**files, scale=2))["total"] == pytest.approx(2 * 3 * 5)
    protocol = Protocol([Minimize(steps=1)], platform="Reference")
    protocol.run(mdfund.prepare(**files), "run", quiet=True)
    cli("run", "run/protocol.toml", "-o", "again", *QUICK)
    with pytest.raises(InputError, match=r"model\.scale: was 1\.0, is now 2\.0"):
        protocol.run(mdfund.prepare(**files, scale=2), "run", quiet=True)

    cli("export", "run", "--format", "beads", "-o", "out", "--stage", "model")
    assert json.loads((stranger / "out/system.json").read_text()) == [[1, 0, 0], [0, 2, 0]]
    with pytest.raises(InputError, match="the energy differs"):  # its writer rounds the stiffness
        mdfund.export(mdfund.prepare(**files, scale=1.1), "rounded", "beads")
    with pytest.raises(InputError, match="cutoff cannot apply to the format beads"):
        mdfund.prepare(**files, cutoff=1)
    with pytest.raises(InputError, match="only read; choose from amber, beads, gromacs"):
        mdfund.export(mdfund.prepare(**files), "psf", "charmm")


def test_a_format_that_stumbles_over_a_foreign_file_stops_no_other(stranger):
    mdfund.export(mdfund.systems.lj_liquid(32), "amber", "amber")
    prmtop = stranger / "amber/system.prmtop"
    prmtop.write_bytes(prmtop.read_text().encode("utf-16"))
    assert len(mdfund.prepare(topology=prmtop, coordinates="amber/system.inpcrd", cutoff=0.5).xyz) == 32


class Argon(Builder):
    n: int = 32

    def build(self):
        return mdfund.systems.lj_liquid(self.n)


class Forgetful(Builder):
    def build(self):
        mdfund.systems.lj_liquid(32)


def test_a_builder_from_a_script(tmp_path):
    protocol = Protocol([Minimize(steps=1)], platform="Reference")
    assert protocol.run(Argon(), tmp_path / "run", quiet=True).manifest.model.settings["n"] == 32
    with pytest.raises(InputError, match=r"model\.n: was 32, is now 33"):
        protocol.run(Argon(n=33), tmp_path / "run", quiet=True)
    with pytest.raises(InputError, match=r"Forgetful: build returned None; end it with `return Model"):
        protocol.run(Forgetful(), tmp_path / "other", quiet=True)
    with pytest.raises(InputError, match=r"write Argon\(\)"):
        protocol.run(Argon, tmp_path / "other", quiet=True)
