"""Free energies of hydration of the amino acids' side chains by the energy representation, against FreeSolv.

python -m examples.solvation.analogues FREESOLV runs/analogues [--only methane ...] [--duration 1ns]

FREESOLV is a folder with the files mobley_*.prmtop and .inpcrd from amber.tar.gz of FreeSolv v0.52, by
D. L. Mobley and co-workers (doi:10.1007/s10822-014-9747-x; calculated values, doi:10.1021/acs.jced.7b00104).
"""

from argparse import ArgumentParser
from pathlib import Path

import pandas

import mdfund
from mdfund import report
from mdfund_protocols import EnergyRepresentation

KCAL = 4.184
# The residue, FreeSolv's id, and its experimental and calculated values in kcal/mol.
ANALOGUES = {
    "methane": ("Ala", 9055303, 2.00, 2.45),
    "propane": ("Val", 2068538, 2.00, 2.50),
    "isobutane": ("Leu", 5157661, 2.30, 2.54),
    "n-butane": ("Ile", 1923244, 2.10, 2.59),
    "methanol": ("Ser", 1636752, -5.10, -3.49),
    "ethanol": ("Thr", 2310185, -5.00, -3.39),
    "toluene": ("Phe", 1873346, -0.90, -0.79),
    "p-cresol": ("Tyr", 2925352, -6.13, -5.58),
    "methanethiol": ("Cys", 525934, -1.20, -0.27),
    "methyl-ethyl-sulfide": ("Met", 2049967, -1.50, 0.39),
    "acetamide": ("Asn", 8048190, -9.71, -8.82),
    "propionamide": ("Gln", 8427539, -9.40, -8.31),
    "3-methylindole": ("Trp", 1821184, -5.88, -8.16),
    "4-methylimidazole": ("Hie", 5732611, -10.27, -8.21),
}


def solute(freesolv: Path, name: str) -> mdfund.Model:
    stem = freesolv / f"mobley_{ANALOGUES[name][1]}"
    return mdfund.prepare(topology=f"{stem}.prmtop", coordinates=f"{stem}.inpcrd")


def main(freesolv: Path, folder: Path, only: list[str], **settings: str | int) -> pandas.DataFrame:
    method, rows = EnergyRepresentation(solvent_run=folder / "water", seed=1, **settings), []
    for name in only:
        found, (residue, _, experiment, calculated) = (
            method.run(solute(freesolv, name), folder / name),
            ANALOGUES[name],
        )
        rows.append(
            (name, residue, found.delta_mu.value / KCAL, found.delta_mu.error / KCAL, calculated, experiment)
        )
    table = pandas.DataFrame(rows, columns=["solute", "residue", "ours", "error", "calculated", "experiment"])
    table.to_csv(folder / "analogues.csv", index=False)

    with report.style():
        drawn, panels = report.figure(1, 2, size=(8, 4), sharey=True)
        for axes, column, label in zip(
            panels, ("calculated", "experiment"), ("FreeSolv's exact calculation", "Experiment"), strict=True
        ):
            axes.axline((0, 0), slope=1, color="black", linestyle="--", linewidth=1)
            axes.errorbar(table[column], table.ours, table.error, fmt="o")
            for row in table.itertuples():
                axes.annotate(
                    row.residue, (getattr(row, column), row.ours), (5, -8), textcoords="offset points"
                )
            axes.set(xlabel=f"{label} (kcal/mol)", xlim=(-11.5, 4.5), ylim=(-11.5, 4.5), aspect=1)
        panels[0].set_ylabel("Energy representation (kcal/mol)")
        drawn.savefig(folder / "analogues.png")
    return table


if __name__ == "__main__":
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("freesolv", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=ANALOGUES, default=list(ANALOGUES))
    for key in ("duration", "timestep", "molecules", "insertions", "workers"):
        parser.add_argument(f"--{key}")
    given = {key: value for key, value in vars(parser.parse_args()).items() if value is not None}
    print(main(**given).round(2).to_string(index=False))
