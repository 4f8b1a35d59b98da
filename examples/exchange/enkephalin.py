"""Three schemes of replica exchange on Met-enkephalin in vacuum, built from its sequence.

python -m examples.exchange.enkephalin runs/enkephalin [DURATION]
"""

import sys
from pathlib import Path

import numpy as np

import mdfund
from examples.exchange.comparing import SCHEMES, compare
from mdfund import analysis, report
from mdfund_protocols import Minimize, Protocol, ReplicaExchange


def main(folder: str = "runs/enkephalin", duration: str = "100 ps") -> None:
    model, ladders = mdfund.prepare(sequence="YGGFM", caps=True, solvent="vacuum"), {}
    for scheme in SCHEMES:
        stage = ReplicaExchange(
            temperatures={"lowest": "300 K", "highest": "600 K", "count": 6},
            scheme=scheme,
            duration=duration,
            exchange_every="0.5 ps",
            log_every="0.5 ps",
            save_every="0.5 ps",
            thermostat={"type": "langevin", "friction": "5/ps"},
        )
        # For 84 atoms the Reference platform is the fastest.
        run = Protocol([Minimize(), stage], seed=1, platform="Reference").run(model, Path(folder) / scheme)
        ladders[scheme] = analysis.Ladder(run, begin=run.result("replica-exchange")["time_ps"] / 5)

    drawn, (left, right) = report.figure(1, 2)
    compare(left, ladders)
    for scheme, ladder in ladders.items():
        curve = ladder.reweight(np.linspace(300, 600, 31), lambda frames: analysis.rg(frames)["rg_nm"])
        kelvins, radius, error = curve["temperature_K"], curve["mean"], curve["error"]
        if curve.notes:
            print(f"{scheme}: {' '.join(curve.notes)}")
            right.set_title("Too short to agree: run for nanoseconds")
        right.plot(kelvins, radius)
        right.fill_between(kelvins, radius - error, radius + error, alpha=0.25)
    right.set(xlabel="Temperature (K)", ylabel="Radius of gyration by MBAR (nm)")
    drawn.savefig(Path(folder) / "schemes.png")


if __name__ == "__main__":
    with report.style():
        main(*sys.argv[1:])
