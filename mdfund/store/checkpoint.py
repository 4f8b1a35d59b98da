"""A checkpoint: one zip file, so that it is replaced as a whole and its checksums reveal damage."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openmm
from pydantic import BaseModel, Field

from mdfund.base.units import Array
from mdfund.store.model_files import deserialize

_INTEGRATOR = re.compile(r"<IntegratorParameters\b(?:[^>]*/>|.*</IntegratorParameters>)", re.DOTALL)


def _variables_in(state_xml: str) -> dict[str, Array]:
    """Return the variables of a CustomIntegrator in a serialised State, which is where format 1 has them."""
    found = _INTEGRATOR.search(state_xml)
    if not found:
        return {}
    root, variables = ElementTree.fromstring(found[0]), dict[str, Array]()
    for node in root.findall("GlobalVariables"):
        variables |= {name: np.array(float(value)) for name, value in node.items()}
    for node in root.findall("PerDofVariables/*"):
        variables[node.tag] = np.array([[float(atom.attrib[axis]) for axis in "xyz"] for atom in node])
    return variables


class Checkpoint(BaseModel, arbitrary_types_allowed=True):
    owner: str
    """The run and the stage that wrote it."""
    step: int
    sizes: dict[str, int]
    """The length in bytes of each output file at this step."""
    engine: str
    """The OpenMM version and platform, which alone can read `binary`."""
    binary: bytes = Field(b"", exclude=True)
    portable: str = Field("", exclude=True)
    variables: dict[str, Array] = Field({}, exclude=True)
    """The integrator's, by name. `binary` knows them only by their order."""

    def state(self, integrator: bool = True) -> openmm.State:
        """Return the portable state, with or without the integrator's variables."""
        return deserialize(self.portable if integrator else _INTEGRATOR.sub("", self.portable), "State")

    def pack(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("checkpoint.json", self.model_dump_json())
            archive.writestr("context.chk", self.binary)
            archive.writestr("state.xml", self.portable)
            for name, value in self.variables.items():
                with archive.open(f"variables/{name}.npy", "w") as file:
                    np.save(file, value)
        return buffer.getvalue()

    @classmethod
    def unpack(cls, path: Path) -> "Checkpoint | None":
        """Return the checkpoint in a file, or None if it is damaged."""
        try:
            with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
                saved = cls.model_validate_json(archive.read("checkpoint.json"))
                saved.binary, saved.portable = archive.read("context.chk"), archive.read("state.xml").decode()
                arrays = (name for name in archive.namelist() if name.endswith(".npy"))
                saved.variables = {
                    Path(name).stem: np.load(io.BytesIO(archive.read(name))) for name in arrays
                }
                saved.variables = saved.variables or _variables_in(saved.portable)
                return saved
        except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, OverflowError, EOFError, RuntimeError):
            return None
