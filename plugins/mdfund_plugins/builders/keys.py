"""Keys that several builders and formats have, and how people give them in files and to functions."""

import inspect
import re
from collections.abc import Callable, Iterable
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from mdfund.base import FilePath, canonical, reading_text
from mdfund.contracts import Builder, InputError, Model, Settings
from mdfund.model import as_model
from mdfund.units import Length


def spelt(value: Any, names: Iterable[str]) -> Any:
    """Return the name that `value` spells, as `SPC/E` does `spce`, or else `value` itself."""
    squeezed = {name.replace("-", ""): name for name in names}
    return squeezed.get(re.sub("[-/]", "", canonical(value)), value) if isinstance(value, str) else value


def refuse_changed(settings: Settings, keys: Iterable[str], source: str) -> None:
    """Refuse any of `keys` that is not at its default, once the files show that it cannot apply."""
    if changed := [key for key in keys if getattr(settings, key) != type(settings).model_fields[key].default]:
        raise InputError(f"{', '.join(changed)} cannot apply to {source}")


def _is_file(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    return path


File = Annotated[FilePath, AfterValidator(_is_file)]


class InteractionKeys(Settings):
    """What neither a force field's files nor a topology decide."""

    cutoff: Length | None = Field(default=None, gt=0)
    """The range of Lennard-Jones and real-space Ewald terms. By default the force field's own."""
    ewald_tolerance: float = Field(default=5e-4, gt=0, le=0.01)
    """The relative error in the forces that PME aims for."""
    constraints: Literal["none", "h-bonds", "all-bonds"] = "h-bonds"
    """The bonds whose length is fixed. Water follows `rigid_water` instead."""
    rigid_water: bool = True
    """Whether water is rigid, as the usual models are meant to be. The models named flexible never are."""

    @field_validator("*", mode="before")
    @classmethod
    def _any_spelling(cls, value: Any, field: ValidationInfo) -> Any:
        choices = get_args(cls.model_fields[str(field.field_name)].annotation)
        return spelt(value, [choice for choice in choices if isinstance(choice, str)])

    def check_flexible_water(self) -> None:
        if not self.rigid_water and self.constraints != "none":
            raise InputError("rigid_water: flexible water needs constraints = 'none'")


def _count(value: object) -> int:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"must be a whole number from 1 up, not {value!r}")
    return int(value)


def _exact(seed: object) -> object:
    # pydantic would take NumPy's integers by way of a float, and round a large one.
    return int(seed) if isinstance(seed, Integral) else seed


Count = Annotated[int, BeforeValidator(_count)]
PositiveLength = Annotated[Length, Field(gt=0)]
Seed = Annotated[int, Field(ge=0, description="The seed of its random numbers."), BeforeValidator(_exact)]


def as_function(builder: type[Builder], positional: int | None = None) -> Callable[..., Model]:
    """Return the function of `mdfund.systems` that builds with the builder's fields as its arguments.

    They can be given by position, in the order of the fields; with `positional`, only the first so many.
    """
    parameters, lines = [], []
    for place, (key, field) in enumerate(builder.model_fields.items()):
        by_name = positional is not None and place >= positional
        kind = inspect.Parameter.KEYWORD_ONLY if by_name else inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters.append(inspect.Parameter(key, kind, default=field.default))
        lines.append(f"{key}: {field.description}")
    signature = inspect.Signature(parameters, return_annotation=Model)

    def function(*arguments: Any, **keywords: Any) -> Model:
        with reading_text(None):
            return as_model(builder(**signature.bind(*arguments, **keywords).arguments))

    function.__name__ = function.__qualname__ = builder.name.replace("-", "_")
    function.__module__ = builder.__module__
    function.__doc__ = "\n".join([inspect.getdoc(builder) or "", "", *lines])
    function.__signature__ = signature  # type: ignore[attr-defined]
    return function
