"""The keys of the `[model]` table that name a prepared system."""

from pathlib import Path

from pydantic import field_validator

from mdfund.errors import InputError
from mdfund.settings import FilePath, Settings


class TopologyKeys(Settings):
    topology: FilePath | None = None
    """Instead of a structure: an AMBER prmtop file."""
    coordinates: FilePath | None = None
    """The AMBER inpcrd or restart file that goes with the topology."""

    @field_validator("topology", "coordinates")
    @classmethod
    def _is_file(cls, path: Path | None) -> Path | None:
        if path and not path.is_file():
            raise InputError(f"there is no file {path}")
        return path

    def topology_files(self) -> list[Path]:
        """Return every file that the prepared system is read from."""
        return [path for path in (self.topology, self.coordinates) if path]
