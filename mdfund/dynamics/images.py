"""Which atoms may be moved to another periodic image, with their molecules, and leave the energy as it is."""

from collections.abc import Iterator, Sequence

import numpy as np
import openmm
from numpy.typing import NDArray

from mdfund.dynamics.couplings import COUPLINGS
from mdfund.model.system import forces_of

# These act within a molecule, or take the nearest image.
_INDIFFERENT = (
    *COUPLINGS,
    openmm.CMAPTorsionForce,
    openmm.CMMotionRemover,
    openmm.CustomBondForce,
    openmm.CustomVolumeForce,
    openmm.HarmonicAngleForce,
    openmm.HarmonicBondForce,
    openmm.PeriodicTorsionForce,
    openmm.RBTorsionForce,
)
_IF_PERIODIC = (openmm.CustomExternalForce, openmm.CustomNonbondedForce, openmm.NonbondedForce)


def wrappable_atoms(system: openmm.System, molecules: Sequence[Sequence[int]]) -> NDArray[np.bool]:
    """Return a mask without the atoms of a centre of mass, an RMSD, or a force that is not known."""
    mask = np.ones(system.getNumParticles(), bool)
    for force in system.getForces():
        for atoms in _tied_groups(force):
            mask[list(atoms) or slice(None)] = False
    # An exception takes no nearest image, and does not make one molecule of two.
    molecule_of = {atom: index for index, atoms in enumerate(molecules) for atom in atoms}
    for force in forces_of(system, openmm.NonbondedForce):
        for i, j, *_ in map(force.getExceptionParameters, range(force.getNumExceptions())):
            if molecule_of[i] != molecule_of[j]:
                mask[[i, j]] = False
    return mask


def _tied_groups(force: openmm.Force) -> Iterator[tuple[int, ...]]:
    """Yield the groups of atoms whose images may matter to a force. An empty one stands for all atoms."""
    if isinstance(force, openmm.CustomCVForce):
        for index in range(force.getNumCollectiveVariables()):
            yield from _tied_groups(force.getCollectiveVariable(index))
    elif isinstance(force, openmm.CustomCentroidBondForce):
        yield from (force.getGroupParameters(index)[0] for index in range(force.getNumGroups()))
    elif isinstance(force, openmm.CustomCompoundBondForce):
        yield from (force.getBondParameters(index)[0] for index in range(force.getNumBonds()))
    elif isinstance(force, openmm.CustomAngleForce):
        yield from (force.getAngleParameters(index)[:3] for index in range(force.getNumAngles()))
    elif isinstance(force, openmm.CustomTorsionForce):
        yield from (force.getTorsionParameters(index)[:4] for index in range(force.getNumTorsions()))
    elif isinstance(force, openmm.RMSDForce | openmm.RGForce):
        yield force.getParticles()
    elif isinstance(force, _IF_PERIODIC) and force.usesPeriodicBoundaryConditions():
        return
    elif isinstance(force, openmm.CustomExternalForce):
        yield from (force.getParticleParameters(index)[:1] for index in range(force.getNumParticles()))
    elif not isinstance(force, _INDIFFERENT):
        yield ()
