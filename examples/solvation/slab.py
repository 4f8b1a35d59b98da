"""Δμ of an atom across a liquid slab and into its vapour.

python -m examples.solvation.slab runs/slab [DURATION]
"""

import sys

import numpy as np

import mdfund
from examples.solvation.fluids import KELVIN, atom
from mdfund import report
from mdfund_protocols import Widom, solvation_profile


def main(folder: str = "runs/slab", duration: str = "200 ps", layers: int = 10) -> None:
    liquid = mdfund.systems.lj_liquid(200, density=0.7, switch="0.85 nm")  # switched, and so without a tail
    slab = liquid.replace(box=liquid.box._value.diagonal() * [1, 1, 2.5])
    method = Widom(
        solvent=slab,
        constant_volume=True,
        temperature=0.8 * KELVIN,
        timestep="10 fs",
        duration=duration,
        insertions=500_000,
        seed=1,
        workers=1,
        report=False,
    )
    profile = solvation_profile(method, atom(), folder, "all", np.linspace(0, 2.5, layers + 1), quiet=True)
    report.save(profile, folder, "profile")
    print(profile.table.round(2).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
