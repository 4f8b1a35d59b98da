"""The whole protocol, shortened to a few minutes, on the villin headpiece that OpenMM ships in water.

python examples/villin.py runs/demo
"""

import sys
from pathlib import Path

import mdtraj
import openmm.app

import mdfund
from mdfund_plugins import NoseHooverChain, PositionRestraint
from mdfund_protocols import Equilibrate, Heat, Minimize, Produce, Protocol, Quench

model = mdfund.prepare(Path(openmm.app.__file__).parent / "data" / "test.pdb")

protocol = Protocol(
    [
        Minimize(steps=100),
        Quench(),
        Heat(temperature="300 K", duration="3 ps", forces=[PositionRestraint(k="1 kcal/mol/A^2")]),
        Equilibrate(duration="6 ps", pressure="1 bar", until_flat=False),
        Produce(duration="4 ps", pressure="1 bar", thermostat=NoseHooverChain(tau="0.5 ps")),
    ],
    seed=1,
)
run = protocol.run(model, sys.argv[1] if len(sys.argv) > 1 else "runs/demo")

energies, frames = run.energies("produce"), run.trajectory("produce")
start = mdtraj.Trajectory(model.xyz, frames.topology)
rmsd = mdtraj.rmsd(frames, start, atom_indices=model.select("name CA"))
print(
    f"Production: {energies.temperature_K.mean():.1f} K, {energies.density_g_ml.mean():.3f} g/ml, "
    f"C-alpha RMSD from the start {rmsd[-1]:.2f} nm"
)
