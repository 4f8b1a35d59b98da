"""Protocol files: TOML with a [model] table and either [[stage]] tables or the name of a protocol."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from mdfund.errors import InputError, located, unknown
from mdfund.job import BaseProtocol
from mdfund.model.settings import ModelSettings
from mdfund.registry import plugin
from mdfund.settings import reading_text


def read(path: Path) -> tuple[BaseProtocol, ModelSettings]:
    """Return the protocol and the model settings in a file, with everything checked."""
    with located(path), reading_text(path.resolve().parent):
        try:
            table = tomllib.loads(path.read_text("utf-8-sig"))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from error
        except ValueError as error:
            raise InputError(f"is not valid TOML: {error}") from error

        chosen = plugin("protocol", str(table.pop("protocol", "stages")))
        valid = {"model", "protocol", *chosen.model_fields}
        for key in table.keys() - valid:
            raise InputError(unknown("key", key, valid))
        if not isinstance(model := table.pop("model", None), dict):
            raise InputError('needs a [model] table, with a line such as structure = "1ubq.pdb"')
        protocol = chosen(**table)
        with located("[model]"):
            return protocol, ModelSettings(**model)


def text(top: Mapping[str, Any], model: Mapping[str, Any], stages: list[dict[str, Any]]) -> str:
    """Return a protocol file for dumped settings, with one line a key, as one would write it by hand."""
    tables = [("", top), ("[model]\n", model), *(("[[stage]]\n", stage) for stage in stages)]
    return "\n".join(header + "".join(f"{pair}\n" for pair in _pairs(table)) for header, table in tables)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {inline(value)}" for key, value in table.items() if value is not None]


def inline(value: Any) -> str:
    """Return a dumped value as TOML on one line."""
    if isinstance(value, Mapping):
        return inline(value["type"]) if value.keys() == {"type"} else f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"_": value}).removeprefix("_ = ").strip()
