"""Cages, defects and hops in films that shake, drift, breathe and wrap."""

import numpy as np
import pytest

from mdfund import InputError, analysis, report, systems

XYZ = ["x_nm", "y_nm", "z_nm"]
KINDS = ["vacancies", "interstitials", "d_defects", "l_defects"]
# Two large cages with a hexagon between them, and a small one that touches the first.
HERE, THERE, SMALL = np.array([[0.9, 1.2, 0.6], [1.5, 1.2, 0.6], [0.6, 0.6, 0.6]])
EMPTY = tuple(THERE), tuple(SMALL)


def apart(first, second, model):
    edges = model.box._value.diagonal()
    return np.linalg.norm((np.asarray(first) - second + edges / 2) % edges - edges / 2, axis=-1)


def atoms_at(model, place):
    """The molecule whose first atom is nearest."""
    residue = min(
        model.topology.residues(), key=lambda r: apart(model.xyz[next(r.atoms()).index], place, model)
    )
    return [atom.index for atom in residue.atoms()]


def moved(model, atoms, places):
    """Positions in which one molecule visits these places."""
    xyz = np.repeat(model.xyz[None], len(places), axis=0)
    xyz[:, atoms] += (np.array(places) - model.xyz[atoms[0]])[:, None]
    return xyz


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in range(1, 30))])
@pytest.mark.slow
def test_every_planted_defect_is_found_in_its_place(seed, crystal, filmed):
    lattice, rng = analysis.CageLattice(crystal()), np.random.default_rng(seed)
    site, cage = rng.choice(lattice.sites), rng.choice(lattice.centres)
    start, end = lattice.sites[lattice.bonds.T]
    middles = ((start + end) / 2)[np.linalg.norm(start - end, axis=1) < 0.3]
    pair = rng.choice(middles[apart(middles, site, crystal()) > 0.2], 2, replace=False)
    model = systems.hydrate((2, 2, 1), 0.8, vacancies=[site], interstitials=[cage], bjerrum=[pair], seed=seed)
    film = filmed(model, [model.xyz] * 6, seed)
    found = analysis.defects(film, per="defect").table
    assert found.defect.tolist() == ["V1", "I1", "D1", "L1"] * 6
    off = apart(found[XYZ].to_numpy().reshape(6, 4, 3), [site, model.xyz[4 * 183], *pair], model)
    assert (off < 5 * 0.023 * np.array([1 / 3**0.5, 1, 1 / 2, 1 / 2])).all()  # sites are means over 4 cells


@pytest.mark.slow
def test_a_flicker_is_no_defect_and_a_lasting_pair_is(crystal, filmed):
    model = crystal()
    water = atoms_at(model, (0.98, 0.98, 0.98))
    turned, out = crystal(bjerrum=(((0.3, 0.3, 0.3), (1.5, 1.5, 0.3)),)).xyz, moved(model, water, [HERE])[0]
    script = ".tt.oo.ttt...ooo..."
    film = filmed(model, [{".": model.xyz, "t": turned, "o": out}[each] for each in script])
    raw, lasting = (analysis.defects(film, persistence=time).table[KINDS].to_numpy() for time in (0, "1 ps"))
    rows = {".": [0, 0, 0, 0], "t": [0, 0, 1, 1], "o": [1, 1, 0, 0]}
    assert raw.tolist() == [rows[each] for each in script]
    assert lasting.tolist() == [rows[each] for each in ".......ttt...ooo..."]


@pytest.mark.slow
def test_a_vacancy_that_moves_in_every_frame_is_followed_round_the_box(crystal, filmed):
    model = crystal(vacancies=((0.98, 0.98, 0.98),))
    lattice, xyz, path = analysis.CageLattice(model), [model.xyz], [np.full(3, 0.98046)]
    edges = lattice.box.diagonal()
    for _ in range(9):
        steps = (lattice.sites - path[-1] + edges / 2) % edges - edges / 2
        steps = steps[np.linalg.norm(steps, axis=1) < 0.3]
        new = [step for step in steps if apart(path, path[-1] + step, model).min() > 0.1]
        path.append(path[-1] + (step := max(new, key=lambda step: step[2])))
        xyz.append(xyz[-1].copy())
        xyz[-1][atoms_at(model, path[-1])] -= step
    found = analysis.defects(filmed(model, xyz + xyz[-1:] * 2), per="defect").table
    found = found[found.defect.str.match("[VI]")]
    assert found.defect.tolist() == ["V1"] * 12
    assert path[-1][2] > edges[2]
    assert found[XYZ].to_numpy() == pytest.approx(np.array(path + path[-1:] * 2), abs=4.5 * 0.023 / 3**0.5)


