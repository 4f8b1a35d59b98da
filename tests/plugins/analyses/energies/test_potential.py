import mdtraj
import numpy as np
import openmm
import pytest

import mdfund
from mdfund import InputError, analysis
from mdfund.analysis import Frames
from mdfund.systems import EPSILON, SIGMA
from mdfund_plugins import DistanceRestraint, PositionRestraint
from mdfund_protocols import Produce, Protocol
from support import context, ideal_gas, potential


def means(model, *selections):
    return {name[5:-7]: value.value for name, value in analysis.energy(model, *selections).values.items()}


@pytest.mark.parametrize("custom", [False, True])
def test_argon_against_sums_over_pairs(custom):
    model = mdfund.systems.lj_liquid(100, cutoff=0.8)
    if custom:
        pairs = openmm.CustomNonbondedForce(f"4*{EPSILON}*(s^2 - s); s = ({SIGMA}/r)^6")
        pairs.setNonbondedMethod(pairs.CutoffPeriodic)
        pairs.setCutoffDistance(0.8)
        pairs.setUseLongRangeCorrection(True)
        for _ in range(100):
            pairs.addParticle([])
        model.system.removeForce(0)
        model.system.addForce(pairs)
    edge, apart = model.box._value[0, 0], model.xyz[:, None] - model.xyz
    r = np.linalg.norm(apart - edge * np.rint(apart / edge), axis=2) + np.eye(100)
    u = 4 * EPSILON * ((SIGMA / r) ** 12 - (SIGMA / r) ** 6) * (r < 0.8)
    # OpenMM spreads the tail correction over N (N + 1)/2 pairs, each atom with itself among them.
    tail = 16 * np.pi * EPSILON * SIGMA**3 * ((SIGMA / 0.8) ** 9 / 9 - (SIGMA / 0.8) ** 3 / 3) / edge**3
    u = np.triu(u + tail * 100 / 101)
    found = means(model, range(30), range(30, 80))
    expected = [u[:30, :30].sum(), u[30:80, 30:80].sum(), u[:30, 30:80].sum(), u[:, 80:].sum(), u.sum()]
    names = "within_a", "within_b", "between", "rest", "potential"
    assert [found[name] for name in names] == pytest.approx(expected, rel=1e-4)


def test_parts_add_up_to_the_logged_energy_under_a_barostat(tmp_path):
    forces = [PositionRestraint(atoms="resid 0 1"), DistanceRestraint(atoms=("resid 0", "resid 1"))]
    stage = Produce(
        duration=0.16, log_every=0.04, save_every=0.04, save_velocities=True, pressure=1, forces=forces
    )
    run = Protocol([stage], seed=1, platform="CPU", report=False).run(
        mdfund.systems.water_box(48), tmp_path, quiet=True
    )
    table, log = analysis.energy(run, "resid 0", "resid 1 to 20").table, run.energies("produce")[-4:]
    parts = table[["between_kJ_mol", "within_a_kJ_mol", "within_b_kJ_mol", "rest_kJ_mol"]].sum(axis=1)
    assert parts.to_numpy() == pytest.approx(log["potential_kJ_mol"].to_numpy(), abs=0.05)
    assert np.ptp(log["volume_nm3"]) > 0
    assert [name for name in table if "restraint" in name.lower()] == ["between_distance_restraint_kJ_mol"]


def test_the_ewald_sum_between_two_ions_is_madelungs():
    """A cubic lattice of each charge, with the other at its cells' centres: caesium chloride."""
    model = mdfund.systems.lj_liquid(2, density=0.01)
    edge, pairs = model.box._value[0, 0], model.system.getForce(0)
    pairs.setNonbondedMethod(pairs.PME)
    pairs.setEwaldErrorTolerance(1e-5)
    for atom, charge in enumerate((1, -1)):
        pairs.setParticleParameters(atom, charge, 0.3, 0)
    found = means(model.replace(positions=[[0.1] * 3, [0.1 + edge / 2] * 3]), [0])
    wigner, madelung = -2.837297 / 2 * 138.935458 / edge, -1.762675 * 138.935458 / (edge * 3**0.5 / 2)
    assert [found["within_a"], found["within_b"]] == pytest.approx([wigner] * 2, rel=1e-4)
    assert found["between"] == pytest.approx(madelung - 2 * wigner, rel=2e-4)


def test_bonded_terms_across_the_boundary_and_implicit_solvent():
    model = mdfund.prepare(sequence="AGA", solvent="implicit", forcefield="amber19", constraints="none")
    found, first = means(model, "resid 0"), set(model.select("resid 0"))
    forces = {type(force).__name__: force for force in model.system.getForces()}
    for index, force in enumerate(forces.values()):
        force.setForceGroup(index)
    state = context(model).getState

    def whole(name):
        return state(energy=True, groups={forces[name].getForceGroup()}).getPotentialEnergy()._value

    assert found["unsplit"] == pytest.approx(whole("CustomGBForce"), rel=1e-4)
    assert found["between_cmap"] == pytest.approx(whole("CMAPTorsionForce"), rel=1e-3)
    hinges = map(
        forces["HarmonicAngleForce"].getAngleParameters, range(forces["HarmonicAngleForce"].getNumAngles())
    )
    across = [(atoms, rest._value, k._value) for *atoms, rest, k in hinges if 0 < len(first & set(atoms)) < 3]
    atoms, rest, k = map(np.array, zip(*across, strict=True))
    angles = mdtraj.compute_angles(mdtraj.Trajectory(model.xyz, Frames(model).topology), atoms)[0]
    assert found["between_angle"] == pytest.approx((k / 2) @ (angles - rest) ** 2, abs=1e-3)
    parts = sum(found[name] for name in ("between", "within_a", "within_b", "unsplit"))
    assert parts == pytest.approx(potential(context(model)), abs=0.05)


def test_bad_selections():
    with pytest.raises(InputError, match="overlap"):
        analysis.energy(ideal_gas(4), "resid 0 1", "resid 1 2")
    with pytest.raises(InputError, match="no atom is left"):
        analysis.energy(ideal_gas(4))
