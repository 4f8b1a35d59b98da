"""An atom in a fluid, and in a mixture with a stickier one: Δμ by species, and the partition between the two.

python -m examples.solvation.mixture runs/mixture [DURATION]
"""

import sys
from pathlib import Path

import mdfund
from examples.solvation.fluids import KELVIN, atom, mixed
from mdfund import analysis
from mdfund_protocols import EnergyRepresentation, Widom


def main(folder: str = "runs/mixture", duration: str = "200 ps") -> None:
    solvents = {
        "pure": mdfund.systems.lj_liquid(150, density=0.6),
        "mixture": mixed(mdfund.systems.lj_liquid(150, density=0.6), list(range(50)), epsilon=2),
    }
    state = {"temperature": 2 * KELVIN, "constant_volume": True, "timestep": "10 fs", "duration": duration}
    found = {}
    for name, solvent in solvents.items():
        # In one folder, the two methods share the run of the pure solvent.
        for method in (Widom, EnergyRepresentation):
            protocol = method(solvent=solvent, insertions=200_000, seed=1, workers=1, **state)
            found[name] = protocol.run(atom(epsilon=2), Path(folder) / name, quiet=True)
            print(f"{name}: {found[name]}")
    for heading, parts in found["mixture"].parts.items():
        print(f"By {heading}: " + ", ".join(f"{name} {part}" for name, part in parts.items() if part.value))
    energy, log_p = analysis.transfer(found["pure"], found["mixture"])
    print(f"Transfer to the mixture: {energy} kJ/mol; log P = {log_p}")


if __name__ == "__main__":
    main(*sys.argv[1:])
