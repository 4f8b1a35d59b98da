"""The PDB format, read by gemmi.

gemmi is made for the archive's files, and would misread those of simulations without a word. It takes a
damaged number for zero, gathers the atoms of residues that share a number, stops at the first END, and knows
neither four-letter residue names nor hexadecimal numbers. So it gets one model at a time, in lines that are
checked first, and what it would lose is taken from those lines.
"""

import math
import re
from functools import lru_cache
from itertools import groupby, pairwise

import gemmi
import numpy as np

from mdfund.contracts import InputError
from mdfund_plugins.formats.entry import Entry, Link, Partner, Record
from mdfund_plugins.formats.files import as_ascii

_NUMBER = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? *")
_USUAL_XYZ = re.compile(r"(?:(?: {3}\d| {2}[-\d]\d| [-\d]\d\d|[-\d]\d{3})\.\d{3}){3}")  # quick to check
_RESIDUE_NUMBER = re.compile(r"[A-Za-z][0-9A-Za-z]{3}| *-?[0-9A-Fa-f]+ *|[* ]+")
_UNOBSERVED = re.compile(r"REMARK 465 +(?:\d+ +)?\w{1,3} (.) *(-?\d+)[A-Za-z]? *")
_CHARGE = re.compile(r"[1-9][-+]|[-+][1-9]")
_XYZ, _CELL = (30, 38, 46, 54), (6, 15, 24, 33, 40, 47, 54)  # the limits of their columns


def parse_pdb(text: str) -> Entry:
    entry, header, segment, cell = Entry(), [], 0, None
    atoms: list[tuple[str, int]] = []  # the lines of one model, each with the count of TER records before it
    for number, line in enumerate([*as_ascii(text).decode().split("\n"), "END"], 1):
        kind = line[:6].strip()
        if line.startswith(("ATOM ", "HETATM")):
            has_position = _USUAL_XYZ.match(line, _XYZ[0]) or _has_numbers(line, _XYZ)
            if not (has_position and _RESIDUE_NUMBER.fullmatch(line[22:26])):
                raise InputError(
                    f"line {number} is cut short, or its values are not in their columns: {line[:80]!r}"
                )
            atoms.append((line, segment))
        elif line.lstrip().upper().startswith(("ATOM ", "ATOM\t", "HETATM")):
            raise InputError(f"line {number} must start with ATOM or HETATM in column 1: {line[:80]!r}")
        elif kind == "TER":
            segment += 1
        elif kind in ("MODEL", "ENDMDL", "END") and atoms:
            entry.models.append(_records(atoms))
            entry.cells.append(cell)
            atoms = []
        elif kind == "CONECT":  # as text, since gemmi takes the hexadecimal 186a0 for atom 186
            atom, *others = (line[start : start + 5].strip() for start in range(6, 31, 5))
            entry.bonds += [(atom, other) for other in others if other]
        elif kind == "CRYST1":
            cell = _cell(line)
            entry.space_group = line[55:66].strip()
        elif line.startswith(("EXPDTA", "MODRES", "REMARK 350")):
            header.append(line.ljust(80))
        else:
            _annotate(entry, line[:80].ljust(80))
    entry.cells = [each or cell for each in entry.cells]

    structure = gemmi.read_pdb_string("\n".join([*header, "END"]))
    entry.parents = {each.res_id.name: each.parent_comp_id for each in structure.mod_residues}
    entry.is_experimental = "_exptl.method" in structure.info
    generators = [generator for assembly in structure.assemblies for generator in assembly.generators]
    entry.needs_symmetry = any(each.name != "1" for generator in generators for each in generator.operators)
    for assembly in structure.assemblies:
        entry.assemblies.append({chain for generator in assembly.generators for chain in generator.chains})
    return entry


