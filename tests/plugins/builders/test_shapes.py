"""Droplets, caps and shells, and the ways to neutralise."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from openmm import app
from scipy.spatial.distance import cdist, pdist

import mdfund
from mdfund.base.errors import InputError
from mdfund.base.registry import build
from mdfund.model.builder import make_builder
from mdfund.model.system import nonbonded_force, read_charges as charges

LIQUID = 33.0  # molecules per nm³ in OpenMM's box of water
OXYGENS = "water and element O"


@cache
def peptide(sequence="AS", **settings):
    return mdfund.prepare(sequence=sequence, **settings)


def centre_of_mass(model, atoms):
    return np.average(model.xyz[model.select(atoms)], axis=0, weights=model.masses[model.select(atoms)])


@pytest.mark.parametrize(
    "settings",
    [
        {"solvent": "droplet", "radius": 1.1},
        {"solvent": "cap", "radius": 1.2, "centre": "resSeq 2"},
        {"solvent": "cap", "radius": 1.2, "centre": (1.2, 0.0, 0.0)},
        {"solvent": "shell", "radius": 0.9},
    ],
)
def test_a_shape_is_filled_with_liquid_and_its_wall_fits_it(settings):
    model, dry = peptide(salt=0, **settings), peptide(solvent="vacuum")
    solute, oxygens = model.xyz[model.select("solute")], model.xyz[model.select(OXYGENS)]
    assert model.box is None and nonbonded_force(model.system).getNonbondedMethod() == 0
    assert np.array_equal(solute, dry.xyz)
    radius, centre = settings["radius"], settings.get("centre", "all")
    origins = [centre_of_mass(dry, centre) if isinstance(centre, str) else centre]
    origins = solute if settings["solvent"] == "shell" else origins
    reach = cdist(oxygens, origins).min(axis=1)
    assert radius - 0.01 < reach.max() <= radius
    assert cdist(oxygens, dry.xyz[dry.select("not element H")]).min() > 0.3 and pdist(oxygens).min() > 0.24

    # The volume clear of the solute, by throwing darts. A liquid's count varies less than an ideal gas's.
    darts = np.random.default_rng(1).uniform(-2.5, 2.5, (60_000, 3))
    clear = (cdist(darts, origins).min(axis=1) < radius) & (cdist(darts, solute).min(axis=1) > 0.3)
    expected = LIQUID * 125 * clear.mean()
    assert abs((cdist(oxygens, solute).min(axis=1) > 0.3).sum() - expected) < 1.5 * expected**0.5

    wall = build("force", model.provenance.wall)
    squeezed = mdfund.energy(wall.replace(radius=radius - 0.1).apply(model))["harmonic-wall"]
    assert squeezed == pytest.approx(313.8 * (np.maximum(0, reach - radius + 0.1) ** 2).sum())


def test_the_wall_of_a_cap_leaves_the_files_ions_alone(tmp_path):
    dry = peptide(solvent="vacuum")
    structure, extra = app.Modeller(dry.topology, dry.positions), app.Topology()
    chain = extra.addChain("B")
    extra.addAtom("O", app.element.oxygen, extra.addResidue("HOH", chain))
    extra.addAtom("ZN", app.element.zinc, extra.addResidue("ZN", chain))
    structure.add(extra, np.array([[0, 2.0, 0], [0, 0, 2.0]]) * dry.positions.unit)
    app.PDBFile.writeFile(structure.topology, structure.positions, str(tmp_path / "zinc.pdb"))
    model = mdfund.prepare(tmp_path / "zinc.pdb", solvent="cap", radius=0.9, neutralise="none", water="opc")
    assert len(model.select("element Zn")) == 1 and "Dropped 1 waters" in " ".join(model.notes)
    assert mdfund.energy(build("force", model.provenance.wall).apply(model))["harmonic-wall"] < 1e-6


def test_the_books_droplet():
    model = mdfund.systems.water_droplet(125, "1 nm")
    oxygens = model.xyz[::3]
    assert len(oxygens) == 125 and model.box is None and model.provenance.wall["radius"] == "1 nm"
    assert np.linalg.norm(oxygens, axis=1).max() < 1.001 and pdist(oxygens).min() > 0.24
    assert mdfund.systems.water_droplet(125).provenance.wall["radius"] == "0.964 nm"
    with pytest.raises(InputError, match="do not fit"):
        mdfund.systems.water_droplet(125, 0.8)


@pytest.mark.parametrize(
    ("sequence", "ion", "settings"),
    [("KK", "Cl", {"solvent": "droplet", "radius": 1.3}), ("DE", "Na", {"padding": 0.5, "cutoff": 0.7})],
)
def test_counter_ions_take_the_best_sites_in_turn(sequence, ion, settings):
    bare = peptide(sequence, neutralise="none", salt=0, **settings)
    model = peptide(sequence, neutralise="potential", salt=0.3, **settings)
    assert abs(charges(bare.system).sum()) == pytest.approx(2)
    assert charges(model.system).sum() == pytest.approx(0, abs=1e-9)

    solute, heavy = bare.select("solute"), bare.xyz[bare.select("solute and not element H")]
    at, q = bare.xyz[solute], charges(bare.system)[solute]
    box = np.zeros((3, 3)) if bare.box is None else bare.box._value
    shifts = np.array(list(product((-1, 0, 1), repeat=3))) @ box
    sign, placed = 1 if ion == "Na" else -1, []
    for _ in range(2):
        trials = []
        for site in bare.xyz[bare.select(OXYGENS)]:
            if cdist(site + shifts, [*heavy, *placed]).min() > 0.5:
                near = site + shifts[cdist(site + shifts, [box.diagonal() / 2]).argmin()]
                energy = sign * (q / np.linalg.norm(near - at, axis=1)).sum()
                trials.append((energy, site, near))
        _, site, near = min(trials, key=lambda trial: trial[0])
        placed.append(site)
        at, q = np.vstack([at, near]), np.append(q, sign)
    assert cdist(placed, model.xyz[model.select(f"element {ion}")]).min(axis=1).max() < 1e-9


def test_a_spread_charge_is_even_and_reaches_the_1_4_pairs():
    model = peptide("K" + "W" * 27, solvent="cap", radius=0.7, salt=0, neutralise="spread")
    forcefield = app.ForceField("amber14-all.xml", "amber14/tip3p.xml")
    plain = forcefield.createSystem(model.topology)
    new, solute = charges(model.system), model.select("solute")
    expected = charges(plain)
    expected[solute] -= 1 / len(solute)
    assert new == pytest.approx(expected, abs=1e-9) and new.sum() == pytest.approx(0, abs=1e-9)
    before, after = nonbonded_force(plain), nonbonded_force(model.system)
    for index in range(0, before.getNumExceptions(), 7):
        i, j, both, *_ = after.getExceptionParameters(index)
        is_14 = before.getExceptionParameters(index)[2]._value != 0
        assert both._value == pytest.approx(is_14 * new[i] * new[j] / 1.2, abs=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"solvent": "droplet"}, "needs a `radius`"),
        ({"radius": 1.0}, "radius cannot apply"),
        ({"solvent": "droplet", "radius": 1.0, "cutoff": 1.0}, "no box and no cutoff"),
        ({"solvent": "droplet", "radius": 30}, "check its unit"),
        ({"solvent": "droplet", "radius": 0.3}, "does not hold it"),
        ({"solvent": "shell", "radius": 1, "centre": 3}, "centre cannot apply"),
        ({"solvent": "cap", "radius": 1, "centre": (0, 0, 1)}, "not clearly a point"),
        ({"solvent": "cap", "radius": 1, "centre": (9.0, 0, 0)}, "would stay dry"),
        ({"solvent": "vacuum", "neutralise": "spread"}, "neutralise cannot apply"),
        ({"sequence": "AK", "solvent": "shell", "radius": 0.4, "neutralise": "spread"}, "2 e per 10 kDa"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        peptide(**settings)


def test_records_read_back_and_older_ones_still_match():
    for given in ({"centre": [0.5, 0, "2 A"], "water": "flexible SPC"}, {"centre": [4, 5, 6, 9]}):
        settings = make_builder(dict(sequence="AS", solvent="cap", radius=1, **given)).resolved()
        assert make_builder({k: v for k, v in settings.dump().items() if v is not None}) == settings
    for solvent in ("explicit", "vacuum"):
        settings = make_builder({"sequence": "AS", "solvent": solvent}).resolved()
        older = {k: v for k, v in settings.dump().items() if k not in ("radius", "centre", "neutralise")}
        assert not list(settings.differences(older))
