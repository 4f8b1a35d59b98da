"""Each row of docs/misprints.md: the printed form is wrong, and the corrected one is right."""

import re

import numpy as np
import openmm
import pytest
from openmm import app
from pytest import approx
from scipy import constants, integrate, linalg, special, stats

import mdfund
from charges import evaluate, ions, point_charges
from mdfund import analysis, systems
from mdfund.model.pairs import COULOMB
from mdfund_plugins import Ewald, NoseHoover, NoseHooverChain, Respa, SymplecticEuler, ewald_sum
from support import KB, KJ, ROOT, context, positions, potential, sample, velocities

KT = KB * 300


def test_the_page_names_the_tests_that_exist():
    page = (ROOT / "docs" / "misprints.md").read_text(encoding="utf-8")
    rows = [line for line in page.splitlines() if re.match(r"\| (?!Where)", line)]
    assert rows and all(re.search(r"\| `test_\w+` \|$", row) for row in rows)
    assert set(re.findall(r"`(test_\w+)`", page)) == {name for name in globals() if name.startswith("test_")}


def solve(derivative, start, time):
    return integrate.solve_ivp(derivative, (0, time), start, rtol=1e-11, atol=1e-13).y[:, -1]


def slope(function, at=0.0, h=1e-5):
    return (function(at + h) - function(at - h)) / (2 * h)


def with_force(model, energy, name="extra"):
    model.system.addForce(force := openmm.CustomExternalForce(energy))
    force.addParticle(0)
    force.setName(name)
    return model


def moving(model, h, start, **method):
    made = context(model, mdfund.integrator(model.system, h, **method))
    made.setVelocities(start)
    return made


def point(context):
    return np.array([positions(context)[0, 0], velocities(context)[0, 0]])


# Chapters 2 to 5


def test_liouville():
    def density(x=0.4, p=0.3, t=0.7):
        """A blob that the flow of H = (x² + p²)/2 has turned."""
        return np.exp(-((x * np.cos(t) - p * np.sin(t) - 1) ** 2) - (x * np.sin(t) + p * np.cos(t)) ** 2)

    in_time = slope(lambda t: density(t=t), 0.7)
    d_h = 0.3 * slope(lambda x: density(x=x), 0.4) - 0.4 * slope(lambda p: density(p=p), 0.3)
    assert in_time + d_h == approx(0, abs=1e-9)
    assert abs(in_time - d_h) > 0.1


def test_angular_momentum():
    def motion(_, state):
        (x, y), v = state[:2] - state[2:4], state[4:]
        return np.concatenate([v, np.array([-y, -x, y, x]) / 2])

    def momentum(state):
        r, v = state.reshape(2, 2, 2)
        return 2 * (r[:, 0] * v[:, 1] - r[:, 1] * v[:, 0]).sum()

    start = np.array([1, 0.2, -1, -0.2, 0.3, 0.5, -0.3, -0.5])
    (x, y), (vx, vy) = 2 * start[:2], 2 * start[4:6]
    assert x * vy - y * vx == approx(momentum(start)) != y * vx - x * vy
    r_cross_f = x * -x - y * -y
    assert r_cross_f == approx(slope(lambda t: momentum(solve(motion, start, t)))) != -r_cross_f


def test_shadow_hamiltonian():
    def spread(h, sign):
        model = with_force(
            systems.oscillator(), "x^4/4"
        )  # with a parabola alone, the h² term is a multiple of H
        made = moving(model, h, [[1, 0, 0]], integrator=SymplecticEuler(first="drift"))
        x, p = sample(made.getIntegrator(), lambda: point(made), 40, round(0.1 / h)).T
        gradient, curvature = x + x**3, 1 + 3 * x**2
        alpha, bracket = gradient * p, curvature * p**2 + gradient**2  # {α, K − U}
        return np.ptp((p**2 + x**2) / 2 + x**4 / 4 + h * alpha / 2 + sign * h**2 * bracket / 12)

    corrected, printed = (np.log2(spread(0.01, sign) / spread(0.005, sign)) for sign in (1, -1))
    assert (corrected, printed) == approx((3, 2), abs=0.05)


