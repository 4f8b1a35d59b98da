"""The contract of formats, which read a system that another program has prepared, and may write one."""

from abc import abstractmethod
from pathlib import Path
from typing import ClassVar

from mdfund.base.plugin import Plugin
from mdfund.model.model import Model


class Format(Plugin):
    """A topology file with its coordinates. Its fields are further keys of `[model]`, beside `topology`."""

    kind = "format"
    suffixes: ClassVar[tuple[str, ...]] = ()
    """The usual ones of a topology, such as ".prmtop". They decide between formats that both detect it."""
    file_names: ClassVar[tuple[str, ...]] = ()
    """What an export calls the topology and the coordinates; empty for a format that cannot write."""

    @classmethod
    @abstractmethod
    def detect(cls, topology: Path) -> bool:
        """Tell whether a file is a topology of this format."""

    @abstractmethod
    def read(self, topology: Path, coordinates: Path) -> Model:
        """Return the model that the files hold."""

    def included_files(self, topology: Path) -> list[Path]:
        """Return any further files that `read` takes."""
        return []

    def write(self, model: Model, topology: Path, coordinates: Path) -> list[str] | None:
        """Write both files, and return any notes on what they cannot hold."""
        raise NotImplementedError("it has `file_names`, so it needs a method `write`")
