"""Finds plugins through entry points. Built-in methods register exactly as any other package's do."""

import inspect
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from mdfund.base.errors import InputError, error_context, unknown
from mdfund.base.plugin import Plugin
from mdfund.base.settings import reading_text
from mdfund.base.spelling import respelt

KINDS = {
    "integrator": "integrators",
    "thermostat": "thermostats",
    "barostat": "barostats",
    "minimizer": "minimizers",
    "force": "forces",
    "variable": "variables",
    "reporter": "reporters",
    "stage": "stages",
    "protocol": "protocols",
    "builder": "builders",
    "format": "formats",
    "trajectory": "trajectories",
    "topology": "topologies",
    "analysis": "analyses",
}
"""Each kind of plugin with its plural, which after "mdfund." names its group of entry points."""


@dataclass(frozen=True)
class Choice:
    """`Annotated` metadata for a field that takes a plugin, its name, or a table with a `type`."""

    usual_type: str | None = None
    """The type of a table that has none."""

    def __get_pydantic_core_schema__(self, source: type[Plugin], _: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda value: build(source.kind, value, self.usual_type),
            serialization=core_schema.plain_serializer_function_ser_schema(lambda value: value.dump()),
        )


def canonical(name: str) -> str:
    """Spell a name the registry's way: `Nosé_Hoover` is `nose-hoover`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[\s_\-‐–—]+", "-", letters.strip().lower())


@cache
def entries(kind: str) -> dict[str, list[EntryPoint]]:
    """Return what is installed for one kind, by name, without importing any of it."""
    if kind not in KINDS:
        raise InputError(unknown("kind of plugin", kind, KINDS))
    found: dict[str, list[EntryPoint]] = {}
    for entry in sorted(entry_points(group=f"mdfund.{KINDS[kind]}"), key=lambda entry: entry.name):
        found.setdefault(canonical(entry.name), []).append(entry)
    return found


@cache  # it parses the whole of a package's metadata
def package(entry: EntryPoint) -> str:
    """Return the name of the distribution that an entry point came from."""
    return entry.dist.name if entry.dist else entry.module


def plugin(kind: str, name: str) -> Any:
    """Return the class of an installed plugin, or the function of an analysis: `plugin("force", "ewald")`."""
    spelt = respelt(canonical(name), entries(kind))
    if not (found := entries(kind).get(spelt)):
        raise InputError(misplaced(name) or unknown(kind, name, entries(kind)))
    packages = " and ".join(map(package, found))
    if len(found) > 1:
        raise InputError(f"the {kind} {name!r} is registered by both {packages}; uninstall one of them")
    try:
        with reading_text(None):  # the defaults in its source are Python, whoever asks for it
            loaded = found[0].load()
        _check_contract(loaded, kind, spelt)
    except Exception as error:  # whatever a plugin does on import must disable that plugin alone
        raise InputError(
            f"the {kind} {name!r} from {packages} is broken ({type(error).__name__}: {error}); "
            "mend, update or uninstall that package"
        ) from error
    return loaded


def misplaced(name: str) -> str:
    """Say so if a package has registered this name in a group that looks like one of ours, and is none."""
    groups = [f"mdfund.{plural}" for plural in KINDS.values()]
    for entry in entry_points(name=name):
        if entry.group.startswith("mdfund") and entry.group not in groups:
            return f"{package(entry)} registers {name!r} in an {unknown('group', entry.group, groups)}"
    return ""


def installed(kind: str) -> Iterator[Any]:
    """Yield every plugin of one kind that is not broken."""
    for name in entries(kind):
        with suppress(InputError):
            yield plugin(kind, name)


def _check_contract(loaded: Any, kind: str, name: str) -> None:
    if getattr(loaded, "kind", "") != kind or not callable(loaded):
        if inspect.isfunction(loaded):
            raise TypeError("it is a plain function; write @analysis, from mdfund.contracts, above it")
        raise TypeError(f"it does not derive from the {kind} contract in mdfund.contracts")
    if inspect.isabstract(loaded):
        raise TypeError(f"it does not define {', '.join(sorted(loaded.__abstractmethods__))}")
    if canonical(loaded.name) != name:
        remedy = f'write name = "{name}" in the class' if inspect.isclass(loaded) else "rename one of them"
        raise TypeError(f"its entry point is named {name!r}, but it is named {loaded.name!r}; {remedy}")
    if not loaded.__doc__:
        raise TypeError("it has no docstring; write one, whose first line says what it does")


def build(kind: str, value: Any, usual_type: str | None = None) -> Any:
    """Return the plugin that `value` stands for: itself, its name, a table, or an object of OpenMM's."""
    if isinstance(value, Plugin):
        if value.kind != kind:
            raise InputError(f"{value!r} is of the kind {value.kind!r}, but {kind!r} is needed here")
        return value
    if inspect.isclass(value):
        raise InputError(f"{value.__name__} is a class; write {value.__name__}()")
    if not isinstance(value, str | Mapping):
        return _wrapped(kind, value)
    settings = dict(value) if isinstance(value, Mapping) else {"type": value}
    if not isinstance(name := settings.pop("type", usual_type), str):
        raise _no_name(kind)
    chosen = plugin(kind, name)
    with error_context(chosen.name):
        return chosen(**settings)


def refuse_replaced(value: Any) -> None:
    """Refuse one of OpenMM's integrators, thermostats or barostats, and name the plugin that does its job."""
    for kind in ("thermostat", "barostat", "integrator"):
        for candidate in installed(kind):
            if isinstance(value, candidate.replaces):
                raise InputError(
                    f"a stage makes its own {type(value).__name__} or the like, so that it can set the "
                    f'temperature, seed it and resume it; write {kind}="{candidate.name}" instead '
                    f"(`mdfund plugins {candidate.name}` shows its settings)"
                )


def _wrapped(kind: str, value: Any) -> Any:
    refuse_replaced(value)
    for candidate in installed(kind):
        if (wrapped := candidate.wrap_object(value)) is not None:
            return wrapped
    raise _no_name(kind)


def _no_name(kind: str) -> InputError:
    return InputError(
        f"needs a name, or a table with a 'type'; choose from {', '.join(entries(kind))}, "
        f"or write your own {kind} as docs/plugins.md shows"
    )
