"""Tells formats apart by their content. Suffixes cannot: AMBER, GROMACS and CHARMM all use `.top`."""

from pathlib import Path

from mdfund.base import installed, joined
from mdfund.contracts import Format, InputError, Model, error_context


def title_of(format: Format | type[Format]) -> str:
    return format.title or format.name


def detect_format(topology: Path) -> str:
    """Return the name of the format that a topology has."""
    with error_context(topology):
        found = [each for each in installed("format") if _detects(each, topology)]
    if not found:
        raise InputError(
            f"{topology} is no topology of the formats {joined(map(title_of, installed('format')))}; "
            "give one of these as `topology` (ParmEd converts a prmtop so old that it has no %FLAG lines)"
        )
    suffix = Path(topology.name.lower().removesuffix(".gz")).suffix
    found = [each for each in found if suffix in each.suffixes] or found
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
