"""The built hydrate, measured on its atoms alone."""

import logging
import re
import sys

import numpy as np
import pytest
from scipy.spatial import KDTree

import mdfund
from mdfund import InputError, analysis
from mdfund.model.system import nonbonded_force, read_charges as charges
from mdfund.systems import hydrate
from mdfund_protocols import Minimize, Produce, Protocol
from support import KB


def molecules(model):
    """The waters as rows of (O, H, H, M), and the methanes."""
    count = 4 * sum(residue.name == "HOH" for residue in model.topology.residues())
    return model.xyz[:count].reshape(-1, 4, 3), model.xyz[count:]


def hydrogens_on_bonds(model):
    """The middle of each pair of neighbouring oxygens, and the number of hydrogens beside it."""
    water, edges = molecules(model)[0], model.box._value.diagonal()

    def tree(points):
        return KDTree(points % edges % edges, boxsize=edges)

    first, second = water[:, 0][tree(water[:, 0]).query_pairs(0.3, output_type="ndarray").T]
    middles = (first + ((second - first + edges / 2) % edges - edges / 2) / 2) % edges
    return middles, tree(water[:, 1:3].reshape(-1, 3)).query_ball_point(middles, 0.07, return_length=True)


def places_in(note):
    return np.array([place.split(",") for place in re.findall(r"\((.*?)\)", note)], float)


@pytest.mark.parametrize(("cells", "seed"), [(1, 0), (1, 1), ((2, 1, 3), 2)])
def test_ice_rules_and_no_dipole(cells, seed):
    model, count = hydrate(cells, seed=seed), np.prod(np.broadcast_to(cells, 3))
    water, methane = molecules(model)
    assert (len(water), len(methane)) == (46 * count, 8 * count)
    assert hydrogens_on_bonds(model)[1].tolist() == [1] * 92 * count
    # One chain of bonds round the box would give 3.7 molecular dipoles.
    assert np.linalg.norm(charges(model.system) @ model.xyz) < 0.0505 * 0.15 * np.sqrt(len(water))


def test_the_molecules_are_tip4p_ice_and_methane():
    model = hydrate(1)
    o, h1, h2, m = molecules(model)[0].transpose(1, 0, 2)
    for first, second, length in ((o, h1, 0.09572), (o, h2, 0.09572), (h1, h2, 0.15139), (o, m, 0.01577)):
        assert np.linalg.norm(first - second, axis=1) == pytest.approx(length, abs=1e-5)
    found = [
        [each._value for each in nonbonded_force(model.system).getParticleParameters(i)] for i in (0, 1, 191)
    ]
    wanted = [[0, 0.31668, 106.1 * KB], [0.5897, 1, 0], [0, 0.373, 147.5 * KB]]
    assert np.array(found) == pytest.approx(np.array(wanted))
    assert model.system.getNumConstraints() == 3 * 46


@pytest.mark.parametrize(("filling", "guests"), [(0, 0), (0.8, 6)])
def test_filling(filling, guests):
    water, methane = molecules(hydrate(1, filling))
    assert (len(water), len(methane)) == (46, guests)