def test_respa():
    m, slow_step, inner = 2, 0.1, 4

    def code(fast_step=slow_step / inner, kicks=1, mass=m):
        r, p = 1.0, 0.0
        for _ in range(10):
            p -= slow_step / 2 * 0.3 * r
            for _ in range(inner):
                p -= kicks * fast_step / 2 * 5 * r
                r += fast_step * p / mass
                p -= kicks * fast_step / 2 * 5 * r
            p -= slow_step / 2 * 0.3 * r
        return np.array([r, p / m])

    model = with_force(systems.oscillator(mass=m, k=5), "0.3*x^2/2", "slow")
    made = moving(model, slow_step, [[0, 0, 0]], integrator=Respa(substeps=inner, levels={"slow": 1}))
    made.getIntegrator().step(10)
    assert code() == approx(point(made), abs=1e-12)
    for printed in code(fast_step=inner * slow_step), code(kicks=0), code(mass=1):
        assert abs(printed - point(made)).max() > 0.1


def test_period():
    def after_unit_time(omega):
        made = moving(systems.oscillator(k=omega**2), 0.001, [[0, 0, 0]])
        made.getIntegrator().step(1000)
        return point(made)[0]

    assert after_unit_time(2 * np.pi) == approx(1, abs=1e-6)
    assert after_unit_time(np.sqrt(2 * np.pi)) < 0


def test_tip3p():
    water = app.Topology()
    residue = water.addResidue("HOH", water.addChain())
    oxygen = water.addAtom("O", app.element.oxygen, residue)
    for name in ("H1", "H2"):
        water.addBond(oxygen, water.addAtom(name, app.element.hydrogen, residue))
    forces = app.ForceField("amber14/tip3p.xml").createSystem(water).getForces()
    pairs = next(force for force in forces if isinstance(force, openmm.NonbondedForce))
    assert 0.1520 == approx(pairs.getParticleParameters(0)[2] / KJ / 4.184, abs=5e-5) != 0.1570


def test_dihedral():
    i, j, k, last = xyz = np.random.default_rng(1).normal(size=(4, 3))
    a1, a2 = np.cross(j - i, j - k), np.cross(j - k, last - k)
    size = np.arccos(a1 @ a2 / np.linalg.norm(a1) / np.linalg.norm(a2))
    printed = -np.copysign(size, (k - j) @ np.cross(a1, a2))
    model = point_charges([0] * 4, xyz)
    model.system.addForce(torsion := openmm.PeriodicTorsionForce())
    torsion.addTorsion(0, 1, 2, 3, 1, 1.0, 1.0)
    assert 1 + np.cos(-printed - 1) == approx(potential(context(model))) != 1 + np.cos(printed - 1)


def test_charge_and_dipole():
    cosines, weights = np.polynomial.legendre.leggauss(20)

    def energy(r, cosine, length=0.01):
        """Of a unit charge with two opposite ones, by Coulomb's law."""
        near, far = (np.sqrt(r**2 + sign * r * length * cosine + length**2 / 4) for sign in (-1, 1))
        return COULOMB * (1 / near - 1 / far)

    def turning(r):
        boltzmann = weights * np.exp(-energy(r, cosines) / KT)
        return boltzmann @ energy(r, cosines) / boltzmann.sum()

    def induced(r):
        lengths = np.linspace(0, 0.01, 10_001)
        return (energy(r, -1, lengths) + 1e4 * lengths**2 / 2).min()

    powers = [np.log2(each(4) / each(2)) for each in (lambda r: energy(r, 1), turning, induced)]
    assert powers == approx([-2, -4, -4], abs=0.01)  # and so none is −3


def test_schrodinger():
    def levels(factor):
        """With h = m = ν = 1."""
        x, dx = np.linspace(-2, 2, 1001, retstep=True)
        diagonal, beside = factor / dx**2 + 2 * np.pi**2 * x**2, np.full(1000, -factor / 2 / dx**2)
        return linalg.eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(0, 2))

    planck = np.array([0.5, 1.5, 2.5])
    assert levels(1 / (2 * np.pi) ** 2) == approx(planck, rel=1e-3)
    assert levels(1 / (2 * np.pi)) == approx(2.507 * planck, rel=1e-3)


def test_stretch_energy():
    for from_its_row in constants.h * 3.6e13, constants.k * 1700, constants.h * constants.c * 1.2e5:
        assert 2.4e-20 == approx(from_its_row, rel=0.03, abs=0) != 2.4e-19


