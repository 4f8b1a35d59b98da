from itertools import product

import numpy as np
import openmm
import pytest
from scipy.special import erfc

import mdfund
from charges import COULOMB, MADELUNG, evaluate, other_rule, peptide, point_charges, relative_error, rock_salt
from mdfund.model.pairs import Pairs
from mdfund.model.system import nonbonded_force
from mdfund_plugins import Cutoff, Ewald
from support import start, water

SCHEMES = ["atom", "group", "shifted", "switched", "reaction-field", "wolf"]


@pytest.mark.parametrize("r", [0.3, 0.9, 0.999, 1.001])
def test_two_charges_have_the_energy_of_the_formula(r):
    t = np.clip((r - 0.8) / 0.2, 0, 1)
    within = {
        "atom": 1 / r,
        "group": 1 / r,
        "shifted": (1 - r) ** 2 / r,
        "switched": (1 - 10 * t**3 + 15 * t**4 - 6 * t**5) / r,
        "reaction-field": 1 / r + 77.3 / 157.6 * r**2 - 3 * 78.3 / 157.6,
        "wolf": erfc(2 * r) / r - erfc(2),
    }
    for scheme, kernel in within.items():
        near, far = (
            evaluate(Cutoff(scheme=scheme, radius=1).apply(point_charges([1, -2], [[0, 0, 0], [x, 0, 0]])))[0]
            for x in (r, 5)
        )
        assert near - far == pytest.approx(-2 * COULOMB * kernel * (r < 1), abs=1e-8), scheme


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_endless_cutoff_changes_nothing(scheme):
    """So exclusions and 1-4 pairs are right."""
    model, settings = peptide(solvent="vacuum"), {"alpha": 0.0} if scheme == "wolf" else {}
    energy, forces = evaluate(Cutoff(scheme=scheme, radius=1e7, **settings).apply(model))
    assert energy == pytest.approx(evaluate(model)[0], abs=1e-3)
    assert relative_error(forces, evaluate(model)[1]) < 1e-9


def test_wolfs_sum_gives_madelungs_constant_and_nearly_ewalds_energy():
    crystal, unit = rock_salt(10)
    assert evaluate(Cutoff(scheme="wolf", alpha=2.5).apply(crystal))[0] / unit == pytest.approx(
        MADELUNG, rel=1e-5
    )
    model = mdfund.systems.water_box(216)
    wolf, ewald = (mdfund.energy(each.apply(model))["total"] for each in (Cutoff(scheme="wolf"), Ewald()))
    assert wolf == pytest.approx(ewald, rel=0.01)


@pytest.mark.parametrize("shape", ["cube", "dodecahedron"])
def test_groups_interact_whole_or_not_at_all(shape):
    model = peptide(box_shape=shape, cutoff=0.5, padding=0.1)
    pairs, residue = (
        Pairs.of(nonbonded_force(model.system)),
        [atom.residue.index for atom in model.topology.atoms()],
    )
    member = np.equal.outer(np.unique(residue), residue).astype(float)
    counted = ~np.eye(len(residue), dtype=bool)
    counted[tuple(pairs.excluded.T)] = counted[tuple(pairs.excluded.T[::-1])] = False
    total = 0
    for cell in product(range(-2, 3), repeat=3):
        r = np.linalg.norm(model.xyz[:, None] - model.xyz - cell @ model.box._value, axis=2)
        kept = (member.T @ (member @ (r < 0.5) @ member.T > 0) @ member > 0) & (counted | any(cell))
        r = np.where(kept, r, np.inf)
        sixth = (np.add.outer(pairs.sigma, pairs.sigma) / 2 / r) ** 6
        total += COULOMB * pairs.charges @ (1 / r) @ pairs.charges / 2
        total += 2 * pairs.epsilon**0.5 @ (sixth**2 - sixth) @ pairs.epsilon**0.5
    assert mdfund.energy(Cutoff(scheme="group").apply(model))["pairs"] == pytest.approx(total, rel=1e-6)


@pytest.mark.parametrize(
    ("scheme", "make"), [*((scheme, peptide) for scheme in SCHEMES), ("switched", other_rule)]
)
def test_the_two_ranges_add_up_to_the_whole(scheme, make):
    model = make()
    whole, twin = (evaluate(Cutoff(scheme=scheme, inner=inner).apply(model)) for inner in (None, 0.45))
    # OpenMM integrates the tail of a custom force numerically.
    assert twin[0] == pytest.approx(whole[0], abs=0.01) and relative_error(twin[1], whole[1]) < 1e-9


def test_respa_takes_the_far_range_seldom_and_still_conserves_energy():
    model = Cutoff(scheme="shifted", inner=0.4, width=0.15).apply(water())
    dynamics = start(model, thermostat="none", timestep=0.004, integrator={"type": "respa", "substeps": 4})
    custom = [
        force for force in dynamics.system.getForces() if isinstance(force, openmm.CustomNonbondedForce)
    ]
    assert {(force.getCutoffDistance()._value > 0.4, force.getForceGroup()) for force in custom} == {
        (False, 0),
        (True, 1),
    }
    rows = [dynamics.step(2) or dynamics.observe() for _ in range(20)]
    total, kinetic = (np.std([row[key] for row in rows]) for key in ("total_kJ_mol", "kinetic_kJ_mol"))
    assert total < 0.15 * kinetic


@pytest.mark.slow
def test_an_abrupt_cutoff_heats_water_and_ewald_does_not():
    def heating(force):
        dynamics = start(force.apply(water()), "CPU", thermostat="none")
        rows = [dynamics.step(25) or dynamics.observe() for _ in range(20)]
        return {key: np.array([row[key] for row in rows]) for key in ("temperature_K", "total_kJ_mol")}

    ewald = heating(Ewald(tolerance=1e-5))
    noise = ewald["temperature_K"].std()
    assert abs(ewald["total_kJ_mol"][-1] - ewald["total_kJ_mol"][0]) < 2  # under 1 K for 48 waters
    for scheme in ("atom", "group"):
        assert (
            heating(Cutoff(scheme=scheme))["temperature_K"][-5:].mean()
            > ewald["temperature_K"].mean() + 4 * noise
        )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Cutoff(radius="2 nm").apply(water()), "too long for this box"),
        (lambda: Cutoff().apply(peptide(solvent="vacuum")), "give a radius"),
        (lambda: Cutoff(inner="2 nm").apply(water()), "inner must lie"),
        (lambda: Cutoff(scheme="switched", inner=0.45).apply(water()), "before the stretch"),
        (lambda: Cutoff(scheme="shifted").apply(other_rule()), "Lorentz-Berthelot"),
        (lambda: Cutoff(radius="1.2 A", scheme="group").apply(water()), "check its unit"),
        (lambda: start(Cutoff(scheme="atom").apply(water()), barostat="c-rescale"), "misleads any barostat"),
        (lambda: mdfund.pressure(start(Cutoff(scheme="group").apply(water())).context), "no sound pressure"),
        (lambda: Cutoff(alpha=3), "belongs to the scheme 'wolf'"),
    ],
)
def test_unsound_use_is_refused(make, words):
    with pytest.raises(mdfund.InputError, match=words):
        make()
