"""Frozen, typed descriptions whose fields are at once Python arguments, TOML keys and help text."""

import filecmp
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar, get_args, get_origin

from openmm import unit
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PydanticSchemaGenerationError,
    ValidationError,
)
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from mdfund.base.errors import InputError, unknown
from mdfund.base.spelling import respelt
from mdfund.base.units import Dimension, text_folder


@contextmanager
def reading_text(folder: Path | None) -> Iterator[None]:
    """Inside, quantities need a unit and relative paths start from `folder`. None restores Python's rules."""
    token = text_folder.set(folder)
    try:
        yield
    finally:
        text_folder.reset(token)


def absolute(path: str | Path) -> Path:
    """Return `path` as seen from the file being read, or else from the working directory."""
    return ((text_folder.get() or Path()) / Path(path).expanduser()).resolve()


def _listed(value: Any) -> Any:
    # An OpenMM quantity claims to be iterable even when it is a single number, and settings yield their keys.
    many = isinstance(value._value if unit.is_quantity(value) else value, Iterable)
    is_list = many and not isinstance(value, str | Mapping | BaseModel)
    return value if is_list or value is None else [value]


OneOrMore = BeforeValidator(_listed)
"""For a tuple that may be given as a single value."""
FilePath = Annotated[Path, AfterValidator(absolute), PlainSerializer(str)]
S = TypeVar("S", bound="Settings")


def respelt_keys(settings: Mapping[str, Any], valid: Iterable[str]) -> dict[str, Any]:
    """Return the settings with their keys spelt as the valid ones are, be that British or American."""
    found: dict[str, Any] = {}
    for key, value in settings.items():
        if (spelt := respelt(key, valid)) in found:
            raise InputError(f"{spelt} is given twice, in two spellings; leave one out")
        found[spelt] = value
    return found


def parts_of(annotation: Any) -> list[Any]:
    """Return a type and all that it is made of: `float | None` gives itself, `float` and `NoneType`."""
    return [annotation, *(part for argument in get_args(annotation) for part in parts_of(argument))]


def dimension_of_field(field: FieldInfo) -> Dimension | None:
    """Return the kind of quantity that a field holds, if it holds any."""
    return next(
        (part for part in field.metadata + parts_of(field.annotation) if isinstance(part, Dimension)), None
    )


def _checked_init(init: Callable[..., None]) -> Callable[..., None]:
    @wraps(init)
    def checked(self: Any, /, *given: Any, **settings: Any) -> None:
        try:
            init(self, *given, **settings)
        except AttributeError:
            if hasattr(self, "__pydantic_fields_set__"):
                raise
        if not hasattr(self, "__pydantic_fields_set__"):
            raise InputError(
                f"{type(self).__name__} needs no __init__; remove it, and write each of its arguments in the "
                "class, as in `k: float = 1.0`"
            )

    return checked


