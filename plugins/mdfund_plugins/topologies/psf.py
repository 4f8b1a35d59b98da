"""The protein structure files of CHARMM, NAMD and X-PLOR as topologies."""

import re
from pathlib import Path

from mdfund.contracts import FileTopology, InputError, TopologyFormat
from mdfund_plugins.topologies.building import build_topology, without_collection
from mdfund_plugins.topologies.residues import FileAtom, Place
from mdfund_plugins.topologies.text import head, whole_text


class Psf(TopologyFormat):
    """A PSF file, with its masses and bonds. Each segment is a chain."""

    name = "psf"
    suffixes = (".psf",)

    @classmethod
    def detect(cls, path: Path) -> bool:
        return bool(re.match(r"\s*PSF\b", head(path)))

    @without_collection()
    def read(self, path: Path) -> FileTopology:
        text = whole_text(path)
        count, section = _section(path, text, "NBOND")
        ends = [int(word) - 1 for word in section.split()[: 2 * count]]
        if len(ends) < 2 * count:
            raise InputError(f"{path} ends before its {count} bonds do; is it cut short?")
        return build_topology(path, _atoms(path, text), zip(ends[::2], ends[1::2], strict=True))


def _atoms(path: Path, text: str) -> list[tuple[Place, FileAtom]]:
    count, section = _section(path, text, "NATOM")
    rows = []
    for line in [line for line in section.split("\n") if line.strip()][:count]:
        words = line.split()
        if len(words) > 5 and re.match(
            r"-?\d*\.\d", words[5]
        ):  # the charge comes early where the segment is blank
            words.insert(1, "")
        if len(words) < 8 or not (number := re.fullmatch(r"(-?\d+)([A-Za-z]?)", words[2])):
            raise InputError(
                f"{path} has a line that is no atom's: {line[:90]!r}; is it cut short or edited?"
            )
        place = Place(words[3], int(number[1]), number[2], segment=words[1])
        rows.append((place, FileAtom(words[4], mass=float(words[7]))))
    if len(rows) < count:
        raise InputError(f"{path} lists {len(rows)} of its {count} atoms; is it cut short?")
    return rows


def _section(path: Path, text: str, name: str) -> tuple[int, str]:
    """Return the count in a section's heading, and the text up to the next one."""
    if not (heading := re.search(rf"(?m)^[ \t]*(\d+)\s+!{name}\b.*", text)):
        raise InputError(f"{path} has no !{name} section; is it a whole PSF file?")
    end = text.find("!N", heading.end())
    return int(heading[1]), text[heading.end() : None if end < 0 else text.rfind("\n", 0, end)]
