"""What makes a function an analysis."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, wraps
from numbers import Real
from typing import Any, get_type_hints

import numpy as np
from pydantic import AliasChoices, ConfigDict, Field, create_model

from mdfund.analysis.frames import AnalysisInput, Frames
from mdfund.analysis.result import Column, Result
from mdfund.analysis.statistics import Estimate
from mdfund.base.errors import InputError, error_context
from mdfund.base.settings import Settings, reading_text

_OPENING = ("top", "stage", "begin", "end", "stride", "dt", "elements", "masses")
_RETURN = 'end it with `return Result("Title", [time_column(frames), Column("x_nm", "x (nm)", values)])`'


class _Options(Settings):
    model_config = ConfigDict(arbitrary_types_allowed=True)  # unlike a stage's, they are never recorded


def analysis(function: Callable[..., Result]) -> Callable[..., Result]:
    """Make `function(frames, **options)` an analysis. An entry point makes it a command of `mdfund analyze`.

    The annotation of its first argument, `Frames` or `SeriesSource`, says what it works on. It may be given
    anything that this class opens, with the keywords of the class, such as `begin` and `dt`. Its options are
    checked and converted by their annotations, as a plugin's settings are: a `Length` takes "0.5 nm".
    """
    with error_context(function.__name__):
        _check_signature(function)
    names = list(inspect.signature(function).parameters)[1:]

    @wraps(function)
    def checked(source: Any, /, *given: Any, **options: Any) -> Result:
        if len(given) > len(names) or options.keys() & names[: len(given)]:
            raise TypeError(f"{function.__name__} takes the frames and, once each, {', '.join(names)}")
        opening = {key: options.pop(key) for key in _OPENING if key in options and key not in names}
        settings = options_of(checked)(**dict(zip(names, given, strict=False)), **options)
        kind = input_of(checked)
        with reading_text(None):
            if not isinstance(source, kind):
                source = open_input(kind, source, **opening)
            elif opening:
                raise InputError(f"{', '.join(opening)}: give that to {kind.__name__}, which is open already")
            result = function(source, **dict(settings))
        _check_result(result)
        values = {name: _as_estimate(name, value) for name, value in result.values.items()}
        return replace(result, values=values, notes=[*source.notes, *result.notes])

    vars(checked).update(kind="analysis", name=function.__name__)  # as the registry asks of every plugin
    return checked


def open_input(kind: Any, source: Any, **opening: Any) -> Any:
    """Open a source. Only frames have elements and masses, so any other kind of input is made from them."""
    if kind is not Frames and opening.keys() & {"elements", "masses"}:
        return kind(Frames(source, **opening))
    return kind(source, **opening)


@cache
def input_of(function: Callable[..., Result]) -> Any:
    """Return the annotation of the first argument: the class that opens what an analysis works on."""
    first = next(iter(inspect.signature(function).parameters), "")
    return get_type_hints(function).get(first)


@cache
def options_of(function: Callable[..., Result]) -> type[Settings]:
    """Return the settings that an analysis takes after its first argument."""
    hints = get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {}
    for option in list(inspect.signature(function).parameters.values())[1:]:
        default = ... if option.default is option.empty else option.default
        # A default such as "0.5 nm" must be converted as a given value is.
        fields[option.name] = hints[option.name], Field(default, validate_default=isinstance(default, str))
    return create_model(function.__name__, __base__=_Options, **fields)


def aliases_of(function: Callable[..., Result]) -> dict[str, str]:
    """Return the other names that options have by pydantic's `AliasChoices`, each with its option."""
    aliases: dict[str, str] = {}
    for name, field in options_of(function).model_fields.items():
        if isinstance(field.validation_alias, AliasChoices):
            aliases |= {str(alias): name for alias in field.validation_alias.choices if alias != name}
    return aliases


def _check_signature(function: Callable[..., Result]) -> None:
    try:
        kind = input_of(function)
    except NameError as error:
        raise InputError(f"in an annotation, {error}; import it at the top of the file") from None
    if not (inspect.isclass(kind) and issubclass(kind, AnalysisInput)):
        raise InputError(
            "its first argument must be what it works on; write `frames: Frames` or `source: SeriesSource`, "
            "both from mdfund.analysis"
        )
    for option in list(inspect.signature(function).parameters.values())[1:]:
        if option.kind not in (option.POSITIONAL_OR_KEYWORD, option.KEYWORD_ONLY):
            raise InputError(f"options are given by name; replace `{option}` by some like `bins: int = 50`")
        if option.annotation is option.empty:
            raise InputError(
                f"the option {option.name!r} has no annotation; write its type, as in `{option.name}: int` "
                f"or `{option.name}: Length`"
            )


def _check_result(result: Any) -> None:
    if not isinstance(result, Result):
        returned = "nothing" if result is None else type(result).__name__
        raise InputError(f"the analysis returned {returned}; {_RETURN}")
    columns = result.columns
    if isinstance(columns, Column) or len(columns) < 2 or not all(isinstance(c, Column) for c in columns):
        raise InputError(f"a Result needs a list of two or more Columns, the abscissa first; {_RETURN}")
    if not isinstance(result.values, Mapping) or isinstance(result.notes, str):
        raise InputError('write a Result\'s values as {"mean_x_nm": mean(x)}, and its notes as a list')
    rows = np.size(columns[0].values)
    for place, column in enumerate(columns):
        wanted = (rows, rows) if result.style == "map" and place == 1 else (rows,)
        if np.shape(column.values) != wanted:
            raise InputError(
                f"the column {column.name!r} has the shape {np.shape(column.values)}, and needs {wanted} to "
                f"match {columns[0].name!r}; give each column one value for each row, and put single "
                "numbers in the Result's values"
            )


def _as_estimate(name: str, value: Any) -> Estimate:
    if isinstance(value, Real):
        return Estimate(float(value))
    if not isinstance(value, Estimate):
        raise InputError(f"the value {name!r} is not one number; write `mean(series)`, or make it a Column")
    return value
