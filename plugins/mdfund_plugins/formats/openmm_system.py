"""An OpenMM System, which has all its choices built in."""

from pathlib import Path

from mdfund.base import read_text
from mdfund.model import check_cutoff, periodic_cutoffs
from mdfund.units import Array
from mdfund_plugins.builders.keys import refuse_changed
from mdfund_plugins.formats.coordinates import Coordinates
from mdfund_plugins.formats.interactions import Prepared
from mdfund_plugins.formats.placement import same_lattice
from mdfund_plugins.formats.read import BoxedFormat
from mdfund_plugins.formats.serialized import read_serialized


class OpenMMSystem(BoxedFormat):
    """An OpenMM System in XML, with a PDB or mmCIF file that names its atoms. It is taken as it is."""

    name = "openmm"
    title = "OpenMM"
    suffixes = (".xml",)

    @classmethod
    def detect(cls, topology: Path) -> bool:
        return read_text(topology).lstrip().startswith("<")

    def load(self, topology: Path, coordinates: Path, atoms: int) -> Prepared:
        return read_serialized(topology, coordinates)

    def complete(self, prepared: Prepared, state: Coordinates, coordinates: Path) -> Array | None:
        if prepared.box is None:
            refuse_changed(self, ["box"], "a System that is not periodic")
            return None
        if self.box or state.box is None or not same_lattice(state.box, prepared.box, 1e-3):
            box = self.chosen_box(prepared, state)
            if state.box is not None and not self.box:
                prepared.notes.append("Used the box of the coordinates, which differs from the System's.")
        else:
            box = prepared.box  # a PDB file has fewer digits
        assert box is not None
        for cutoff in periodic_cutoffs(prepared.system):
            check_cutoff(cutoff, box)
        return box
