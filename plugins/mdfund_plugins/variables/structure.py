"""A reference structure as a setting: it is read once, and recorded with a digest of its positions."""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from openmm import app, unit
from pydantic import PlainSerializer, PlainValidator

from mdfund.base import absolute
from mdfund.contracts import InputError, Model, Selection
from mdfund.model import select
from mdfund.units import Array, Indices, strip_units


@dataclass(frozen=True, repr=False)
class ReferenceStructure:
    source: str
    """The file, or what a script has given."""
    digest: str
    xyz: Array = field(compare=False)
    topology: app.Topology | None = field(compare=False)

    def __repr__(self) -> str:
        return f"{self.source} #{self.digest}"

    def positions(self, selection: Selection, model: Model, atoms: Indices) -> Array:
        """Return where it has the `atoms` of the model, which the selection has given."""
        if self.topology is None:
            if len(self.xyz) not in (len(atoms), len(model.xyz)):
                raise InputError(
                    f"has {len(self.xyz)} positions; give the model's {len(model.xyz)}, or the "
                    f"{len(atoms)} selected"
                )
            return self.xyz if len(self.xyz) == len(atoms) else self.xyz[atoms]
        own = select(self.topology, selection)
        names, wanted = _names(self.topology, own), _names(model.topology, atoms.tolist())
        if names == wanted:
            return self.xyz[own]
        index_of = dict(zip(names, own, strict=True))
        if len(index_of) < len(own) or sorted(names) != sorted(wanted):
            raise InputError(
                f"the {len(own)} atoms selected in it and the {len(atoms)} in the model differ in number or "
                "in names; select atoms that both have, such as 'protein and name CA', or give positions"
            )
        return self.xyz[[index_of[name] for name in wanted]]


def _names(topology: app.Topology, indices: list[int]) -> list[tuple[int, str, str]]:
    """Residues are counted among the selected ones, since files differ in their numbers."""
    atoms, ranks = list(topology.atoms()), dict[int, int]()
    names = []
    for index in indices:
        residue = atoms[index].residue
        names.append((ranks.setdefault(residue.index, len(ranks)), residue.name, atoms[index].name))
    return names


def _structure(source: str, xyz: Array, topology: app.Topology | None) -> ReferenceStructure:
    if xyz.ndim != 2 or xyz.shape[1] != 3 or not np.isfinite(xyz).all():
        raise InputError("positions must be finite, with one row of x, y and z for each atom")
    rounded = np.round(xyz, 6) + 0.0  # another machine may have computed them with other rounding
    return ReferenceStructure(source, hashlib.sha256(rounded.tobytes()).hexdigest()[:12], xyz, topology)


def _read_entry(path: Path) -> tuple[int, Array, app.Topology]:
    """Read it as `prepare` does, so that names and alternate locations are those of a model made from it."""
    from mdfund_plugins.builders.structure.reading import choose  # these are slow to import
    from mdfund_plugins.builders.structure.structure import to_modeller
    from mdfund_plugins.formats.entries import read_entry

    entry = read_entry(path)
    first = to_modeller(choose(entry, model=1, chains=None, altloc=None, notes=[]))
    return len(entry.models), strip_units(first.positions, unit.nanometer), first.topology


def _read_gro(path: Path) -> tuple[int, Array, app.Topology]:
    from mdfund.analysis import Frames

    frames = Frames(path)
    return len(frames), frames.first.xyz[0].astype(float), frames.topology.to_openmm()


def _read_file(text: str) -> ReferenceStructure:
    recorded = re.fullmatch(r"(.*) #([0-9a-f]{12})", text)
    path = absolute(recorded[1] if recorded else text)
    if not path.is_file():
        raise InputError(
            f"there is no file {path}; give a PDB, mmCIF or gro file. A structure that a script has made can "
            "be given again only by that script"
        )
    count, xyz, topology = _read_gro(path) if ".gro" in path.suffixes else _read_entry(path)
    if count != 1:
        raise InputError(f"{path} holds {count} structures; give a file with one")
    found = _structure(str(path), xyz, topology)
    if recorded and recorded[2] != found.digest:
        raise InputError(f"{path} has changed since it was recorded; restore it, or run into a new folder")
    return found


def _read(given: Any) -> ReferenceStructure:
    if isinstance(given, ReferenceStructure):
        return given
    if isinstance(given, Model):
        return _structure("a model", given.xyz, given.topology)
    if isinstance(given, str | Path):
        return _read_file(str(given))
    try:
        xyz = strip_units(given, unit.nanometer)
    except (TypeError, ValueError):
        raise InputError("must be a file, a Model, or positions in nm") from None
    return _structure("positions", xyz, None)


Structure = Annotated[Any, PlainValidator(_read), PlainSerializer(repr)]
"""The type of a field that takes a file, a Model or positions, and holds a `ReferenceStructure`."""
