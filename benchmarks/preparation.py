"""How the time of preparation grows with the number of atoms.

The solute is a grid of copies of the villin headpiece, without hydrogens and with its lysines cut short,
so that reading, repair and solvation all grow together.
"""

import time
from itertools import product
from math import log
from pathlib import Path
from string import ascii_letters
from tempfile import TemporaryDirectory

import numpy as np
from openmm import app

import mdfund

SPACING = 28.0  # Å between copies


def write_grid(path: Path, counts: tuple[int, int, int]) -> Path:
    lines = (Path(app.__file__).parent / "data" / "test.pdb").read_text().splitlines()
    protein = [line for line in lines if line.startswith("ATOM") and int(line[6:11]) <= 582]
    atoms = [line for line in protein if line[12:16].strip(" 123")[0] != "H"]
    atoms = [line for line in atoms if line[12:20] not in (" CE  LYS", " NZ  LYS")]
    with path.open("w") as file:
        for chain, cell in zip(ascii_letters, product(*map(range, counts)), strict=False):
            for line in atoms:
                xyz = np.array([float(line[i : i + 8]) for i in (30, 38, 46)]) + SPACING * np.array(cell)
                print(f"{line[:21]}{chain}{line[22:30]}" + "".join(f"{x:8.3f}" for x in xyz), file=file)
    return path


def measure(path: Path, padding: float) -> tuple[int, float]:
    began = time.perf_counter()
    atoms = mdfund.prepare(path, padding=padding).topology.getNumAtoms()
    return atoms, time.perf_counter() - began


def main() -> None:
    with TemporaryDirectory() as folder:
        small = write_grid(Path(folder) / "small.pdb", (1, 1, 1))
        large = write_grid(Path(folder) / "large.pdb", (2, 2, 2))
        measure(small, 0.5)  # imports and caches
        (few, short), (many, long) = measure(small, 1.05), measure(large, 1.75)
    print(f"preparation: {few} atoms in {short:.1f} s, {many} atoms in {long:.1f} s")
    print(
        f"{many / few:.1f} times the atoms take {long / short:.1f} times as long: "
        f"exponent {log(long / short) / log(many / few):.2f} (target: about 1)"
    )


if __name__ == "__main__":
    main()
