"""Sets the pairs within a solute apart from those that it has with its solvent."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
import openmm

from mdfund.contracts import InputError
from mdfund.model import Pairs, energy_context, forces_of
from mdfund.units import Array
from mdfund_plugins.forces.pair_sums.nonbonded import only_nonbonded_force

_OTHER_PAIRS = (openmm.CustomNonbondedForce, openmm.CustomGBForce, openmm.GBSAOBCForce, openmm.PythonForce)


def pair_force(system: openmm.System) -> openmm.NonbondedForce:
    """Return the one force through which molecules act on each other, or refuse."""
    if others := forces_of(system, _OTHER_PAIRS):
        raise InputError(
            f"has a {type(others[0]).__name__}; free energies need explicit solvent, and Lennard-Jones "
            "parameters that combine by the Lorentz-Berthelot rule, as AMBER's and GAFF's do"
        )
    return only_nonbonded_force(system)


def require_neutral_solute(charges: Array) -> None:
    """Refuse a solute whose charges, in e, do not cancel."""
    if abs(charges.sum()) > 0.01:
        raise InputError(
            f"the solute has a charge of {charges.sum():+.2f} e. An ion's free energy depends on the box and "
            "on the potential of the solvent's surface, which are not corrected for; "
            "only neutral solutes are taken"
        )


def isolate(force: openmm.NonbondedForce, atoms: Sequence[int]) -> None:
    """Make every pair of these atoms an exception, which no cutoff and no scaling of a particle touches."""
    pairs = Pairs.of(force)
    listed = set(map(frozenset, pairs.excluded.tolist()))
    for i, j in combinations(atoms, 2):
        if {i, j} not in listed:
            sigma, epsilon = pairs.sigma[[i, j]].mean(), np.sqrt(pairs.epsilon[[i, j]].prod())
            force.addException(i, j, pairs.charges[[i, j]].prod(), sigma, epsilon)


def tail(force: openmm.NonbondedForce, pairs: Pairs, atoms: Sequence[int]) -> float:
    """Return V times the tail correction that `force` would give these atoms alone, in kJ/mol nm³.

    It is asked of OpenMM, so that it counts pairs and allows for a switching function just as runs do.
    """
    if not (len(atoms) and force.usesPeriodicBoundaryConditions() and force.getUseDispersionCorrection()):
        return 0.0
    system, alone = openmm.System(), openmm.NonbondedForce()
    alone.setNonbondedMethod(alone.CutoffPeriodic)
    alone.setCutoffDistance(force.getCutoffDistance())
    alone.setUseSwitchingFunction(force.getUseSwitchingFunction())
    alone.setSwitchingDistance(force.getSwitchingDistance())
    for atom in atoms:
        system.addParticle(1)
        alone.addParticle(0, pairs.sigma[atom], pairs.epsilon[atom])
    system.addForce(alone)
    # On a grid wider than the cutoff, the tail is all the energy there is.
    count, spacing = int(len(atoms) ** (1 / 3)) + 2, 1.5 * force.getCutoffDistance()._value
    system.setDefaultPeriodicBoxVectors(*(count * spacing * np.eye(3)).tolist())
    context = energy_context(system, spacing * np.array(list(product(range(count), repeat=3))[: len(atoms)]))
    return float(context.getState(energy=True).getPotentialEnergy()._value * (count * spacing) ** 3)
