"""The PDB format: one record a line, in fixed columns."""

from contextlib import suppress

from mdfund.base.errors import InputError
from mdfund_plugins.builders.structure.entry import Entry, Record


def parse_pdb(text: str) -> Entry:
    entry, segment = Entry(models=[[]]), 0
    for number, line in enumerate(text.split("\n"), 1):
        kind = line[:6].strip()
        if line.startswith(("ATOM ", "HETATM")):
            try:
                entry.models[-1].append(_atom(line, segment))
            except ValueError:
                raise InputError(
                    f"line {number} is cut short, or its values are not in their columns: {line[:80]!r}"
                ) from None
        elif line.lstrip().upper().startswith(("ATOM ", "ATOM\t", "HETATM")):
            raise InputError(f"line {number} must start with ATOM or HETATM in column 1: {line[:80]!r}")
        elif kind == "TER":
            segment += 1
        elif kind in ("MODEL", "ENDMDL", "END"):
            entry.models.append([])
        elif kind == "CONECT":
            atom, *others = (line[start : start + 5].strip() for start in range(6, 31, 5))
            entry.bonds += [(atom, other) for other in others if other]
        elif kind == "MODRES":
            entry.parents[line[12:15].strip()] = line[24:27].strip()
        elif kind == "CRYST1":
            ends = (6, 15, 24, 33, 40, 47, 54)
            with suppress(ValueError):  # some programs leave it blank
                entry.cell = [float(line[ends[i] : ends[i + 1]]) for i in range(6)]
        elif kind == "EXPDTA":
            entry.is_experimental = True
        elif line.startswith("REMARK 350   BIOMT1   2"):
            entry.needs_symmetry = True
    entry.models = [model for model in entry.models if model]
    return entry


def _atom(line: str, segment: int) -> Record:
    if len(line.rstrip()) < 54:
        raise ValueError
    # Numbers beyond 9999 spill into the column of the insertion code in CHARMM's files.
    number, insertion = (line[22:27], "") if line[26].isdigit() else (line[22:26], line[26].strip())
    return Record(
        key=line[6:11].strip(),
        name=line[12:16].strip(),
        element=line[76:78].strip(),
        altloc=line[16].strip(),
        residue=line[17:21].strip(),
        chain=line[21].strip(),
        number=_residue_number(number),
        insertion=insertion,
        segment=segment,
        xyz=(float(line[30:38]), float(line[38:46]), float(line[46:54])),
    )


def _residue_number(text: str) -> int:
    """Past 9999, programs go on in hybrid-36 (A000 to ZZZZ, then a000), in hexadecimal, or with stars."""
    if text[0].isalpha():
        return 10_000 + int(text, 36) - int("A000", 36) + (26 * 36**3 if text[0].islower() else 0)
    if not text.strip("* "):
        return 0
    return int(text, 16 if any(map(str.isalpha, text)) else 10)
