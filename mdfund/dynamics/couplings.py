"""OpenMM's own thermostats and barostats, which are forces of a System."""

import openmm

# OpenMM's forces that change the state by themselves, exchanging energy that nobody records.
COUPLINGS = (
    openmm.AndersenThermostat,
    openmm.MonteCarloAnisotropicBarostat,
    openmm.MonteCarloBarostat,
    openmm.MonteCarloFlexibleBarostat,
    openmm.MonteCarloMembraneBarostat,
)


def has_coupling(system: openmm.System) -> bool:
    """Tell whether one of OpenMM's own barostats or thermostats is at work in the system."""
    return any(
        isinstance(force, COUPLINGS) and getattr(force, "getFrequency", lambda: 1)()
        for force in system.getForces()
    )
