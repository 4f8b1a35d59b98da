"""Types for the settings of calculations: lists of values, and further models such as a solvent."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

import mdfund
from mdfund.base import absolute
from mdfund.contracts import InputError, Model


def _listed(given: Any) -> Any:
    many = not isinstance(given, str) and hasattr(getattr(given, "_value", given), "__len__")
    return list(given) if many else [given]


Listed = BeforeValidator(_listed)
"""For a tuple that may be given as one value, or as an array with or without a unit."""


def _model_or_folder(given: Any) -> Model | Path | None:
    if isinstance(given, str | Path):
        return absolute(given)
    if given is not None and not isinstance(given, Model):
        raise InputError("must be a Model, or the folder of a prepared model or of a finished stage")
    return given


ModelOrFolder = Annotated[
    Any, PlainValidator(_model_or_folder), PlainSerializer(lambda each: each and str(each))
]


def load_model(source: Model | Path) -> Model:
    return mdfund.prepare(prepared=source) if isinstance(source, Path) else source
