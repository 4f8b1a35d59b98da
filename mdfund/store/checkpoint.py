"""A checkpoint: one zip file, so that it is replaced as a whole and its checksums reveal damage."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import openmm
from pydantic import BaseModel, Field

from mdfund.base.units import Array
from mdfund.store.model_files import deserialize

_INTEGRATOR = re.compile(r"<IntegratorParameters\b(?:[^>]*/>|.*</IntegratorParameters>)", re.DOTALL)


def saved_variables(state_xml: str) -> dict[str, Array]:
    """Return the variables of a CustomIntegrator in a serialised State, and none for any other integrator."""
    found = _INTEGRATOR.search(state_xml)
    if not found:
        return {}
    root, variables = ElementTree.fromstring(found[0]), dict[str, Array]()
    for node in root.findall("GlobalVariables"):
        variables |= {name: np.array(float(value)) for name, value in node.items()}
    for node in root.findall("PerDofVariables/*"):
        variables[node.tag] = np.array([[float(atom.attrib[axis]) for axis in "xyz"] for atom in node])
    return variables


class Checkpoint(BaseModel):
    owner: str
    """The run and the stage that wrote it."""
    step: int
    sizes: dict[str, int]
    """The length in bytes of each output file at this step."""
    engine: str
    """The OpenMM version and platform, which alone can read `binary`."""
    binary: bytes = Field(b"", exclude=True)
    portable: str = Field("", exclude=True)

    def state(self, integrator: bool = True) -> openmm.State:
        """Return the portable state, with or without the integrator's variables."""
        return deserialize(self.portable if integrator else _INTEGRATOR.sub("", self.portable), "State")

    def pack(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("checkpoint.json", self.model_dump_json())
            archive.writestr("context.chk", self.binary)
            archive.writestr("state.xml", self.portable)
        return buffer.getvalue()

    @classmethod
    def unpack(cls, path: Path) -> "Checkpoint | None":
        """Return the checkpoint in a file, or None if it is damaged."""
        try:
            with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
                states: dict[str, Any] = {
                    "binary": archive.read("context.chk"),
                    "portable": archive.read("state.xml").decode(),
                }
                return cls.model_validate_json(archive.read("checkpoint.json")).model_copy(update=states)
        except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, OverflowError, EOFError, RuntimeError):
            return None
