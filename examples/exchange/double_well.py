"""Three schemes of replica exchange on a hundred particles in a lopsided double well, against quadrature.

python -m examples.exchange.double_well runs/double-well [DURATION]
"""

import sys
from pathlib import Path

import numpy as np
import openmm

import mdfund
from examples.exchange.comparing import SCHEMES, compare
from mdfund import report
from mdfund.analysis import Frames, Ladder, mean
from mdfund.units import KB
from mdfund_plugins import Langevin
from mdfund_protocols import Protocol, ReplicaExchange

PARTICLES, KCAL = 100, 4.184
TEMPERATURES = (200, 235, 275, 325, 380, 450)


def double_well(particles: int = PARTICLES) -> mdfund.Model:
    """V = ((q + 1)² − 1)((q − 1)² − 0.9) kcal/mol for q = x in Å. The particles weigh 1 Da and never meet."""
    well = openmm.CustomExternalForce(f"{KCAL}*((q + 1)^2 - 1)*((q - 1)^2 - 0.9); q = 10*x")
    for particle in range(particles):
        well.addParticle(particle)
    model = mdfund.systems.oscillator(particles)
    system = model.copy_system()
    system.removeForce(0)
    system.addForce(well)
    return model.replace(system=system, positions=np.zeros((particles, 3)))  # on top of the barrier


def quadrature(temperature: float) -> tuple[float, float]:
    """Return a particle's mean energy in kcal/mol, and the probability of q < 0."""
    q = np.linspace(-4, 4, 8000)
    energy = ((q + 1) ** 2 - 1) * ((q - 1) ** 2 - 0.9)
    weight = np.exp(-energy * KCAL / (KB * temperature))
    return np.average(energy, weights=weight), np.average(q < 0, weights=weight)


def on_the_left(frames: Frames) -> np.ndarray:
    return np.concatenate(
        [(chunk.xyz[:, :, 0] < 0).mean(axis=1) for chunk in frames.chunks(frames.select("all"))]
    )


def main(folder: str = "runs/double-well", duration: str = "2 ns") -> float:
    ladders, worst = {}, 0.0
    drawn, (left, middle, right) = report.figure(1, 3)
    for scheme, marker in zip(SCHEMES, "os^", strict=True):
        stage = ReplicaExchange(
            temperatures=TEMPERATURES,
            scheme=scheme,
            duration=duration,
            timestep="1 fs",
            thermostat=Langevin(friction="50/ps"),  # at which the barrier is crossed most often
            save_every="1 ps",
        )
        run = Protocol([stage], seed=1, platform="Reference").run(double_well(), Path(folder) / scheme)
        begin = run.result("replica-exchange")["time_ps"] / 5
        ladders[scheme] = ladder = Ladder(run, begin=begin)
        energies = [mean(each / PARTICLES / KCAL) for each in ladder.enthalpies]
        shares = [mean(on_the_left(Frames(run, stage=state, begin=begin))) for state in ladder.states]
        for axes, found in ((middle, energies), (right, shares)):
            axes.errorbar(TEMPERATURES, [e.value for e in found], [e.error for e in found], fmt=marker)
        exact = np.array([quadrature(each) for each in TEMPERATURES]).T
        off = np.abs(np.array([energies, shares], float) - exact).max(axis=1)
        print(f"{scheme}: off by at most {off[0]:.4f} kcal/mol in energy, and {off[1]:.4f} in P(q < 0)")
        worst = max(worst, *off)

    compare(left, ladders)
    kelvins = np.linspace(200, 450, 50)
    labels = "Energy of a particle (kcal/mol)", "P(q < 0)"
    for axes, curve, label in zip(
        (middle, right), zip(*map(quadrature, kelvins), strict=True), labels, strict=True
    ):
        axes.plot(kelvins, curve, "k--", linewidth=1, label="quadrature")
        axes.set(xlabel="Temperature (K)", ylabel=label)
        axes.legend()
    drawn.savefig(Path(folder) / "schemes.png")
    return worst


if __name__ == "__main__":
    with report.style():
        main(*sys.argv[1:])
