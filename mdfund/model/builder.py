"""The contract of builders, which make the model that a `[model]` table describes."""

from abc import abstractmethod
from pathlib import Path
from typing import Self

from mdfund.base.errors import InputError
from mdfund.base.plugin import Plugin
from mdfund.model.model import Model


class Builder(Plugin):
    """Makes a model from its settings. The same settings must always give the same model."""

    kind = "builder"

    @abstractmethod
    def build(self) -> Model:
        """Return the model, with `notes` on what was done and its `provenance`."""

    def files(self) -> list[Path]:
        """Return the user's files that it reads. A run is not continued once one of them has changed."""
        return []

    def resolved(self) -> Self:
        """Return a copy in which the defaults that depend on other keys are filled in."""
        return self


def as_model(source: Model | Builder) -> Model:
    """Return a model as it is, or the one that a builder makes."""
    if isinstance(source, Builder):
        return source.resolved().build()
    if not isinstance(source, Model):
        raise InputError(f"{source!r} is not a model; make one with mdfund.prepare or mdfund.Model")
    return source