class Settings(BaseModel):
    """Checks its fields when it is made, and refuses with an `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True
    )
    former_defaults: ClassVar[Mapping[str, Any]] = {}
    """For each field whose default has changed, the one that it had. A run that began with that keeps it."""

    def __init__(self, /, *by_position: Any, **settings: Any) -> None:
        if by_position:
            raise TypeError(f"{type(self).__name__} takes its settings by name, as in `key=value`")
        fields = type(self).model_fields
        settings = respelt_keys(settings, fields)
        for key in settings.keys() & fields.keys():
            value, annotation = settings[key], fields[key].annotation
            if isinstance(value, bool) and bool not in parts_of(annotation):
                raise InputError(f"{key}: takes a value, not true or false")
            if isinstance(value, str) and get_origin(annotation) is Literal:
                settings[key] = respelt(value, map(str, get_args(annotation)))
        try:
            super().__init__(**settings)
        except PydanticSchemaGenerationError as error:
            raise InputError(
                f"{type(self).__name__} has a field whose type cannot be written to a run's record; let its "
                "fields be numbers, text, quantities or lists, and make OpenMM's objects from them. "
                "A finished OpenMM force or reporter needs no class: give it to a stage as it is"
            ) from error
        except ValidationError as error:
            # A misspelt key explains the "missing" one that follows from it, so it comes first.
            problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
            raise InputError(self._explain(problems[0])) from None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            cls.__init__ = _checked_init(cls.__init__)  # type: ignore[method-assign]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Convert a default such as "4 Å", which pydantic would leave as it is."""
        for field in cls.model_fields.values():
            dimension = dimension_of_field(field)
            if dimension and (isinstance(field.default, str) or unit.is_quantity(field.default)):
                field.default = dimension.read(field.default)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise InputError(
                f"{type(self).__name__} is frozen, so {name!r} cannot be set; `replace({name}=...)` makes a "
                f"changed copy. A plugin needs no __init__: write `{name}: float = 1.0` in the class, "
                f"or keep what a method looks up in `self._{name}`"
            )
        super().__setattr__(name, value)

    def _explain(self, problem: ErrorDetails) -> str:
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "extra_forbidden":
            return unknown("key", key, type(self).model_fields)
        if problem["type"] == "missing" and len(problem["loc"]) == 1:
            return f"{key!r} is required. {type(self).model_fields[key].description or ''}".strip()
        if problem["type"] == "literal_error":
            choices = [word.strip("'") for word in problem["ctx"]["expected"].replace(" or", ",").split(", ")]
            return f"{key}: {unknown('value', str(problem['input']), choices)}"
        if problem["type"] == "value_error":
            reason = str(problem["ctx"]["error"])
        else:
            reason = f"{problem['msg'].replace('Input should', 'must')}, not {problem['input']!r}"
        return f"{key}: {reason}" if key else reason

    def dump(self) -> dict[str, Any]:
        """Return every setting as plain data, with units spelt out."""
        return self.model_dump(mode="json")

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some settings changed, checked like a new one."""
        given = {key: getattr(self, key) for key in self.model_fields_set}
        with reading_text(None):
            return type(self)(**given | respelt_keys(changes, type(self).model_fields))

    def part(self, kind: type[S]) -> S:
        """Return just the settings of a class that this one derives from."""
        with reading_text(None):
            return kind(**{key: getattr(self, key) for key in kind.model_fields})

    def differences(self, recorded: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
        """Yield (key, then, now) wherever these settings differ from an earlier `dump`.

        A key that the record lacks was added by a later release, and counts only if it is not at its default.
        """
        now = self.dump()
        if recorded.get("type") != now.get("type"):
            yield "type", recorded.get("type"), now.get("type")
            return
        for key, field in type(self).model_fields.items():
            value = getattr(self, key)
            if key in recorded:
                yield from _compare(key, recorded[key], value, now[key])
            elif value != field.get_default(call_default_factory=True):
                yield key, None, now[key]

    def as_begun(self, recorded: Mapping[str, Any]) -> Self:
        """Return a copy with those of the `former_defaults` that an earlier `dump` was made under."""
        kept = self
        for key, value in self:
            if key in self.former_defaults and key not in self.model_fields_set:
                former = kept.replace(**{key: self.former_defaults[key]})
                if key not in recorded or recorded[key] == former.dump()[key]:
                    kept = former
            elif (begun := _as_begun(value, recorded.get(key))) is not value:
                kept = kept.replace(**{key: begun})
        return kept

    def __str__(self) -> str:
        return repr(self)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        dumped = self.dump()
        for key, field in type(self).model_fields.items():
            if (value := getattr(self, key)) != field.get_default(call_default_factory=True):
                yield key, dumped[key] if isinstance(value, float | Path) else value


def _as_begun(value: Any, then: Any) -> Any:
    """Return `value` itself unless settings in it take a former default."""
    if isinstance(value, Settings) and isinstance(then, dict):
        return value.as_begun(then)
    if isinstance(value, tuple) and isinstance(then, list) and len(value) == len(then):
        items = tuple(map(_as_begun, value, then))
        if any(map(operator.is_not, items, value)):
            return items
    return value


def _compare(key: str, then: Any, value: Any, now: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(value, Settings) and isinstance(then, dict):
        yield from ((f"{key}.{inner}", old, new) for inner, old, new in value.differences(then))
    elif isinstance(value, tuple) and isinstance(then, list) and len(value) == len(then):
        for index, item in enumerate(zip(then, value, now, strict=True), 1):
            yield from _compare(f"{key}[{index}]", *item)
    elif then != now and not (isinstance(value, Path) and _has_moved(Path(str(then)), value)):
        yield key, then, now


def _has_moved(old: Path, new: Path) -> bool:
    """Whether a file is the same one in another folder. If the old one is gone, its name must do.

    A run then still notices other content, by the checksums of its model's files and of its stages' Systems.
    """
    return old.name == new.name and (not old.exists() or filecmp.cmp(old, new, shallow=False))
