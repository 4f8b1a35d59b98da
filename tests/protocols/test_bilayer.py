"""A bilayer is known by its shape, and gets a barostat that lets its area relax."""

import json
from importlib.resources import files

import numpy as np
import openmm
import pytest
from openmm import app

import mdfund
from mdfund_plugins import MonteCarlo
from mdfund_protocols import Produce, Protocol, Standard
from mdfund_protocols.stages.bilayer import bilayer_normal

C, O = app.element.carbon, app.element.oxygen  # noqa: E741


def model_of(topology, xyz, box):
    """The atoms do not interact, since only their places matter."""
    system, pairs = openmm.System(), openmm.NonbondedForce()
    for atom in topology.atoms():
        system.addParticle(atom.element.mass)
        pairs.addParticle(0, 0.3, 0)
    pairs.setNonbondedMethod(pairs.CutoffPeriodic)
    pairs.setCutoffDistance(0.1)
    system.addForce(pairs)
    return mdfund.Model(topology, system, xyz, box)


def rods_in_water(heads, directions, box=(3.0, 3.0, 6.0), head=O, seed=1):
    """Chains of a head and twelve carbons, with single oxygens for water wherever there is room."""
    topology, xyz = app.Topology(), []
    chain = topology.addChain()
    for start, direction in zip(heads, directions, strict=True):
        residue = topology.addResidue("ROD", chain)
        for index, element in enumerate([head, *[C] * 12]):
            topology.addAtom(f"A{index}", element, residue)
            xyz.append(start + 0.12 * index * direction)
    rods = np.array(xyz)
    for place in np.random.default_rng(seed).random((int(15 * np.prod(box)), 3)) * box:
        if np.linalg.norm((rods - place + np.divide(box, 2)) % box - np.divide(box, 2), axis=1).min() > 0.4:
            topology.addAtom("O", O, topology.addResidue("HOH", chain))
            xyz.append(place)
    return model_of(topology, np.array(xyz), box)


def layers(**options):
    grid = [(x, y) for x in np.arange(6) / 2 for y in np.arange(6) / 2]
    heads = [np.array([x, y, 3 + side * 1.5]) for side in (-1, 1) for x, y in grid]
    return rods_in_water(heads, [np.array([0, 0, np.sign(3 - z)]) for *_, z in heads], **options)


@pytest.mark.parametrize(
    "lipid", ["DLPC", *(pytest.param(n, marks=pytest.mark.slow) for n in ("POPE", "DOPC"))]
)
def test_openmms_patches_are_bilayers_wherever_they_lie(lipid):
    patch = app.PDBFile(str(files("openmm.app") / "data" / f"{lipid}.pdb"))
    edges = np.array(patch.topology.getUnitCellDimensions()._value)
    xyz = patch.getPositions(asNumpy=True)._value + edges / 2
    assert bilayer_normal(model_of(patch.topology, xyz, edges)) == "z"
    assert bilayer_normal(model_of(patch.topology, xyz[:, ::-1], edges[::-1])) == "x"


@pytest.mark.slow
def test_oil_a_micelle_and_a_neat_liquid_are_none():
    assert bilayer_normal(layers()) == "z"
    assert bilayer_normal(layers(head=C)) is None
    rng = np.random.default_rng(1)
    outwards = rng.normal(size=(60, 3))
    outwards /= np.linalg.norm(outwards, axis=1)[:, None]
    assert bilayer_normal(rods_in_water(2.5 + 1.6 * outwards, -outwards, box=(5.0, 5.0, 5.0))) is None
    anywhere = np.tile(outwards, (4, 1))
    assert bilayer_normal(rods_in_water(4 * rng.random((240, 3)), anywhere, box=(4.0, 4.0, 4.0))) is None


def scalings(protocol, model):
    return [stage.barostat.scaling for stage in protocol.stages(model)[3:]]


def test_the_standard_protocol_scales_a_bilayer_as_a_membrane_unless_told_otherwise():
    model = layers()
    assert scalings(Standard(), model) == ["membrane"] * 2 and "overrule" in Standard().remarks(model)[0]
    assert scalings(Standard(scaling="isotropic"), model) == ["isotropic"] * 2
    assert scalings(Standard(), layers(head=C)) == ["isotropic"] * 2
    assert scalings(Standard(scaling="membrane"), layers(head=C)) == ["membrane"] * 2


@pytest.mark.slow
def test_a_run_that_began_isotropic_stays_so(tmp_path):
    def run(**settings):
        protocol = Standard(platform="Reference", max_time="1e-6 s", **settings)
        with pytest.raises(mdfund.RunError, match="same command continues"):
            protocol.run(layers(), tmp_path, quiet=True)
        return json.loads((tmp_path / "run.json").read_text())["stages"][-1]["settings"]["barostat"][
            "scaling"
        ]

    assert run(scaling="isotropic") == run() == "isotropic"


@pytest.mark.parametrize(
    ("barostat", "warns"),
    [("monte-carlo", True), ("c-rescale", True), (MonteCarlo(scaling="isotropic"), False), ("none", False)],
    ids=str,
)
def test_any_stage_warns_of_an_isotropy_that_nobody_chose(barostat, warns, tmp_path):
    stage = Produce(duration="4 fs", thermostat="bussi", barostat=barostat)
    Protocol([stage], platform="Reference").run(layers(), tmp_path, quiet=True)
    assert ("bilayer" in (tmp_path / "run.json").read_text()) == warns
