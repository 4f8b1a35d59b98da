"""What every plugin has: a name, settings, and its own words for a methods paragraph."""

import inspect
import warnings
from collections.abc import Container, Iterable
from difflib import get_close_matches
from typing import Any, ClassVar, Literal, Self, get_origin

from pydantic import BaseModel

from mdfund.base.settings import Settings

_LONGEST_LIST = 6


class Phrase(BaseModel):
    """Words for a methods paragraph, with the publications to cite after them."""

    text: str
    reference: str = ""


class Plugin(Settings):
    """A method described by its settings. The first line of the docstring is its summary.

    A subclass inherits all that its parent declares, except the `name`.
    """

    kind: ClassVar[str]
    """Set by the contract that the plugin derives from."""
    name: ClassVar[str]
    """The name of its entry point; by default that of the class."""
    title: ClassVar[str] = ""
    """What a paper calls it, such as "Nosé-Hoover chain"; by default its name."""
    always_stated: ClassVar[tuple[str, ...] | None] = None
    """The settings that a paper states even at their defaults; all of them unless given."""
    never_stated: ClassVar[tuple[str, ...]] = ()
    """Those that `methods_phrase` leaves out, because they are told elsewhere or change no result."""
    ensemble: ClassVar[str] = ""
    """What it samples, in a few words."""
    reference: ClassVar[str] = ""
    """Where it was published."""
    replaces: ClassVar[tuple[type, ...]] = ()
    """OpenMM's classes that do the same. Whoever gives a stage one of them is told to use this plugin."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A subclass is another method, and a run folder must not take it for its parent.
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        _warn_of_misspellings(cls)

    @classmethod
    def wrap_object(cls, value: Any) -> Self | None:
        """Return this plugin around an object that is no plugin, if it is made to take such objects."""
        return None

    def dump(self) -> dict[str, Any]:
        return {"type": self.name} | super().dump()

    def methods_phrase(self, noun: str = "") -> Phrase:
        """Name the method with its settings, as in "Langevin thermostat (friction 1 /ps)"."""
        details = self.methods_details()
        if type(self).title and _differs_from_its_title(type(self)):
            details.insert(0, f"as modified by {self.name}")
        text = f"{type(self).title or self.name.replace('-', ' ')} {noun}".strip()
        return Phrase(text=f"{text} ({', '.join(details)})" if details else text, reference=self.reference)

    def methods_details(self) -> list[str]:
        """Return what `methods_phrase` puts in brackets: the main settings, and any that were changed."""
        return self.settings_in_words(type(self).model_fields)

    def settings_in_words(self, keys: Container[str]) -> list[str]:
        """Return those of these settings that a paper should state, each in words."""
        details, dumped = [], self.dump()
        for key, field in type(self).model_fields.items():
            value = getattr(self, key)
            if key not in keys or key in self.never_stated or dumped.get(key) in (None, [], {}):
                continue
            is_main = self.always_stated is None or key in self.always_stated
            if value == field.get_default(call_default_factory=True) and (value is False or not is_main):
                continue
            is_choice = get_origin(field.annotation) is Literal
            details.append(f"{key.replace('_', ' ')} {value if is_choice else _in_words(value, dumped[key])}")
        return details


def _warn_of_misspellings(cls: type[Plugin]) -> None:
    """A method or a trait that is misspelt overrides nothing, and the plugin would run without it."""
    own = {
        name for name in [*vars(cls), *inspect.get_annotations(cls)] if not name.startswith(("_", "model_"))
    }
    parents = [parent for parent in cls.__mro__[1:] if issubclass(parent, Plugin)]
    inherited = {name for parent in parents for name in [*vars(parent), *inspect.get_annotations(parent)]}
    overridable = {name for parent in parents for name in vars(parent)} - own
    for name in sorted(own - inherited):
        if meant := get_close_matches(name, overridable, n=1, cutoff=0.88):
            warnings.warn(f"{cls.__name__}.{name} overrides nothing; did you mean {meant[0]}?", stacklevel=4)


def _differs_from_its_title(cls: type) -> bool:
    """Tell whether a subclass has methods of its own, which the title that it inherits does not cover."""
    for ancestor in cls.__mro__:
        if "title" in vars(ancestor):
            break
        own = [name for name, member in vars(ancestor).items() if inspect.isfunction(member)]
        if any(not name.startswith(("_", "model_")) for name in own):
            return True
    return False


def joined(words: Iterable[str]) -> str:
    """Return "a, b and c"."""
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def _in_words(value: Any, dumped: Any) -> str:
    if isinstance(value, Plugin):
        return value.methods_phrase().text
    if isinstance(value, str):
        return f"“{value}”"
    if isinstance(value, tuple) and isinstance(dumped, list):
        if len(value) > _LONGEST_LIST and all(isinstance(item, int) for item in value):
            return f"{len(value)} by index"
        return joined(map(_in_words, value, dumped)) if value else "none"
    return str(dumped).replace("^2", "²")
