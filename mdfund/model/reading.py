"""Read the first model of a PDB or mmCIF file. The same entry gives the same atoms and bonds in either."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from openmm import app, unit
from openmm.app.internal.pdbstructure import PdbStructure
from openmm.app.internal.pdbx.reader.PdbxReader import PdbxReader

from mdfund.errors import InputError
from mdfund.model.residues import is_polymer
from mdfund.units import Array, plain


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a reader raises into a refusal that names the file."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"cannot read {path} as {kind}: {cause}") from error


def read_structure(path: Path, notes: list[str]) -> app.Modeller:
    """Return the atoms of a structure file, each at the first of its alternate locations."""
    with reading(path, "a PDB or mmCIF file"):
        text = path.read_text(encoding="utf-8-sig", errors="replace")
        is_cif = re.search(r"^\s*_atom_site\.", text, re.MULTILINE)
        if not is_cif and not re.search(r"^(ATOM  |HETATM)", text, re.MULTILINE):
            raise InputError("it has no atom records")
        file, models, alternates = _read_cif(text) if is_cif else _read_pdb(text)
        # Rounding hides that the two readers convert from Å differently.
        xyz = plain(file.positions, unit.nanometer).round(8)
        if not np.isfinite(xyz).all():
            raise InputError("some coordinates are not finite")
    if models > 1:
        notes.append(f"Used the first of {models} models.")
    if alternates:
        notes.append(f"Used the first alternate location of {alternates} atoms.")
    file.topology.createDisulfideBonds(file.positions)
    _join_backbone(file.topology, xyz)
    return app.Modeller(tidy(file.topology), xyz * unit.nanometer)


def _read_pdb(text: str) -> tuple[app.PDBFile, int, int]:
    structure = PdbStructure(io.StringIO(text), load_all_models=True)
    alternates = sum(len(atom.locations) > 1 for atom in structure.iter_atoms())
    return app.PDBFile(structure), len(structure.models), alternates


def _read_cif(text: str) -> tuple[app.PDBxFile, int, int]:
    file = app.PDBxFile(io.StringIO(text))
    blocks: list[Any] = []
    PdbxReader(io.StringIO(text)).read(blocks)
    table = blocks[0].getObj("atom_site")
    rows = (dict(zip(table.getAttributeList(), row, strict=True)) for row in table.getRowList())
    by_id = {row["id"]: row for row in rows}
    # OpenMM may name chains by the archive's labels; people know them by the authors', as in the PDB file.
    for chain in file.topology.chains():
        chain.id = by_id[next(chain.atoms()).id].get("auth_asym_id", chain.id)
    alternates = sum(by_id[atom.id].get("label_alt_id", ".") not in ".?" for atom in file.topology.atoms())
    return file, file.getNumFrames(), alternates


def _join_backbone(topology: app.Topology, xyz: Array) -> None:
    """Bond modified residues into their chain, which OpenMM does only if the file lists those bonds."""
    for chain in topology.chains():
        for pair in pairwise(chain.residues()):
            one, other = ({atom.name: atom for atom in residue.atoms()} for residue in pair)
            for a, b in (("C", "N"), ("O3'", "P")):
                if a in one and b in other and np.linalg.norm(xyz[one[a].index] - xyz[other[b].index]) < 0.2:
                    topology.addBond(one[a], other[b])


def tidy(old: app.Topology) -> app.Topology:
    """Return a copy with sorted, unique bonds, whose chains end with their polymer even without a TER."""
    bonds = sorted({(min(a.index, b.index), max(a.index, b.index)) for a, b in old.bonds()})
    linked = {frozenset((a.residue, b.residue)) for a, b in old.bonds()}
    new, atoms, last = app.Topology(), [], None
    new.setPeriodicBoxVectors(old.getPeriodicBoxVectors())
    for residue in old.residues():
        if (
            last is None
            or last.chain is not residue.chain
            or (is_polymer(last) != is_polymer(residue) and frozenset((last, residue)) not in linked)
        ):
            chain = new.addChain(residue.chain.id)
        copy = new.addResidue(residue.name, chain, residue.id, residue.insertionCode.strip())
        atoms += [new.addAtom(atom.name, atom.element, copy) for atom in residue.atoms()]
        last = residue
    for first, second in bonds:
        new.addBond(atoms[first], atoms[second])
    return new
