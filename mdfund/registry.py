"""Finds plugins through entry points. Built-in methods register exactly as any other package's do."""

import inspect
import re
import unicodedata
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, ClassVar

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from mdfund.errors import InputError, located, unknown
from mdfund.settings import Settings, reading_text

KINDS = ("integrator", "thermostat", "barostat", "minimizer", "force", "stage", "protocol")


class Plugin(Settings):
    """A method described by its settings. The first line of the docstring is its summary."""

    kind: ClassVar[str]
    """Set by the contract that the plugin derives from."""
    name: ClassVar[str]
    """The name of its entry point."""
    ensemble: ClassVar[str] = ""
    """What it samples, in a few words."""
    reference: ClassVar[str] = ""
    """Where it was published."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A subclass is another method, and a run folder must not take it for its parent.
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def dump(self) -> dict[str, Any]:
        return {"type": self.name} | super().dump()


class Choice:
    """`Annotated` metadata for a field that takes a plugin, its name, or a table with a `type`."""

    def __get_pydantic_core_schema__(self, source: type[Plugin], _: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda value: build(source.kind, value),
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
    for entry in sorted(entry_points(group=f"mdfund.{kind}s"), key=lambda entry: entry.name):
        found.setdefault(canonical(entry.name), []).append(entry)
    return found


def package(entry: EntryPoint) -> str:
    """Return the name of the distribution that an entry point came from."""
    return entry.dist.name if entry.dist else entry.module


def plugin(kind: str, name: str) -> Any:
    """Return the class of an installed plugin, as in `plugin("thermostat", "gauss")`."""
    if not (found := entries(kind).get(canonical(name))):
        raise InputError(unknown(kind, name, entries(kind)))
    packages = " and ".join(map(package, found))
    if len(found) > 1:
        raise InputError(f"the {kind} {name!r} is registered by both {packages}; uninstall one of them")
    try:
        with reading_text(None):  # the defaults in its source are Python, whoever asks for it
            loaded = found[0].load()
        _check_contract(loaded, kind, canonical(name))
    except Exception as error:  # whatever a plugin does on import must disable that plugin alone
        raise InputError(
            f"the {kind} {name!r} from {packages} is broken ({type(error).__name__}: {error}); "
            "update or uninstall that package"
        ) from error
    return loaded


def _check_contract(loaded: Any, kind: str, name: str) -> None:
    if not (inspect.isclass(loaded) and issubclass(loaded, Plugin) and getattr(loaded, "kind", "") == kind):
        raise TypeError(f"it does not derive from the {kind} contract in mdfund.contracts")
    if inspect.isabstract(loaded):
        raise TypeError(f"it does not define {', '.join(sorted(loaded.__abstractmethods__))}")
    if canonical(loaded.name) != name:
        raise TypeError(f"its class attribute `name` must be {name!r}")
    if not loaded.__doc__:
        raise TypeError("it has no docstring")


def build(kind: str, value: Any) -> Any:
    """Return the plugin that `value` stands for: itself, its name, or a table with a `type`."""
    if isinstance(value, Plugin):
        if value.kind != kind:
            raise InputError(f"{value!r} is of the kind {value.kind!r}, but {kind!r} is needed here")
        return value
    if inspect.isclass(value) and issubclass(value, Plugin):
        raise InputError(f"{value.__name__} is a class; write {value.__name__}()")
    settings = dict(value) if isinstance(value, Mapping) else {"type": value}
    if not isinstance(name := settings.pop("type", None), str):
        raise InputError(f"needs a name, or a table with a 'type'; choose from {', '.join(entries(kind))}")
    chosen = plugin(kind, name)
    with located(chosen.name):
        return chosen(**settings)
