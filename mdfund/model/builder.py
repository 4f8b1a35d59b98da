"""The contract of builders, which make the model that a `[model]` table describes."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from mdfund.base.errors import InputError, unknown
from mdfund.base.plugin import Plugin, joined
from mdfund.base.registry import entries, installed, plugin
from mdfund.base.settings import respelt_keys
from mdfund.model.checks import checked, refuse_drude
from mdfund.model.model import Model


class Builder(Plugin):
    """Makes a model from its settings, always the same one. Its `title` reads like "a micelle"."""

    kind = "builder"
    source_key: ClassVar[str] = ""
    """The key that names its input. A table without a `type` goes to the builder whose key it has."""
    is_fallback: ClassVar[bool] = False
    """Whether it gets the input on the command line that no builder `claims`."""

    @abstractmethod
    def build(self) -> Model:
        """Return the model, with `notes` on what was done and its `provenance`."""

    def files(self) -> list[Path]:
        """Return the user's files that it reads, so that their checksums are recorded."""
        return []

    def watched_files(self) -> list[Path]:
        """Return those of them that must not change while a run is continued."""
        return self.files()

    def resolved(self) -> Self:
        """Return a copy in which the defaults that depend on other keys are filled in."""
        return self

    @classmethod
    def known_keys(cls) -> set[str]:
        """Return the keys that it takes."""
        return set(cls.model_fields)

    @classmethod
    def claims(cls, source: str, keys: Collection[str]) -> bool:
        """Tell whether the input of `mdfund run SOURCE`, with these keys beside it, is its `source_key`."""
        return False


def as_model(source: Model | Builder) -> Model:
    """Return a model, or the one that a builder makes, once it is checked and its molecules are whole."""
    if isinstance(source, Model):
        refuse_drude(source.system)
        return checked(source)
    if not isinstance(source, Builder):
        remedy = f"write {source.__name__}()" if isinstance(source, type) else "make one with mdfund.prepare"
        raise InputError(f"{source!r} is not a model or a builder; {remedy}")
    builder = source.resolved()
    if not isinstance(model := builder.build(), Model):
        raise InputError(
            f"{builder.name}: build returned {model!r:.40}; "
            "end it with `return Model(topology, system, positions)`"
        )
    model = as_model(model)
    model.mark_built_by(builder)
    return model


def model_keys() -> set[str]:
    """Return every key that a `[model]` table can have."""
    return {"type"}.union(*(builder.known_keys() for builder in installed("builder")))


def builders_with_source() -> list[type[Builder]]:
    """Return those that need no `type`. A subclass does need one, or it would displace its parent."""
    return [builder for builder in installed("builder") if vars(builder).get("source_key")]


def make_builder(table: Mapping[str, Any]) -> Builder:
    """Return the builder that a `[model]` table describes. A key that is None counts as left out."""
    valid = model_keys()
    settings = respelt_keys({key: value for key, value in table.items() if value is not None}, valid)
    if "type" in settings:
        found = [plugin("builder", str(settings.pop("type")))]
    else:
        found = [builder for builder in builders_with_source() if builder.source_key in settings]
    own = found[0].known_keys() if len(found) == 1 else valid
    if misspelt := sorted(settings.keys() - valid):
        raise InputError(unknown("key", misspelt[0], own))
    if len(found) != 1:
        sources = joined(builder.source_key for builder in builders_with_source())
        raise InputError(f"give just one of the keys {sources}, or a `type`: {', '.join(entries('builder'))}")
    if foreign := [key for key in respelt_keys(settings, own) if key not in own]:
        owners = [each.title or each.name for each in installed("builder") if foreign[0] in each.known_keys()]
        raise InputError(
            f"{', '.join(foreign)} cannot apply to {found[0].title or found[0].name}; "
            f"{foreign[0]} can apply only to {joined(owners)}"
        )
    builder: Builder = found[0](**settings)
    return builder
