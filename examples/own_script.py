"""An mdfund integrator in an ordinary OpenMM script: liquid argon with a Nosé-Hoover chain."""

import sys

import openmm
from openmm import app

import mdfund

argon = mdfund.systems.lj_liquid(n=256, switch="0.8 nm")

integrator = mdfund.integrator(
    argon.system, timestep="5 fs", temperature="100 K", thermostat="nose-hoover-chain"
)
simulation = app.Simulation(argon.topology, argon.system, integrator, openmm.Platform.getPlatform("CPU"))
simulation.context.setPositions(argon.positions)
simulation.context.setVelocitiesToTemperature(100, 1)
simulation.reporters.append(app.StateDataReporter(sys.stdout, 500, time=True, temperature=True))

simulation.step(1000)
before = integrator.conserved_energy(simulation.context)
simulation.step(1000)
print(
    "The conserved energy changed by",
    (integrator.conserved_energy(simulation.context) - before).format("%.3f"),
)