def test_populations():
    def populations(theta):
        weights = np.exp(-np.arange(100) * theta / 300)
        return weights[1:4] / weights.sum()

    printed = np.array([0.00344741, 1.1926e-5, 4.1256e-8])
    assert populations(5200) == approx([2.97e-8, 8.80e-16, 2.61e-23], rel=2e-3, abs=0)
    assert printed == approx(populations(1700), rel=1e-4, abs=0)
    assert 0.99999997 + printed.sum() > 1.003


# Chapter 6

BOX, ETA = 1.5, 0.2


@pytest.fixture(scope="module")
def salt():
    """Eight ions, and our terms and reciprocal forces for them, without the Coulomb constant."""
    q, model = ions()
    whole, short = (ewald_sum(q, model.xyz, np.full(3, BOX), 1 / ETA, 1.0, k_max) for k_max in (10.5, 0))
    by_openmm = evaluate(Ewald(method="classical", tolerance=1e-7).apply(model))[0]
    assert whole.energy == approx(by_openmm, rel=1e-5)
    terms = {name: term / COULOMB for name, term in whole.terms.items()}
    return q, model.xyz, terms, (whole.forces - short.forces) / COULOMB


def waves(q, xyz, keep):
    """Code 6.3.5.1 over the wave numbers to `keep`: Σ H |S|², and the forces as printed."""
    k = np.indices([21] * 3).reshape(3, -1) - 10
    g = 2 * np.pi / BOX * k[:, keep(*k) & k.any(axis=0) & ((k**2).sum(axis=0) < 10.5**2)].T
    squares = (g**2).sum(axis=1)
    h, sines, cosines = np.exp(-(ETA**2) * squares / 4) / squares, np.sin(xyz @ g.T), np.cos(xyz @ g.T)
    forces = 8 * np.pi / BOX**3 * (h * (sines * (q @ cosines) - cosines * (q @ sines))) @ g
    return h @ ((q @ sines) ** 2 + (q @ cosines) ** 2), forces


def half(x, y, z):
    return (z > 0) | (z == 0) & ((y > 0) | (y == 0) & (x > 0))


def test_real_space(salt):
    q, xyz, terms, _ = salt
    i, j = np.triu_indices(8, 1)
    images = BOX * (np.indices([3] * 3).reshape(3, -1, 1).T - 1)
    r = np.linalg.norm(xyz[i, None] - xyz[j, None] + images, axis=2)
    pairs = q[i] * q[j] @ (special.erfc(r / ETA) / r).sum(axis=1)
    assert pairs == approx(terms["real"]) != pairs / 2


def test_half_of_the_waves(salt):
    q, xyz, terms, forces = salt
    choices = half, lambda x, y, z: z > 0, lambda x, y, z: z >= 0
    found = [waves(q, xyz, keep) for keep in choices]
    right, without, twice = (4 * np.pi / BOX**3 * total / terms["reciprocal"] for total, _ in found)
    assert right == approx(1) and without < 0.9 and twice > 1.1
    assert q[:, None] * found[0][1] == approx(forces)
    assert np.linalg.norm(q[:, None] * found[1][1] - forces) > 0.1 * np.linalg.norm(forces)


def test_reciprocal_prefactor(salt):
    q, xyz, terms, _ = salt
    printed = waves(q, xyz, half)[0] / (np.pi * BOX)
    assert printed * (2 * np.pi / BOX) ** 2 == approx(terms["reciprocal"]) != printed


def test_reciprocal_force(salt):
    q, xyz, _, forces = salt
    printed = waves(q, xyz, half)[1]
    assert q[:, None] * printed == approx(forces)
    assert printed[q == -1] == approx(-forces[q == -1])


def test_k_max(salt):
    q, xyz, terms, _ = salt
    p, box, cutoff = -np.log(1e-4), 10 * BOX, 6  # in Å, as in the book
    converged = sum(terms.values()) / 10

    def error(k_max):
        found = ewald_sum(q, 10 * xyz, np.full(3, box), np.sqrt(p) / cutoff, cutoff, k_max)
        return abs(found.energy / COULOMB / converged - 1)

    assert error(box * p / (np.pi * cutoff)) < 1e-3
    assert error(p / (np.pi * cutoff)) > 0.5


def test_cost_of_multipoles():
    n, x = 1e5, 3 / (4 * np.pi * 0.1 * 10**3)  # 0.1 atoms/Å³, R_c = 10 Å
    assert np.log(n) + np.log(x) == approx(np.log(n * x)) != np.log(n) - np.log(x)


