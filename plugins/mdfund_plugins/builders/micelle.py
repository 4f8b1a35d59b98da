"""A micelle of bead surfactants without solvent."""

import numpy as np
import openmm
from openmm import app

from mdfund.contracts import Builder, InputError, Model, Provenance
from mdfund.units import KB
from mdfund_plugins.builders.keys import Count, Seed, as_function
from mdfund_plugins.builders.systems import minimised, set_cutoff
from mdfund_plugins.builders.wording import sentence
from mdfund_plugins.geometry import golden_spiral

# A tail bead, in nm, kJ/mol and Da. At 300 K chains of them are a liquid with hardly any vapour.
_SIGMA, _EPSILON, _MASS = 0.42, 3.6, 42.0
_TAIL = 5  # beads; with four, a surfactant escapes every few nanoseconds
_DENSITY = 0.8 / _SIGMA**3
# A head: its diameter, and so shallow a well that only the repulsion is left. Larger ones break the micelle.
_HEAD, _HEAD_EPSILON = 0.55, 0.03
_BOND, _STRETCH, _BEND = 0.45, 1250.0, 4.0
_SWITCH, _CUTOFF = 0.9, 1.05


class Micelle(Builder):
    """A micelle of bead surfactants in the middle of a cube: relaxed, but not equilibrated.

    A surfactant is a residue SRF: the bead HEAD, and a tail of the beads T1 to T5. Tails attract each other,
    which stands in for the water. Heads repel each other, by kT at 0.55 nm and 300 K, and so stay outside.

    It is made for 300 K, steps of 25 fs and Langevin friction, which then sets the scale of time. It has the
    size of a real micelle, but is fitted to no substance.
    """

    name = "micelle"
    title = "a micelle"

    n: Count = 60
    """The number of surfactants, 40 to 100."""
    seed: Seed = 0

    def build(self) -> Model:
        if not 40 <= self.n <= 100:
            raise InputError(f"n: the model is made for 40 to 100 surfactants, not {self.n}")
        core = (3 * self.n * _TAIL / (4 * np.pi * _DENSITY)) ** (1 / 3)
        edge = round(2 * (core + _HEAD + 2 * _CUTOFF), 1)

        topology, system = _surfactants(self.n, edge)
        topology.setUnitCellDimensions([edge] * 3)
        system.setDefaultPeriodicBoxVectors(*topology.getPeriodicBoxVectors())

        # Each place along the tail gets a shell of the same volume; the minimiser then parts the beads.
        radii = np.append(core + _HEAD / 2, core * ((np.arange(_TAIL, 0, -1) - 0.5) / _TAIL) ** (1 / 3))
        xyz = (golden_spiral(self.n)[:, None] * radii[:, None]).reshape(-1, 3)
        xyz += np.random.default_rng(self.seed).uniform(-0.05, 0.05, xyz.shape)
        positions = minimised(system, xyz + edge / 2, 100)
        origin = sentence(f"The micelle was built from {self.n} surfactants that point outwards.")
        beads = sentence(f"Each was a repulsive head and {_TAIL} Lennard-Jones beads, without solvent.")
        known = Provenance(origin=origin, parameters=beads, missing=("the parameters of the beads",))
        return Model(topology, system, positions, provenance=known)


micelle = as_function(Micelle)


def _surfactants(n: int, edge: float) -> tuple[app.Topology, openmm.System]:
    topology, system = app.Topology(), openmm.System()
    pairs, bonds, angles = openmm.NonbondedForce(), openmm.HarmonicBondForce(), openmm.HarmonicAngleForce()
    head_sigma = _HEAD * (KB * 300 / (4 * _HEAD_EPSILON)) ** (1 / 12)
    chain = topology.addChain("A")
    for _ in range(n):
        residue, beads = topology.addResidue("SRF", chain), []
        for place in range(_TAIL + 1):
            # One element for all, so that a PDB file gives the same centres of mass as the model.
            beads.append(topology.addAtom(f"T{place}" if place else "HEAD", app.element.carbon, residue))
            index = system.addParticle(_MASS)
            pairs.addParticle(0, *((_SIGMA, _EPSILON) if place else (head_sigma, _HEAD_EPSILON)))
            if place > 0:
                topology.addBond(*beads[-2:])
                bonds.addBond(index - 1, index, _BOND if place > 1 else (_HEAD + _BOND) / 2, _STRETCH)
                pairs.addException(index - 1, index, 0, _SIGMA, 0)
            if place > 1:
                angles.addAngle(index - 2, index - 1, index, np.pi, _BEND)
    pairs.setNonbondedMethod(pairs.CutoffPeriodic)
    set_cutoff(pairs, edge, _CUTOFF, _CUTOFF, _SWITCH)
    for force in (pairs, bonds, angles):
        system.addForce(force)
    return topology, system
