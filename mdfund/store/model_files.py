"""The model/ folder. The PDB file is for people and other programs; the rest is read back without loss."""

import copy
import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
import openmm
from openmm import app, unit

from mdfund.base.errors import InputError, error_context
from mdfund.base.text import read_text
from mdfund.base.units import Array, strip_units
from mdfund.model.model import SPEED, Model, digest
from mdfund.model.names import file_names, keep_file_names
from mdfund.model.provenance import Provenance
from mdfund.store import format1
from mdfund.store.atomic import write_atomically
from mdfund.store.folders import folder_kind


def pdb_text(topology: app.Topology, positions: Any, box: Any) -> str:
    """Return a PDB file that has the given box, whatever box the topology remembers."""
    boxed, text = copy.copy(topology), io.StringIO()
    rows = None if box is None else [openmm.Vec3(*row) for row in strip_units(box, unit.nanometer).tolist()]
    boxed.setPeriodicBoxVectors(rows)
    app.PDBFile.writeFile(boxed, positions, text, keepIds=True)
    return text.getvalue()


def write_model(model: Model, folder: Path) -> None:
    """Write the folder as a whole, or not at all."""
    partial = folder.with_name(folder.name + ".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    arrays: dict[str, Any] = {"positions": model.xyz}
    if model.velocities is not None:
        arrays["velocities"] = strip_units(model.velocities, SPEED)
    np.savez(coordinates := io.BytesIO(), **arrays)
    write_atomically(partial / "coordinates.npz", coordinates.getvalue())
    write_atomically(partial / "system.xml", openmm.XmlSerializer.serialize(model.system))
    write_atomically(partial / "topology.json", json.dumps(_describe(model.topology)))
    write_atomically(partial / "topology.pdb", pdb_text(model.topology, model.positions, model.box))
    write_atomically(partial / "notes.txt", "".join(f"{note}\n" for note in model.notes))
    write_atomically(partial / "provenance.json", model.provenance.model_dump_json(indent=2) + "\n")
    partial.rename(folder)


def read_model(folder: Path) -> Model:
    topology, (positions, velocities) = read_topology(folder), _read_coordinates(folder)
    try:
        notes = (folder / "notes.txt").read_text("utf-8").splitlines()
        if (path := folder / "provenance.json").exists():
            provenance = Provenance.model_validate_json(path.read_bytes())
        else:
            provenance = format1.provenance(notes, {}, folder)
    except (OSError, ValueError) as error:
        raise _damaged(folder, error) from error
    system = read_xml(folder / "system.xml", "System")
    return Model(topology, system, positions, None, velocities, notes, provenance)


def _read_coordinates(folder: Path) -> tuple[Array, Array | None]:
    try:
        with np.load(folder / "coordinates.npz", allow_pickle=False) as arrays:
            return arrays["positions"], arrays.get("velocities")
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise _damaged(folder, error) from error


def stored_digest(folder: Path) -> str:
    """Return the digest that the model had when it was written, if the files are as they were."""
    # The System counts as its text, so it is not loaded: that is slow, and refused for a PythonForce.
    with error_context(folder / "system.xml"):
        text = read_text(folder / "system.xml")
    return digest(text, *_read_coordinates(folder))


def read_weights(folder: Path) -> Array:
    """Return `Model.weights` without loading the forces, which is slow, and refused for a PythonForce."""
    try:
        with (folder / "system.xml").open("rb") as file:
            particles = next(node for _, node in ElementTree.iterparse(file) if node.tag == "Particles")
        weights = np.array([float(particle.attrib["mass"]) for particle in particles])
    except (OSError, ValueError, KeyError, StopIteration, ElementTree.ParseError) as error:
        raise _damaged(folder / "system.xml", error) from error
    if fixed := {i for i, particle in enumerate(particles) if not weights[i] and not len(particle)}:
        for atom in read_topology(folder).atoms():
            if atom.index in fixed and atom.element:
                weights[atom.index] = atom.element.mass.value_in_unit(unit.dalton)
    return weights


def read_xml(path: Path, root: str) -> Any:
    """Read a file with a serialised OpenMM `System`, `State` or `Force`."""
    with error_context(path):
        return deserialize(read_text(path), root)


def deserialize(text: str, root: str) -> Any:
    """Return the OpenMM `System`, `State` or `Force` in a text, without ever unpickling."""
    kinds: list[str] = []

    def check(tag: str, attributes: dict[str, str]) -> None:
        if not kinds:
            kinds.append(attributes.get("type", ""))
        if "Python" in attributes.get("type", ""):
            raise InputError(
                "holds a PythonForce, which is stored as a pickle that could run any code; "
                "build this model in a script instead"
            )

    try:
        parser = expat.ParserCreate()
        parser.StartElementHandler = check
        parser.Parse(text, True)
        if not kinds[0].endswith(root):  # a force's type is its class, such as CustomBondForce
            raise InputError(f"is not an OpenMM {root} file")
        return openmm.XmlSerializer.deserialize(text)
    except InputError:
        raise
    except (ValueError, expat.ExpatError, openmm.OpenMMException) as error:
        raise InputError(f"is no sound OpenMM {root} file ({error}); restore it or write it again") from error


def _describe(topology: app.Topology) -> dict[str, Any]:
    def atoms(residue: app.Residue) -> list[Any]:
        return [[atom.name, atom.element and atom.element.symbol] for atom in residue.atoms()]

    return {
        "chains": [
            [str(chain.id), [[r.name, str(r.id), r.insertionCode, atoms(r)] for r in chain.residues()]]
            for chain in topology.chains()
        ],
        "bonds": [[first.index, second.index] for first, second in topology.bonds()],
        "file_names": file_names(topology),
        "is_former": getattr(topology, "is_former", False),
    }


def read_topology(folder: Path) -> app.Topology:
    topology, atoms = app.Topology(), []
    try:
        described = json.loads((folder / "topology.json").read_bytes())
        for chain_id, residues in described["chains"]:
            chain = topology.addChain(chain_id)
            for name, number, insertion_code, members in residues:
                residue = topology.addResidue(name, chain, number, insertion_code)
                for atom, symbol in members:
                    atoms.append(topology.addAtom(atom, symbol and app.Element.getBySymbol(symbol), residue))
        for first, second in described["bonds"]:
            topology.addBond(atoms[first], atoms[second])
        keep_file_names(topology, *described.get("file_names", ((), ())))
        # A run that began before there was a table of names goes on selecting the atoms that it began with.
        topology.is_former = described.get("is_former", folder_kind(folder.parent) is not None)
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise _damaged(folder, error) from error
    return topology


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"cannot read {path} ({error}); restore it, or prepare the model again in a new folder")
