"""The type of a calculation's setting that takes a further model, such as a solvent."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

import mdfund
from mdfund.base import absolute
from mdfund.contracts import InputError, Model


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
