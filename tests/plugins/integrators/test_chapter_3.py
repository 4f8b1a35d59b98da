"""What chapter 3 derives for each scheme: order, reversibility, symplecticity and shadow Hamiltonian."""

import numpy as np
import openmm
import pytest

import mdfund
from mdfund_plugins import Respa, SymplecticEuler
from support import context, positions, velocities

RESPA = Respa(substeps=(2, 3), levels={"slow": 2, "medium": 1})
SCHEMES = {
    "euler": "euler",
    "symplectic-euler": "symplectic-euler",
    "verlet": "velocity-verlet",
    "respa": RESPA,
}


def flow(scheme, h, anharmonic=False):
    """The map of n steps on (x, p), for a unit oscillator whose force comes in three parts."""
    model = mdfund.systems.oscillator(k=0.7)
    for name, energy in (("medium", "0.2*x^2/2"), ("slow", "0.1*x^2/2" + anharmonic * " + 0.3*x^4")):
        model.system.addForce(force := openmm.CustomExternalForce(energy))
        force.addParticle(0)
        force.setName(name)
    moving = context(model, mdfund.integrator(model.system, h, integrator=scheme))

    def advance(point, n=1):
        moving.setPositions([[point[0], 0, 0]])
        moving.setVelocities([[point[1], 0, 0]])
        moving.getIntegrator().step(n)
        return np.array([positions(moving)[0, 0], velocities(moving)[0, 0]])

    return advance


def orbit(scheme, h, n=60):
    advance, points = flow(scheme, h), [np.ones(2)]
    for _ in range(n):
        points.append(advance(points[-1]))
    return np.array(points).T


@pytest.mark.parametrize(
    ("name", "order"), [("euler", 1), ("symplectic-euler", 1), ("verlet", 2), ("respa", 2)]
)
def test_order(name, order):
    exact = np.array([np.cos(2) + np.sin(2), np.cos(2) - np.sin(2)])
    coarse, fine = (np.linalg.norm(flow(SCHEMES[name], 2 / n)([1, 1], n) - exact) for n in (400, 800))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.02)


@pytest.mark.parametrize("name", SCHEMES)
def test_reversibility(name):
    """The residuals are the book's (section 3.6), here with f = −x."""
    h, flip = 0.1, np.array([1, -1])
    advance = flow(SCHEMES[name], h)
    there = advance([1, 1])
    residual = advance(flip * there)[0] - 1
    assert residual == pytest.approx(
        {"euler": h**2, "symplectic-euler": there[0] * h**2}.get(name, 0), abs=1e-14
    )


@pytest.mark.parametrize("name", SCHEMES)
def test_symplecticity(name):
    """In one dimension JᵀMJ = M det J. Euler's is 1 − f' h²."""
    h, point, advance = 0.1, np.array([0.8, 0.5]), flow(SCHEMES[name], 0.1, anharmonic=True)
    jacobian = [(advance(point + 1e-5 * axis) - advance(point - 1e-5 * axis)) / 2e-5 for axis in np.eye(2)]
    stiffness = 1 + 3.6 * 0.8**2
    assert np.linalg.det(jacobian) == pytest.approx(1 + stiffness * h**2 * (name == "euler"), abs=1e-9)


def test_euler_has_no_shadow_hamiltonian():
    x, p = orbit("euler", 0.1)
    np.testing.assert_allclose((x**2 + p**2) / 2, 1.01 ** np.arange(61), rtol=1e-13)


@pytest.mark.parametrize(("first", "sign"), [("drift", 1), ("kick", -1)])
def test_shadow_hamiltonian_of_symplectic_euler(first, sign):
    x, p = orbit(SymplecticEuler(first=first), 0.3)
    assert np.ptp(x**2 + p**2 + sign * 0.3 * x * p) < 1e-13 < 0.1 < np.ptp(x**2 + p**2)


def test_shadow_hamiltonian_of_velocity_verlet():
    x, p = orbit("velocity-verlet", 0.3)
    assert np.ptp(p**2 + (1 - 0.3**2 / 4) * x**2) < 1e-13 < 0.01 < np.ptp(x**2 + p**2)


def test_shadow_hamiltonian_of_respa():
    """A symmetric linear map [[a, b], [c, a]] keeps b p² − c x²; this one is that of section 3.11."""

    def kick(stiffness, h):
        return np.array([[1, 0], [-stiffness * h, 1]])

    h, power = 0.6, np.linalg.matrix_power
    fast = kick(0.7, h / 12) @ np.array([[1, h / 6], [0, 1]]) @ kick(0.7, h / 12)
    medium = kick(0.2, h / 4) @ power(fast, 3) @ kick(0.2, h / 4)
    (_, b), (c, _) = kick(0.1, h / 2) @ power(medium, 2) @ kick(0.1, h / 2)
    x, p = orbit(RESPA, h)
    assert np.ptp(b * p**2 - c * x**2) < 1e-13 < 1e-3 < np.ptp(x**2 + p**2)