def test_moments_before_the_drift():
    rng = np.random.default_rng(1)
    q, before, far = np.array([1, -1, 1, -1]), rng.normal(0, 0.05, (4, 3)), np.array([30, 40, 50])
    after = before + rng.normal(0, 0.01, (4, 3))
    direct = q @ (1 / np.linalg.norm(far - after, axis=1))
    fresh, stale = (q @ xyz @ far / np.linalg.norm(far) ** 3 / direct for xyz in (after, before))
    assert abs(fresh - 1) < 0.01 and abs(stale - 1) > 0.05


def test_self_energy(salt):
    q, _, terms, _ = salt
    r = 0.3
    printed = integrate.quad(lambda u: np.exp(-((r * u) ** 2)), 0, 1 / ETA)[0] / np.sqrt(np.pi)
    by_shells = integrate.quad(
        lambda s: 4 * np.pi * s**2 * np.exp(-((s / ETA) ** 2)) / max(r, s), 0, 2, points=[r]
    )
    assert 2 * printed == approx(by_shells[0] / (np.sqrt(np.pi) * ETA) ** 3) != printed
    printed = -(q @ q) / (2 * np.sqrt(np.pi) * ETA)
    assert 2 * printed == approx(terms["self"]) != printed


# Chapters 8 and 9

ROD, MASSES = np.array([[0.0, 0, 0], [1, 0, 0]]), np.array([1.0, 16.0])
ANCHORS = np.array([[-1.0, 0.5, 0], [2, -0.3, 0.4]])


def shake(old, new, masses=MASSES, factor=-1.0, j=1):
    """Code 8.7.1 for one bond of unit length."""
    r = new.copy()
    for _ in range(12):
        bond, before = r[0] - r[j], old[0] - old[j]
        g = (bond @ bond - 1) / (2 * (bond @ before) * (1 / masses).sum())
        r[0] += factor * g / masses[0] * before
        r[j] -= factor * g / masses[1] * before
    return r


def rod():
    """Two atoms at a fixed distance, each on a spring to its anchor."""
    model = point_charges([0, 0], ROD)
    model.system.addConstraint(0, 1, 1.0)
    model.system.addForce(springs := openmm.CustomExternalForce("((x-a)^2+(y-b)^2+(z-c)^2)/2"))
    for name in "abc":
        springs.addPerParticleParameter(name)
    for atom in range(2):
        model.system.setParticleMass(atom, MASSES[atom])
        springs.addParticle(atom, ANCHORS[atom])
    return model


def stretch(r):
    return ((r - ANCHORS) ** 2).sum() / 2


def test_shake():
    made = context(rod(), openmm.VerletIntegrator(0.1))
    made.getIntegrator().setConstraintTolerance(1e-12)
    made.getIntegrator().step(1)
    free = ROD + 0.1**2 * (ANCHORS - ROD) / MASSES[:, None]
    assert shake(ROD, free) == approx(positions(made), abs=1e-10)
    assert abs(np.linalg.norm(np.subtract(*shake(ROD, free, factor=0.5))) - 1) > 0.5
    with np.errstate(all="ignore"):
        assert np.isnan(shake(ROD, free, j=0)).any()


def test_gradient_shake():
    def step(sign, bond):
        force = ANCHORS - ROD
        force -= np.outer([1, -1], bond @ (force[0] - force[1]) / 2 * bond)
        return ROD + sign * 1e-4 * force

    def length(r):
        return np.linalg.norm(r[0] - r[1])

    bond = ROD[0] - ROD[1]
    assert stretch(step(1, bond)) < stretch(ROD) < stretch(step(-1, bond))
    assert abs(length(step(1, bond)) - 1) < 1e-8 < 1e-4 < abs(length(step(1, bond - bond)) - 1)


def test_masses_in_minimisation():
    def descend(masses):
        r = ROD
        for _ in range(200):
            r = shake(r, r + 0.1 * (ANCHORS - r), masses)
        return stretch(r)

    lowest = mdfund.minimize(context(rod()), steps=1000, tolerance=1e-6).point.energy
    assert descend(np.ones(2)) == approx(lowest)
    assert descend(MASSES) > 1.5 * lowest


