"""The whole protocol, shortened to a few minutes, on the villin headpiece that OpenMM ships in water.

python examples/villin.py runs/demo
"""

import sys
from pathlib import Path

import openmm.app

import mdfund
from mdfund import analysis
from mdfund_plugins import NoseHooverChain, PositionRestraint
from mdfund_protocols import Equilibrate, Heat, Minimize, Produce, Protocol, Quench

model = mdfund.prepare(Path(openmm.app.__file__).parent / "data" / "test.pdb")

protocol = Protocol(
    [
        Minimize(steps=100),
        Quench(),
        Heat(temperature="300 K", duration="3 ps", forces=[PositionRestraint(k="1 kcal/mol/A^2")]),
        Equilibrate(duration="4 ps", pressure="1 bar", until_flat=False),
        Produce(duration="4 ps", pressure="1 bar", thermostat=NoseHooverChain(tau="0.5 ps")),
    ],
    seed=1,
)
run = protocol.run(model, sys.argv[1] if len(sys.argv) > 1 else "runs/demo")

energies = run.energies("produce")
rmsd = analysis.rmsd(run, "name CA", reference="prepared")["last_rmsd_nm"]
print(
    f"Production: {analysis.mean(energies.temperature_K)} K, {analysis.mean(energies.density_g_ml)} g/ml, "
    f"C-alpha RMSD from the start {rmsd.value:.2f} nm"
)
