"""Frozen, typed descriptions whose fields are at once Python arguments, TOML keys and help text."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, PlainSerializer, ValidationError
from pydantic_core import ErrorDetails

from mdfund.errors import InputError, unknown
from mdfund.units import text_folder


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


FilePath = Annotated[Path, AfterValidator(absolute), PlainSerializer(str)]
S = TypeVar("S", bound="Settings")


class Settings(BaseModel):
    """Checks its fields when it is made, and refuses with an `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True
    )

    def __init__(self, /, **settings: Any) -> None:
        for key, value in settings.items():
            field = type(self).model_fields.get(key)
            if isinstance(value, bool) and field and "bool" not in str(field.annotation):
                raise InputError(f"{key}: takes a value, not true or false")
        try:
            super().__init__(**settings)
        except ValidationError as error:
            # A misspelt key explains the "missing" one that follows from it, so it comes first.
            problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
            raise InputError(self._explain(problems[0])) from None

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
        with reading_text(None):
            return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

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

    def __str__(self) -> str:
        return repr(self)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        dumped = self.dump()
        for key, field in type(self).model_fields.items():
            if (value := getattr(self, key)) != field.get_default(call_default_factory=True):
                yield key, dumped[key] if isinstance(value, float | Path) else value


def _compare(key: str, then: Any, value: Any, now: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(value, Settings) and isinstance(then, dict):
        yield from ((f"{key}.{inner}", old, new) for inner, old, new in value.differences(then))
    elif isinstance(value, tuple) and isinstance(then, list) and len(value) == len(then):
        for index, item in enumerate(zip(then, value, now, strict=True), 1):
            yield from _compare(f"{key}[{index}]", *item)
    elif then != now:
        yield key, then, now
