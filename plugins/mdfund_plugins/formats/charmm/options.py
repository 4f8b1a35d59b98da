"""The keywords of the NONBONDED lines of CHARMM's parameter files."""

from mdfund.contracts import InputError
from mdfund_plugins.formats.charmm.script import is_number, number
from mdfund_plugins.formats.charmm.toppar import Line

_DEFAULTS = {"NBXM": 5.0, "E14F": 1.0, "EPS": 1.0, "GEOM": 0.0, "RDIE": 0.0}
_FLAGS = {"GEOM": ("GEOM", 1.0), "ARIT": ("GEOM", 0.0), "RDIE": ("RDIE", 1.0), "CDIE": ("RDIE", 0.0)}
# How far the forces reach and how pairs are listed is for the run to say, in CHARMM's scripts as here.
_OF_THE_RUN = {
    *("ATOM", "GROU", "VATO", "VGRO", "BYGR", "BYCU", "BYCB", "BYCC", "ELEC", "VDW", "VDIS", "INBF", "IMGF"),
    *("SHIF", "SWIT", "FSHI", "FSWI", "VSHI", "VSWI", "VFSW", "CUTN", "CUTI", "CTOF", "CTON", "WMIN", "WRNM"),
    *("EWAL", "NOEW", "PMEW", "PME", "KAPP", "ORDE", "SPLI", "FFTX", "FFTY", "FFTZ", "NOEX", "LRC"),
}


class Options:
    """Those that belong to the force field. Each holds for all atoms, and its last value counts."""

    def __init__(self) -> None:
        self._given: dict[str, list[tuple[float, Line]]] = {keyword: [] for keyword in _DEFAULTS}

    def read(self, words: list[str], line: Line) -> None:
        for word, following in zip(words, [*words[1:], ""], strict=False):
            keyword = word[:4]
            if keyword in _FLAGS:
                keyword, value = _FLAGS[keyword]
                self._given[keyword].append((value, line))
            elif keyword in _DEFAULTS:
                if not is_number(following):
                    raise InputError(f"{line.place}: {word} lacks its number; add it")
                self._given[keyword].append((number(following), line))
            elif keyword not in _OF_THE_RUN and not (is_number(word) and word is not words[0]):
                raise InputError(
                    f"{line.place}: {word} is neither a supported keyword of NONBONDED, "
                    "nor an atom type with 3 or 6 numbers; correct or remove it"
                )

    @property
    def nbxmod(self) -> int:
        """Which neighbours are excluded: 2 bonded atoms, 3 also 1-3 and 4 also 1-4 pairs; 5 scales those."""
        return int(self._value("NBXM"))

    @property
    def e14fac(self) -> float:
        return self._value("E14F")

    @property
    def geometric(self) -> bool:
        return bool(self._value("GEOM"))

    def check(self) -> None:
        for keyword, problem, remedy in (
            (
                "RDIE",
                "RDIE, a dielectric that grows with distance,",
                'write CDIE, and consider solvent = "implicit"',
            ),
            ("EPS", "a dielectric constant EPS other than 1", "write EPS 1.0"),
        ):
            if self._value(keyword) != _DEFAULTS[keyword]:
                raise InputError(f"{self._last(keyword).place}: {problem} is not supported; {remedy}")
        if self._value("NBXM") not in range(-5, 6):
            raise InputError(f"{self._last('NBXM').place}: NBXMOD is a whole number from -5 to 5; correct it")

    def notes(self, has_pairs: bool) -> list[str]:
        """Say what differs from CHARMM's own force fields, and what the files leave open or disagree on."""
        notes = []
        remedy = "a NONBONDED line in the last file of `parameters` overrules"
        if self.geometric:
            notes.append(
                f"All radii combine by their geometric mean (GEOM in {self._last('GEOM').path.name})."
            )
        for keyword, name in (("E14F", "E14FAC"), ("NBXM", "NBXMOD")):
            value = self._value(keyword)
            others = [(other, line) for other, line in self._given[keyword] if other != value]
            if others and has_pairs:
                other, line = others[-1]
                notes.append(
                    f"Used {name} {value:g} of {self._last(keyword).path.name} for all atoms, "
                    f"although {line.path.name} has {other:g}; {remedy} it."
                )
        if has_pairs and not self._given["E14F"]:
            notes.append(
                "No file gives E14FAC, so the charges of 1-4 pairs are not scaled. NAMD takes that factor "
                f"and GEOM from its configuration; {remedy} them."
            )
        return notes

    def _value(self, keyword: str) -> float:
        return self._given[keyword][-1][0] if self._given[keyword] else _DEFAULTS[keyword]

    def _last(self, keyword: str) -> Line:
        return self._given[keyword][-1][1]
