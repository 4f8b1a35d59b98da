"""Our Nosé-Hoover chain against OpenMM's and openmmtools', each with three thermostats, at 2 fs."""

from functools import partial

import openmm
from openmm import unit
from openmmtools.integrators import NoseHooverChainVelocityVerletIntegrator

import mdfund
from benchmarks.timing import race, report, start, villin
from mdfund_plugins import NoseHooverChain


def main() -> None:
    model = villin()
    conditions = 300 * unit.kelvin, 2 / unit.picosecond, 2 * unit.femtosecond
    integrators = {
        "ours": mdfund.integrator(model.system, "2 fs", "300 K", "nose-hoover-chain"),
        "seldom": mdfund.integrator(model.system, "2 fs", "300 K", NoseHooverChain(interval=10)),
        "openmm": openmm.NoseHooverIntegrator(*conditions, 3),
        "openmmtools": NoseHooverChainVelocityVerletIntegrator(model.system, *conditions, chain_length=3),
    }
    contexts = {name: start(model, integrator) for name, integrator in integrators.items()}
    times = race({name: partial(context.getIntegrator().step, 50) for name, context in contexts.items()}, 40)
    report("chain / OpenMM's NoseHooverIntegrator", times["ours"], times["openmm"], 0.82)
    report("chain / openmmtools' chain", times["ours"], times["openmmtools"], 1.15)
    report("chain with interval = 10 / OpenMM's NoseHooverIntegrator", times["seldom"], times["openmm"], 0.92)
