from collections import Counter
from importlib import import_module

import mdtraj
import numpy as np
import pytest

from mdfund import InputError, analysis, systems
from mdfund.analysis import CageLattice
from mdfund_plugins.builders.hydrate.crystal import _contained


def oxygens_of(name, cells):
    """One of GenIce's lattices, as a user's file might have it: oxygens alone, under another name."""
    from genice2.formats.raw import Format
    from genice2.genice import GenIce

    with _contained(0):
        lattice = import_module(f"genice2.lattices.{name}").Lattice()
        made = GenIce(lattice, reshape=np.diag(cells)).generate_ice(Format(stage=(1,)))
    topology = mdtraj.Topology()
    chain = topology.add_chain()
    for _ in made["reppositions"]:
        topology.add_atom("OW", mdtraj.element.oxygen, topology.add_residue("ICE", chain))
    frame = mdtraj.Trajectory(made["reppositions"] @ made["repcell"], topology)
    frame.unitcell_vectors = made["repcell"][None]
    return frame


def counts(lattice):
    return len(lattice.sites), len(lattice.bonds), Counter(map(len, lattice.rings)), Counter(lattice.types)


def structure_one(n):
    return 46 * n, 92 * n, {5: 48 * n, 6: 6 * n}, {"512": 2 * n, "51262": 6 * n}


@pytest.mark.parametrize(
    "cells", [(1, 1, 1), (2, 2, 2), (1, 2, 3), pytest.param((1, 1, 14), marks=pytest.mark.slow)]
)
def test_structure_one(cells):
    frame = oxygens_of("CS1", cells)
    lattice, n, a = CageLattice(frame, "all"), np.prod(cells), frame.unitcell_lengths[0, 0] / cells[0]
    assert counts(lattice) == structure_one(n)
    assert Counter(map(len, lattice.cages)) == {20: 2 * n, 24: 6 * n}
    faces = Counter(
        (*sorted(lattice.types[cage] for cage in joined), len(ring), round(np.linalg.norm(step) / a, 3))
        for joined, ring, step in zip(lattice.faces, lattice.rings, lattice.steps, strict=True)
    )
    large = "51262"
    assert faces == {
        ("512", large, 5, 0.559): 24 * n,
        (large, large, 5, 0.612): 24 * n,
        (large, large, 6, 0.5): 6 * n,
    }
    start, end = lattice.centres[lattice.faces.T]
    boxes = (start + lattice.steps - end) / lattice.box.diagonal()
    assert boxes == pytest.approx(boxes.round(), abs=1e-6)
    for ring, joined in zip(lattice.rings, lattice.faces, strict=True):
        assert set(ring) <= set(lattice.cages[joined[0]]) & set(lattice.cages[joined[1]])


def test_structure_two():
    found = counts(CageLattice(oxygens_of("CS2", (1, 1, 1)), "all"))
    assert found == (136, 272, {5: 144, 6: 16}, {"512": 16, "51264": 8})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The .warn. method")
def test_structure_h_in_a_slanted_box_with_a_vacancy():
    frame = oxygens_of("DOH", (2, 2, 2))
    n = frame.n_atoms // 34
    box = frame.unitcell_vectors
    box[0, 1] += box[0, 0] / 2  # a cell further along, which is the same crystal
    frame.unitcell_vectors = box
    frame = frame.atom_slice(range(1, frame.n_atoms))
    assert counts(CageLattice(frame, "all"))[3] == {"512": 3 * n, "435663": 2 * n, "51268": n}
    found = analysis.defects(frame, oxygens="all")
    assert found.table.to_dict("list") == {"frame": [0], "vacancies": [1], "interstitials": [0]}
    assert "D and L defects are not looked for" in found.notes[-1]


@pytest.mark.slow
def test_a_hot_frame_with_many_defects_gives_the_perfect_sites():
    frame, rng = oxygens_of("CS1", (2, 2, 2)), np.random.default_rng(0)
    perfect = CageLattice(frame, "all")
    frame.xyz += rng.normal(0, 0.025, frame.xyz.shape).astype(np.float32)
    frame.xyz[0, ::47] = perfect.centres[:8]
    lattice = CageLattice(frame, "all")
    assert counts(lattice) == structure_one(8)
    edges = lattice.box.diagonal()
    apart = (lattice.sites[:, None] - perfect.sites + edges / 2) % edges - edges / 2
    assert abs(apart).max(axis=2).min(axis=1).max() < 4.5 * 0.025 / np.sqrt(7)


def test_what_is_no_clathrate_is_refused(crystal):
    for source, oxygens, words in (
        (oxygens_of("ice1c", (2, 2, 2)), "all", "do not close into cages"),
        (oxygens_of("CS1", (1, 1, 1)), None, "select its oxygens"),
        (crystal(1), "water", "one atom of each"),
        (systems.hydrate(1, vacancies=[(0.2, 0.2, 0.2)]), None, "three unit cells"),
    ):
        with pytest.raises(InputError, match=words):
            CageLattice(source, oxygens)