def test_charge_of_ubiquitin(data):
    lines = (data / "structures" / "1UBQ.pdb").read_text().splitlines()
    residues = [line[17:20] for line in lines if line.startswith("ATOM") and line[12:16] == " CA "]

    def charge(histidine):
        """The charged termini cancel."""
        return sum(
            {"LYS": 1, "ARG": 1, "ASP": -1, "GLU": -1, "HIS": histidine}.get(name, 0) for name in residues
        )

    assert (len(residues), charge(histidine=0), charge(histidine=1)) == (76, 0, 1)


def test_coulomb_pressure(salt):
    q, xyz, terms, _ = salt

    def energy(volume):
        scale = volume ** (1 / 3) / BOX
        return ewald_sum(q, scale * xyz, np.full(3, scale * BOX), 3, 1.4, 6.5).energy / COULOMB

    volume, double_sum = BOX**3, 2 * sum(terms.values())
    assert (
        -double_sum / (6 * volume) == approx(slope(energy, volume), rel=1e-5) != -double_sum / (3 * volume**2)
    )


# Chapter 10

START = np.random.default_rng(1).normal(size=(2, 3))


def springs():
    return systems.oscillator(2, k=100, displacement=0.2)


def test_scaling():
    def kelvin(v):
        return (v**2).sum() / (6 * KB)

    assert kelvin(START * np.sqrt(6 * KT / (START**2).sum())) == approx(300)
    assert kelvin(START * np.sqrt(6 * KT / (START**2 / 2).sum())) == approx(600)


def test_gauss():
    (v, a), tau = START * [[1], [5]], 0.05
    zeta, alpha = -(v @ a) / (v @ v), np.sqrt(a @ a / (v @ v))
    eta, gamma = np.exp(-alpha * tau), (zeta - alpha) / (zeta + alpha)
    c1, c2 = (1 - gamma) / (eta - gamma / eta), (1 + gamma - eta - gamma / eta) / (1 - gamma)
    exact = solve(lambda _, v: a - (v @ a) / (v @ v) * v, v, tau)
    assert c1 * (v + c2 / alpha * a) == approx(exact, abs=1e-9)
    assert np.linalg.norm(c1 * (v + c2 * alpha * a)) > 2 * np.linalg.norm(v)


def nose_hoover(order, steps, h, state=None, eta_step=0.5):
    """Apply the factors of equation 10.3.5.7 in an order: B(ath), S(cale), E(ta), K(ick), D(rift)."""
    x, v, rate, eta = state or (springs().xyz, START, 0.0, 0.0)
    for factor in order * steps:
        rate += (factor == "B") * h / 2 * ((v**2).sum() / (6 * KT) - 1) / 0.1**2
        eta += (factor == "E") * eta_step * h * rate
        v = v * np.exp(-(factor == "S") * h / 2 * rate) - (factor == "K") * h / 2 * 100 * x
        x = x + (factor == "D") * h * v
    return x, v, rate, eta


def test_nose_hoover_splitting():
    made = moving(springs(), 1e-4, START, temperature=300, thermostat=NoseHoover(tau=0.1))
    made.getIntegrator().step(2000)
    for factors, order, reversible in ("BSEKDKESB", 2, True), ("BSEKDKBSE", 1, False):
        coarse, fine = (abs(nose_hoover(factors, n, 0.2 / n)[1] - velocities(made)).max() for n in (80, 160))
        assert np.log2(coarse / fine) == approx(order, abs=0.1)
        x, v, rate, eta = nose_hoover(factors, 20, 0.01)
        back = nose_hoover(factors, 20, 0.01, (x, -v, -rate, eta))[1]
        assert (abs(back + START).max() < 1e-12) == reversible


def test_nose_hoover_code():
    def extended(steps, eta_step):
        x, v, rate, eta = nose_hoover("BESKDKSB", steps, 0.002, eta_step=eta_step)
        return (v**2).sum() / 2 + 50 * (x**2).sum() + 6 * KT * (0.1**2 * rate**2 / 2 + eta)

    assert extended(100, 1) == approx(extended(0, 1), rel=1e-3)
    assert extended(100, 0.5) != approx(extended(0, 1), rel=0.1)


