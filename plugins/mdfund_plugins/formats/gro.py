"""The numbers of a frame in a GRO file.

OpenMM's and mdtraj's readers drop the velocities, and ParmEd's rounds all numbers on their way through Å.
"""

import re

import numpy as np

from mdfund.units import Array
from mdfund_plugins.formats.fixed_columns import fixed_columns


def parse_gro(lines: list[str], count: int) -> tuple[Array, Array, Array | None]:
    """Return the positions, box and velocities of so many atoms, from the lines that begin at a title."""
    atoms = lines[2 : 2 + count]
    points = [point.start() for point in re.finditer(r"\.", atoms[0][20:])]
    if len(points) < 3:
        raise ValueError(f"the line {atoms[0][:90]!r} has no three numbers with decimal points")
    width = points[1] - points[0]  # which is how GROMACS tells the precision
    moving = all(len(line.rstrip()) >= 20 + 6 * width for line in atoms)
    velocities = fixed_columns(atoms, 20 + 3 * width, width, 3) if moving and len(points) >= 6 else None
    return fixed_columns(atoms, 20, width, 3), _box(lines[2 + count]), velocities


def _box(line: str) -> Array:
    cells = line.split()
    if any(cell.count(".") > 1 for cell in cells):
        cells = re.findall(r"-?\d+\.\d{5}", line)
    if len(cells) not in (3, 9):
        raise ValueError(f"the line after the atoms, {line[:90]!r}, is no box of three or nine numbers")
    return np.array([*cells, 0, 0, 0, 0, 0, 0], float)[[[0, 3, 4], [5, 1, 6], [7, 8, 2]]]
