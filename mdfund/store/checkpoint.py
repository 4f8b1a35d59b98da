"""A checkpoint: one zip file, so that it is replaced as a whole and its checksums reveal damage."""

import io
import zipfile
import zlib
from pathlib import Path
from typing import Any

import openmm
from pydantic import BaseModel, Field

from mdfund.store.model_files import deserialize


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

    def state(self) -> openmm.State:
        return deserialize(self.portable, "State")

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