def test_chain_equations():
    q, p = np.array([6, 1, 2.0]), np.array([0.7, -0.4, 0.9])  # kT = 1 and g = 6

    def drift(second_mass=q[1], feeding=p[:2], kinetic_factor=1.0):
        """The rate of change of H′ (10.3.6.1), in which the forces on the atoms cancel."""
        twice_kinetic = (START**2).sum()
        forces = np.append(kinetic_factor * twice_kinetic - 6, feeding**2 / q[:2] - 1)
        change = forces - p * [p[1] / second_mass, p[2] / q[2], 0]
        return -twice_kinetic * p[0] / q[0] + (p / q) @ change + (p / q) @ [6, 1, 1]

    assert drift() == approx(0, abs=1e-14)
    assert min(map(abs, [drift(second_mass=q[0]), drift(feeding=p[1:]), drift(kinetic_factor=0.5)])) > 0.01


def test_chain_code():
    h, q = 0.002, KT * 0.1**2 * np.array([6, 1, 1])

    def run(first_mass=q[0], swapped=False, eta_sign=1):
        """The velocities and the change of H′ by code 10.3.6.1, which is equation 10.3.6.8 corrected."""
        x, v, rates, eta = springs().xyz, START.copy(), np.zeros(3), np.zeros(3)

        def friction(j):
            if j < 2:
                rates[j + swapped] *= np.exp(-h / 8 * rates[j + 1 - swapped])

        def baths(order):
            for j in order:
                friction(j)
                force = (
                    (q[j - 1] * rates[j - 1] ** 2 - KT) / q[j] if j else ((v**2).sum() - 6 * KT) / first_mass
                )
                rates[j] += h / 4 * force
                friction(j)

        def extended():
            return (v**2).sum() / 2 + 50 * (x**2).sum() + q @ rates**2 / 2 + KT * eta @ [6, 1, 1]

        before = extended()
        for half_step in range(200):
            if half_step % 2:
                v -= h / 2 * 100 * x
                x = x + h * v
                v -= h / 2 * 100 * x
            baths([2, 1, 0])
            eta += eta_sign * h / 2 * rates
            v *= np.exp(-h / 2 * rates[0])
            baths([0, 1, 2])
        return v, abs(extended() / before - 1)

    made = moving(springs(), h, START, temperature=300, thermostat=NoseHooverChain(tau=0.1))
    made.getIntegrator().step(100)
    assert run()[0] == approx(velocities(made), abs=1e-9) and run()[1] < 1e-3
    for printed in run(first_mass=q[1]), run(swapped=True):
        assert abs(printed[0] - velocities(made)).max() > 0.01
    assert run(eta_sign=-1)[1] > 0.1


def test_mtk():
    g, w, twice_kinetic, volume, p_eps = 9, 5.0, 7.0, 2.0, 0.8  # four free atoms; kT = P₀ = 1
    q, p_eta = np.array([g, 1.0]), np.array([0.7, -0.4])
    own, p_xi = np.array([2.0, 2.0]), np.array([0.9, 0.5])

    def drift(count=g, in_2i=own, in_2l=own):
        """The rate of change of H′ (10.5.1) under equations 10.5.2."""
        strain, eta, xi = p_eps / w, p_eta / q, p_xi / own
        atoms = -((1 + 3 / g) * strain + eta[0]) * twice_kinetic
        piston = strain * ((1 + 3 / g) * twice_kinetic - 3 * volume - xi[0] * p_eps) + 3 * volume * strain
        first = eta @ [twice_kinetic - count - eta[1] * p_eta[0], p_eta[0] ** 2 / q[0] - 1] + eta @ [g, 1]
        second = xi @ [p_eps**2 / w - 1 - xi[1] * p_xi[0], p_xi[0] ** 2 / in_2l[0] - 1] + (p_xi / in_2i).sum()
        return atoms + piston + first + second

    assert drift() == approx(0, abs=1e-14)
    assert min(map(abs, [drift(count=12), drift(in_2i=q), drift(in_2l=q)])) > 0.01


def test_jacobi():
    m, v = np.array([1.0, 16, 12]), np.array([0.5, -0.3, 0.8])

    def twice_kinetic(weights):
        jacobi = np.array([v[0] - v[1], weights @ v[:2] / 17 - v[2], m @ v / 29])
        return np.array([16 / 17, 17 * 12 / 29, 29]) @ jacobi**2

    assert twice_kinetic(m[[0, 1]]) == approx(m @ v**2) != twice_kinetic(m[[1, 0]])