def test_the_seed_alone_decides_and_nothing_global_changes(capfd, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    before = np.random.get_state()  # noqa: NPY002
    first = hydrate(1, 0.5, seed=3)
    assert all(map(np.array_equal, before, np.random.get_state()))  # noqa: NPY002
    assert (logging.root.handlers, logging.root.manager.disable, *capfd.readouterr()) == ([], 0, "", "")
    np.random.random()  # noqa: NPY002
    assert hydrate(1, 0.5, seed=3).digest() == first.digest() != hydrate(1, 0.5, seed=4).digest()


def test_defects_are_where_the_notes_say_and_change_nothing_else():
    before = molecules(hydrate(1))
    model = hydrate(
        1, empty=[(0.6, 0.3, 0.02)], vacancies=[("2 Å", 0.2, 0.2)], interstitials=[(0.6, 0.6, 0.6)]
    )
    (water, methane), (cage, site, extra) = molecules(model), map(places_in, model.notes[1:])
    assert np.vstack([cage, site]) == pytest.approx(np.array([[0.6, 0.3, 0], [0.22, 0.22, 0.22]]))
    stays = np.linalg.norm(before[0][:, 0] - site, axis=1) > 0.01
    assert water[:-1] == pytest.approx(before[0][stays])
    assert water[-1, 0] == pytest.approx(extra[0], abs=1e-3)
    assert len(methane) == 7
    assert np.linalg.norm(methane - cage, axis=1).min() > 0.5
    assert np.linalg.norm(np.vstack([methane, water[:-1, 0]]) - extra, axis=1).min() > 0.25


def test_bjerrum_pairs_are_where_they_were_asked_for():
    asked = np.array([[(0.3, 0.3, 0.3), (1.5, 0.9, 0.9)], [(1.9, 0.3, 0.9), (0.9, 0.9, 0.3)]])
    model = hydrate((2, 1, 1), bjerrum=asked)
    middles, hydrogens = hydrogens_on_bonds(model)
    noted = np.array([places_in(note) for note in model.notes[1:]])
    assert np.linalg.norm(noted - asked, axis=2).max() < 0.15
    for count, places in ((2, noted[:, 0]), (0, noted[:, 1])):
        assert np.sort(middles[hydrogens == count], axis=0) == pytest.approx(
            np.sort(places, axis=0), abs=1e-3
        )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"cells": 0}, "cells"),
        ({"cells": (2, 2)}, "cells"),
        ({"filling": 80}, "filling"),
        ({"lattice_constant": 12}, "lattice_constant"),
        ({"cutoff": 0.9}, "too long for this box"),
        ({"vacancies": (0.2, 0.2, 0.2)}, "vacancies: .*list of places"),
        ({"vacancies": [(12, 2, 2)]}, "outside the box"),
        ({"vacancies": [(0.2, 0.2, 0.2), (0.21, 0.2, 0.2)]}, "both lead to"),
        ({"vacancies": [(0.2, 0.2, 0.2)], "bjerrum": [[(0.3, 0.3, 0.3), (0.9, 0.9, 0.9)]]}, "at a vacancy"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        hydrate(**{"cells": 1} | arguments)


def test_without_genice_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "genice2.genice", None)
    with pytest.raises(InputError, match=r"\.\[hydrate\]"):
        hydrate()


@pytest.mark.slow
def test_planted_defects_survive_a_run_and_its_files(tmp_path):
    model = hydrate(
        filling=0.9,
        cutoff=0.7,
        vacancies=[(0.2, 2.2, 2.2)],
        interstitials=[(1.2, 1.2, 1.2)],
        bjerrum=[[(0.3, 0.3, 0.3), (1.5, 1.5, 0.3)]],
    )
    stages = [
        Minimize(steps=20),
        Produce(duration=0.04, save_every=0.01, temperature=250, log_pressure="none"),
    ]
    run = Protocol(stages, seed=1, threads=1).run(model, tmp_path, quiet=True)
    assert len(mdfund.Run(tmp_path).model("produce").select("water")) == 4 * 368
    stage = tmp_path / "02-produce"
    for frames in (analysis.Frames(run), analysis.Frames(stage / "trajectory.xtc", stage / "final.pdb")):
        found = analysis.defects(frames, per="defect", persistence=0.01).table.tail(4)
        assert found.defect.tolist() == ["V1", "I1", "D1", "L1"]
        planted = np.vstack([places_in(note) for note in model.notes[1:]])
        off = np.linalg.norm(found[["x_nm", "y_nm", "z_nm"]] - planted, axis=1)
        assert (
            off < [0.02, 0.15, 0.25, 0.02]
        ).all()  # a hydrogen of the D at once turns towards the next bond
        assert "Guests: 58 × CH4." in analysis.cages(frames).notes