def test_occupancy_and_intact_cages(crystal, filmed):
    model = crystal(empty=EMPTY)
    xyz = moved(model, atoms_at(model, HERE), [HERE, SMALL, SMALL])
    xyz[2, atoms_at(model, (0.98, 0.98, 0.98))] += 0.22  # into a cage, which opens the four at its site
    found = analysis.cages(filmed(model, xyz, rough=False))
    assert found["intact"].tolist() == [32, 32, 28]
    assert found["occupancy_512"] * 8 == pytest.approx([7, 8, 8])
    assert found["occupancy_51262"] * 24 == pytest.approx([23, 22, 22])
    assert [found[name].value for name in ("bonds", "rings_6", "cages_512")] == [368, 24, 8]


def test_hops_are_counted_and_recrossings_are_not(crystal, filmed):
    model = crystal(empty=EMPTY, vacancies=((0.22, 0.22, 0.22),))
    guest = atoms_at(model, HERE)
    # It stays beyond the face but short of the core, visits the core briefly, and then hops three times.
    places = {"h": HERE, "f": (1.23, 1.2, 0.6), "t": THERE, "s": SMALL}
    film = filmed(model, moved(model, guest, [places[each] for each in "hffffhtthhtffhhhsss"]))
    found = analysis.guest_hops(film, core="0.18 nm")
    table = found.table
    assert table.time_ps.tolist() == [5, 6.5, 8]
    assert table.face.tolist() == [6, 6, 5]
    assert table.to_type.tolist() == ["51262", "51262", "512"]
    assert set(table.guest_residue) == {film.topology.atom(guest[0]).residue.index}
    centres = analysis.CageLattice(film).centres
    assert apart(centres[table.to_cage], [THERE, HERE, SMALL], model).max() < 0.02
    assert set(table.defect) == {"V"}
    assert table.defect_distance_nm[0] == pytest.approx(apart((HERE + THERE) / 2, 0.22, model), abs=0.06)
    assert (found["rate_per_ps"].value, found["rate_per_ps"].error) == pytest.approx((3 / 8, 3**0.5 / 8))
    assert analysis.guest_hops(film, core=0.18, persistence=0)["hops"].value == 5


def test_a_hop_between_cages_that_do_not_touch_is_flagged(crystal, filmed):
    model = crystal(empty=EMPTY)
    found = analysis.guest_hops(filmed(model, moved(model, atoms_at(model, HERE), [THERE] + [SMALL] * 3)))
    assert (found["face"].tolist(), found["defect"].tolist()) == ([0], ["none"])
    assert "save frames more often" in found.notes[-1]


def test_with_no_hop_there_is_a_bound(crystal, filmed):
    found = analysis.guest_hops(filmed(crystal(), [crystal().xyz] * 11))
    assert found["rate_bound_per_ps"].value == pytest.approx(3 / 4)  # the last picosecond confirms nothing
    assert found["rate_bound_per_guest_per_ps"].value == pytest.approx(3 / 4 / 32)
    assert found.table.empty
    assert "rate_per_ps" not in found.values


@pytest.mark.long
def test_empty_tables_can_be_saved(crystal, filmed, tmp_path):
    film = filmed(crystal(), [crystal().xyz] * 4)
    for result in (analysis.guest_hops(film), analysis.defects(film, per="defect")):
        assert report.save(result, tmp_path, "empty")[0].read_text().count("\n") == 1


def test_refusals(crystal, filmed):
    model = crystal(1)
    film = filmed(model, [model.xyz] * 4, rough=False)
    with pytest.raises(InputError, match="no change can last"):
        analysis.defects(film, persistence="2 ps")
    with pytest.raises(InputError, match="only the guests"):
        analysis.cages(film, "all")
    with pytest.raises(InputError, match="more than one frame"):
        analysis.guest_hops(film[0])
    film.xyz[2] = np.random.default_rng(0).uniform(0, 1.2, film.xyz[2].shape)
    with pytest.raises(InputError, match=r"time_ps = 1 only .* melted"):
        analysis.cages(film)