def _annotate(entry: Entry, line: str) -> None:
    """Take what a line says of sequences, bonds and symmetry. gemmi would refuse a file for a slip here."""
    kind = line[:6].strip()
    if kind == "SEQRES":
        entry.sequences.setdefault(line[11].strip(), []).extend(line[19:70].split())
    elif missing := _UNOBSERVED.fullmatch(line[:70]):
        entry.unobserved.setdefault(missing[1].strip(), set()).add(int(missing[2]))
    elif kind == "LINK":
        first, second = (
            Partner(part[9].strip(), part[10:15].strip(), part[:4].strip(), part[4].strip())
            for part in (line[12:27], line[42:57])
        )
        entry.links.append(Link(first, second, _joins_copies(line)))
    elif kind == "SSBOND":
        first, second = (Partner(line[at].strip(), line[at + 2 : at + 7].strip(), "SG") for at in (15, 29))
        entry.links.append(Link(first, second, _joins_copies(line)))
    elif kind in ("MTRIX1", "MTRIX2", "MTRIX3") and line[59] != "1" and _has_numbers(line, (10, 20, 30, 40)):
        row = [float(line[start : start + 10]) for start in (10, 20, 30)]
        is_shifted = _has_numbers(line, (45, 55)) and abs(float(line[45:55])) > 1e-3
        if is_shifted or not np.allclose(row, np.eye(3)[int(kind[5]) - 1], atol=1e-4):
            entry.needs_ncs = True
    elif kind == "CAVEAT":
        entry.caveat = f"{entry.caveat} {line[19:].strip()}".strip()


def _joins_copies(line: str) -> bool:
    """Tell whether the two atoms of a LINK or SSBOND record have different symmetry operators."""
    first, second = (operator.strip() or "1555" for operator in (line[59:65], line[66:72]))
    return first != second


def _has_numbers(line: str, limits: tuple[int, ...]) -> bool:
    is_long_enough = len(line.rstrip()) >= limits[-1]
    return is_long_enough and all(_NUMBER.fullmatch(line[start:end]) for start, end in pairwise(limits))


def _cell(line: str) -> list[float]:
    """gemmi would put a cell of 1 Å in the place of one that is blank or damaged."""
    if not _has_numbers(line, _CELL):
        return [math.nan] * 6
    return [float(line[start:end]) for start, end in pairwise(_CELL)]


def _records(atoms: list[tuple[str, int]]) -> list[Record]:
    # Each run of lines with one residue gets a segment name of its own, so that no atom changes its place.
    lines = []
    for count, (_, run) in enumerate(groupby(atoms, key=lambda atom: atom[0][17:27])):
        name = np.base_repr(count % 36**4, 36)
        lines += [f"{line[:54]:72}{name:4}\n" for line, _ in run]
    structure = gemmi.read_pdb_string("".join(lines))

    records, columns = [], ""
    for (line, segment), found in zip(atoms, structure[0].all(), strict=True):
        if line[22:27] != columns:
            columns = line[22:27]
            number, insertion = _residue_number(columns, found.residue.seqid)
        atom = found.atom
        position = atom.pos
        record = Record(
            key=line[6:11].strip(),
            name=atom.name,
            column_13=line[12] != " ",
            element=line[76:78].strip(),  # where it is blank, gemmi may take an alpha carbon for calcium
            altloc=atom.altloc if atom.has_altloc() else "",
            residue=line[17:21].strip(),
            chain=line[21].strip(),
            number=number,
            insertion=insertion,
            segment=segment,
            xyz=(position.x, position.y, position.z),
            segment_id="" if "." in line[72:76] else line[72:76].strip(),  # AutoDock has a charge there
            occupancy=_occupancy(line[54:60]),
            charge=_charge(line[78:80]),
        )
        records.append(record)
    return records


@lru_cache
def _occupancy(columns: str) -> float:
    return float(columns) if _has_numbers(columns, (0, 6)) else 1.0


@lru_cache
def _charge(columns: str) -> int:
    """The format writes 2+, and some programs +2."""
    if not _CHARGE.fullmatch(columns):
        return 0
    size = int(columns.strip("+-"))
    return -size if "-" in columns else size


def _residue_number(columns: str, read: gemmi.SeqId) -> tuple[int, str]:
    """Return the number and the insertion code. Of the ways to count past 9999, gemmi knows A000 to ZZZZ."""
    text, insertion = columns[:4], read.icode.strip()
    if insertion.isdigit():  # CHARMM takes a fifth column
        return int(columns), ""
    if not text.strip("* "):
        return 0, insertion
    if not text[0].isalpha() and any(map(str.isalpha, text)):
        return int(text, 16), insertion
    assert read.num is not None
    return read.num + (26 * 36**3 if text[0].islower() else 0), insertion  # hybrid-36 goes on with a000
