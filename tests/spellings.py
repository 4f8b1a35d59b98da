"""Atoms as rows of (number, residue, name, element), under each program's names and in its files."""

import numpy as np
from mdtraj.utils import box_vectors_to_lengths_and_angles

RESIDUES = {
    "pdb": {},
    "amber": {"HIS": "HIE", "CYS": "CYM", "ASP": "ASH", "HOH": "WAT", "NA": "Na+", "CL": "Cl-"},
    "charmm": {
        "HIS": "HSE",
        "LYS": "LSN",
        "ASP": "ASPP",
        "HOH": "TIP3",
        "NA": "SOD",
        "CL": "CLA",
        "CA": "CAL",
    },
    "gromacs": {"HIS": "HISE", "LYS": "LYSH", "CYS": "CYSH", "HOH": "SOL", "NA": "NA+", "CA": "CA2+"},
}
_OLD = {"HB3": "HB1", "HA3": "HA1", "HG13": "HG11", "CD1": "CD"}
_ATOMS = {
    "pdb": {},
    "amber": {},
    "charmm": _OLD | {"H": "HN", "H2": "HT2", "H3": "HT3", "OXT": "OT2"},
    "gromacs": _OLD | {"OXT": "OC2"},
}
_WATER = {"charmm": {"O": "OH2"}, "gromacs": {"O": "OW", "H1": "HW1", "H2": "HW2"}}


def spelt(rows, program):
    """Rename a peptide without alanine or leucine, water and ions."""
    last = next(number for number, _, name, _ in rows if name == "OXT")
    renamed = []
    for number, residue, name, element in rows:
        new = RESIDUES[program].get(residue, residue)
        if residue == "HOH":
            name = _WATER.get(program, {}).get(name, name)
        elif number > last:
            name = new
        elif (number, name) == (last, "O"):
            name = {"charmm": "OT1", "gromacs": "OC1"}.get(program, name)
        else:
            name = _ATOMS[program].get(name, name)
        if program == "amber" and number in (1, last):
            new = ("N" if number == 1 else "C") + new
        renamed.append((number, new, name, element))
    return renamed


def gro(rows, frames, box):
    box = np.diag([box] * 3) if np.isscalar(box) else box
    lines = []
    for xyz in np.reshape(frames, (-1, len(rows), 3)):
        lines += ["title", str(len(rows))]
        for index, ((number, residue, name, *_), (x, y, z)) in enumerate(zip(rows, xyz, strict=True), 1):
            lines.append(f"{number:5}{residue:5}{name:>5}{index:5}{x:8.3f}{y:8.3f}{z:8.3f}")
        lines.append("".join(f"{value:10.5f}" for value in box.ravel()[[0, 4, 8, 1, 2, 3, 5, 6, 7]]))
    return "\n".join(lines) + "\n"


def pdb(rows, frames, box=None, elements=True, aligned=True):
    """A number may be text, with an insertion code. CHARMM's names are not `aligned` by their elements."""
    lines = []
    if box is not None:
        cell = np.array(box_vectors_to_lengths_and_angles(*box)) * [10, 10, 10, 1, 1, 1]
        lines.append("CRYST1{:9.3f}{:9.3f}{:9.3f}{:7.2f}{:7.2f}{:7.2f} P 1".format(*cell))
    for model, xyz in enumerate(10 * np.reshape(frames, (-1, len(rows), 3)), 1):
        lines.append(f"MODEL {model:8}")
        for index, ((number, residue, name, element), (x, y, z)) in enumerate(zip(rows, xyz, strict=True), 1):
            name = f" {name}" if aligned and len(name) < 4 and len(element) < 2 else name
            number = number if isinstance(number, str) else f"{number} "
            line = f"ATOM  {index:5} {name:4} {residue:4}A{number:>5}   {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00"
            lines.append(f"{line:76}{element.upper():>2}" if elements else line)
        lines.append("ENDMDL")
    return "\n".join(lines) + "\n"


def psf(rows, masses, bonds=()):
    lines = ["PSF", "", "       0 !NTITLE", "", f"{len(rows):8} !NATOM"]
    for index, ((number, residue, name, *_), mass) in enumerate(zip(rows, masses, strict=True), 1):
        lines.append(f"{index:8} MAIN {number!s:4} {residue:4} {name:4} X    {0:10.6f}{mass:14.4f}{0:12}")
    lines += ["", f"{len(bonds):8} !NBOND: bonds"]
    lines += ["".join(f"{a + 1:8}{b + 1:8}" for a, b in bonds[i : i + 4]) for i in range(0, len(bonds), 4)]
    return "\n".join(lines) + "\n\n"
