"""OpenMM's forces that are a list of terms, each on a few atoms: bonded terms and restraints."""

import openmm

BONDED_FORCES = (
    openmm.CMAPTorsionForce,
    openmm.CustomAngleForce,
    openmm.CustomBondForce,
    openmm.CustomCentroidBondForce,
    openmm.CustomCompoundBondForce,
    openmm.CustomExternalForce,
    openmm.CustomTorsionForce,
    openmm.HarmonicAngleForce,
    openmm.HarmonicBondForce,
    openmm.PeriodicTorsionForce,
    openmm.RBTorsionForce,
)
