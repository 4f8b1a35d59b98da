"""A chain of four beads: the free energy along its dihedral, and what Δμ goes with over fixed structures.

python -m examples.solvation.conformers runs/conformers [DURATION]
"""

import sys
from pathlib import Path

import numpy as np
import openmm
from openmm import app

import mdfund
from examples.solvation.fluids import KELVIN
from mdfund import analysis, report
from mdfund.systems import EPSILON, SIGMA
from mdfund_plugins import Langevin
from mdfund_protocols import EnergyRepresentation, Produce, Protocol

BOND, TEMPERATURE = 0.2, 2 * KELVIN


def chain(dihedral: float) -> mdfund.Model:
    """Return four beads at right angles, whose ends are turned by so many degrees."""
    topology, system = app.Topology(), openmm.System()
    residue = topology.addResidue("BUT", topology.addChain())
    beads = [topology.addAtom(f"C{n}", app.element.carbon, residue) for n in range(4)]
    pairs, angles, torsion = (
        openmm.NonbondedForce(),
        openmm.HarmonicAngleForce(),
        openmm.PeriodicTorsionForce(),
    )
    for n in range(4):
        system.addParticle(30)
        pairs.addParticle(0, SIGMA, EPSILON)
        for earlier in range(n):
            pairs.addException(earlier, n, 0, 1, 0)
    for n in range(3):
        topology.addBond(beads[n], beads[n + 1])
        system.addConstraint(n, n + 1, BOND)
    for n in range(2):
        angles.addAngle(n, n + 1, n + 2, np.pi / 2, 300)
    torsion.addTorsion(0, 1, 2, 3, 3, 0, 2)
    for force in (pairs, angles, torsion):
        system.addForce(force)
    turn = np.radians(dihedral)
    return mdfund.Model(
        topology, system, BOND * np.array([[1, 0, 0], [0, 0, 0], [0, 0, 1], [np.cos(turn), np.sin(turn), 1]])
    )


def main(folder: str = "runs/conformers", duration: str = "150 ps", structures: int = 5) -> None:
    stage = Produce(
        duration="1 ns", temperature=TEMPERATURE, timestep="10 fs", save_every="0.2 ps", thermostat=Langevin()
    )
    run = Protocol([stage], seed=1, platform="Reference", report=False).run(
        chain(180), Path(folder) / "vacuum", quiet=True
    )
    angles = analysis.dihedrals(run, (0, 1, 2, 3)).table.iloc[:, 1]
    curve = analysis.potential_of_mean_force(angles, TEMPERATURE, bins=36, label="Dihedral (degrees)")
    report.save(curve, folder, "dihedral")

    method = EnergyRepresentation(
        solvent=mdfund.systems.lj_liquid(120, density=0.7, cutoff="0.85 nm"),
        solvent_run=Path(folder) / "solvent",
        rigid=True,
        constant_volume=True,
        temperature=TEMPERATURE,
        timestep="10 fs",
        duration=duration,
        insertions=100_000,
        seed=1,
        workers=1,
        report=False,
    )
    found = []
    for dihedral in np.linspace(0, 180, structures):
        found.append(method.run(chain(dihedral), Path(folder) / f"at-{dihedral:.0f}", quiet=True))
        print(f"{dihedral:3.0f}°: {found[-1]}")
    print(analysis.correlate(found).round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
