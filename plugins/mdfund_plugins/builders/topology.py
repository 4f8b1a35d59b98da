"""A system that another program has prepared, in any installed format."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, model_validator

from mdfund import plugin
from mdfund.base import absolute, format_suffix, installed, joined, respelt_keys
from mdfund.contracts import Builder, Choice, Format, InputError, Model, Provenance, error_context, unknown
from mdfund_plugins.builders.keys import File
from mdfund_plugins.builders.wording import sentence
from mdfund_plugins.formats.namd import companions


class TopologyBuilder(Builder):
    """A system that was prepared with AMBER, GROMACS, CHARMM, OpenMM or another program.

    It takes the keys of its format too, such as `cutoff`; `mdfund plugins amber` shows those of one.
    """

    name = "topology"
    title = "a prepared system"
    source_key = "topology"

    topology: File
    """An AMBER prmtop, GROMACS top, CHARMM PSF or OpenMM System XML file, or one of another format."""
    coordinates: File
    """The AMBER restart, gro, CHARMM CRD, NAMD coor, OpenMM State, PDB or mmCIF file that goes with it."""
    format: Annotated[Format, Choice()] = Field(default=None)  # type: ignore[assignment]
    """By default it is detected from the topology."""

    @model_validator(mode="before")
    @classmethod
    def _hand_keys_to_the_format(cls, given: dict[str, Any]) -> dict[str, Any]:
        own = {key: value for key, value in given.items() if key in cls.model_fields}
        if not isinstance(own.get("topology"), str | Path) or "coordinates" not in own:
            return own  # which the fields refuse
        if not (path := absolute(own["topology"])).is_file():
            return own
        chosen = own.get("format") or _detect_format(path)
        keys = {key: value for key, value in given.items() if key not in own}
        if isinstance(chosen, Format):
            return own | {"format": chosen.replace(**_keys_for(type(chosen), keys))}
        # Not by `replace`, which would take a file's bare numbers for nm, and its paths from elsewhere.
        table = dict(chosen) if isinstance(chosen, Mapping) else {"type": chosen}
        kind = plugin("format", str(table.pop("type", "")))
        return own | {"format": kind(**table | _keys_for(kind, keys))}

    @classmethod
    def known_keys(cls) -> set[str]:
        return super().known_keys().union(*(each.model_fields for each in installed("format")))

    @classmethod
    def claims(cls, source: str, keys: Collection[str]) -> bool:
        if Path(source).is_dir():
            return False
        if "coordinates" in keys:
            return True
        if any(format_suffix(source) in each.suffixes for each in installed("format")):
            raise InputError(f"{source} is a topology; give its coordinates with --coordinates")
        return False

    def build(self) -> Model:
        model = read_checked(self.format, self.topology, self.coordinates)
        return model.replace(provenance=self.in_words(model.provenance, self.dump(), ()))

    @staticmethod
    def in_words(known: Provenance, settings: Mapping[str, Any], residues: Collection[str]) -> Provenance:
        """Add the sentences that the format has not given, from dumped settings."""
        topology, coordinates = (Path(settings[key]).name for key in ("topology", "coordinates"))
        words: dict[str, Any] = {}
        if not known.origin:
            words["origin"] = sentence(f"The initial coordinates were taken from the file {coordinates}.")
        if not known.parameters:
            words["parameters"] = sentence(f"The parameters were those of {topology}.")
            unnamed = "the names and references of the force field and any water model"
            words["missing"] = (*known.missing, unnamed)
        return known.model_copy(update=words)

    def files(self) -> list[Path]:
        included = self.format.included_files(self.topology)
        return list(
            dict.fromkeys([self.topology, self.coordinates, *companions(self.coordinates), *included])
        )

    def dump(self) -> dict[str, Any]:
        """The format's keys stand beside the others, as they are given."""
        keys = self.format.dump()
        return super().dump() | {"format": keys.pop("type")} | keys

    def differences(self, recorded: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
        yield from super().differences({"format": self.format.name, **recorded})  # older records have none
        if recorded.get("type") == self.name:
            yield from self.format.differences({**recorded, "type": self.format.name})


def _keys_for(chosen: type[Format], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the format's own keys. Another's passes only at its default, at which older files list it."""
    own = chosen.model_fields
    given = respelt_keys(given, own)
    for key, value in given.items():
        if key in own:
            continue
        owners = [each for each in installed("format") if key in each.model_fields]
        if not owners:
            raise InputError(unknown("key", key, {*TopologyBuilder.model_fields, *own}))
        if value != owners[0].model_fields[key].default:
            raise InputError(
                f"{key} cannot apply to the format {title_of(chosen)}; "
                f"it applies only to {joined(map(title_of, owners))}"
            )
    return {key: value for key, value in given.items() if key in own}


def title_of(format: Format | type[Format]) -> str:
    return format.title or format.name


def _detect_format(topology: Path) -> str:
    """Return the name of the format that a topology has."""
    with error_context(topology):
        found = [each for each in installed("format") if _detects(each, topology)]
    if not found:
        raise InputError(
            f"{topology} is no topology of the formats {joined(map(title_of, installed('format')))}; "
            "give one of these as `topology` (ParmEd converts a prmtop so old that it has no %FLAG lines)"
        )
    found = [each for each in found if format_suffix(topology) in each.suffixes] or found
    if len(found) > 1:
        names = joined(repr(each.name) for each in found)
        raise InputError(f"{topology} fits the formats {names}; name the right one as `format`")
    return str(found[0].name)


def _detects(format: type[Format], topology: Path) -> bool:
    try:
        return format.detect(topology)
    except InputError:
        raise
    except Exception:  # a format that stumbles over a foreign file must not keep the others from reading it
        return False


def read_checked(format: Format, topology: Path, coordinates: Path) -> Model:
    """Return what a format reads, which must be a model."""
    if not isinstance(model := format.read(topology, coordinates), Model):
        raise InputError(
            f"{format.name}: read returned {model!r:.40}; "
            "end it with `return Model(topology, system, positions)`"
        )
    return model