# Chapters 11 and 12


def test_disk():
    atoms, total, interval = 10, 100, 0.1
    written = sum(len(np.zeros((atoms, 6)).tobytes()) for _ in np.arange(0, total, interval))
    assert 48 * atoms * total / interval == approx(written) != 48 * atoms * interval / total


def test_b_factor():
    """B is defined by the Debye-Waller factor ⟨exp(2πi s·u)⟩ = exp(−B s²/4)."""
    sigma, s = 0.4, 0.5
    u, weights = np.polynomial.hermite_e.hermegauss(30)
    b = -4 * np.log(np.average(np.cos(2 * np.pi * s * sigma * u), weights=weights)) / s**2
    rmsf = np.sqrt(3) * sigma
    assert np.sqrt(3 * b / (8 * np.pi**2)) == approx(rmsf)
    assert np.sqrt(8 * b / (3 * np.pi**2)) == approx(8 / 3 * rmsf)


def test_exposed_points():
    radii, centres = np.array([0.31, 0.26]), np.array([0, 0.11])  # C-H, with a probe of 0.14 nm
    cosines = np.linspace(-1, 1, 20_001)  # evenly spaced, they stand for equal areas

    def areas(nearest):
        found = []
        for own, other, apart in zip(radii, radii[::-1], centres[::-1] - centres, strict=True):
            distances = np.sqrt(own**2 + apart**2 - 2 * own * apart * cosines)
            found.append(4 * np.pi * own**2 * np.mean(distances >= (own if nearest else other)))
        return np.array(found)

    plane = (0.11**2 + radii[0] ** 2 - radii[1] ** 2) / (2 * 0.11)
    caps = 2 * np.pi * radii * (radii + np.array([plane, 0.11 - plane]))
    assert areas(nearest=False) == approx(caps, rel=1e-3)
    assert areas(nearest=True)[1] > 1.5 * caps[1]


def test_green_kubo():
    """Free particles under friction, with kT/m = γ = 1, have D = 1."""
    rng, dt, count = np.random.default_rng(1), 0.1, 4000
    v = [rng.normal(size=(count, 3))]
    for _ in range(80):
        v.append(np.exp(-dt) * v[-1] + np.sqrt(1 - np.exp(-2 * dt)) * rng.normal(size=(count, 3)))
    each = integrate.trapezoid((np.array(v) * v[0]).sum(axis=2), dx=dt, axis=0) / 3
    assert each.mean() == approx(1, abs=4 * stats.sem(each))
    assert each.std() > 1 and np.mean(each < 0) > 0.2


@pytest.fixture(scope="module")
def bond():
    """Our normal mode of two atoms on a spring of 1000 kJ/mol/nm²."""
    model = point_charges([0, 0], ROD / 10)
    model.system.addForce(spring := openmm.HarmonicBondForce())
    spring.addBond(0, 1, 0.1, 1000)
    for atom in range(2):
        model.system.setParticleMass(atom, MASSES[atom])
    return analysis.normal_modes(model)


def test_speed_of_light(bond):
    per_second, wavenumber = 1e12 * bond["frequency_per_ps"], bond["wavenumber_per_cm"]
    assert 100 * constants.c == 2.99792458e10 and per_second / 2.99792458e10 == approx(wavenumber)
    assert per_second / 2997924.58 == approx(1e4 * wavenumber)


def test_hessian(bond):
    printed = 1000 * np.array([[1, -1], [-1, 1]])
    right, wrong = (np.linalg.eigvalsh(h)[1] for h in (printed / np.sqrt(np.outer(MASSES, MASSES)), printed))
    assert right == approx((2 * np.pi * bond["frequency_per_ps"][0]) ** 2, rel=1e-5) != wrong


def test_filter():
    t, frequency = np.arange(200) / 100, np.fft.fftfreq(200, 0.01)
    slow = np.sin(2 * np.pi * 2 * t)
    signal = slow + np.sin(2 * np.pi * 20 * t)
    right, printed = (
        np.fft.ifft(np.fft.fft(signal) * ((f > 1) & (f < 5))) for f in (abs(frequency), frequency)
    )
    assert right == approx(slow) and analysis.fourier.band_filter(signal, 0.01, 1, 5) == approx(slow)
    assert printed.real == approx(slow / 2) and abs(printed.imag).max() > 0.4
