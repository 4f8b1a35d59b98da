"""Protocol files: TOML with a [model] table and either [[stage]] tables or the name of a protocol."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from mdfund.base.errors import InputError, error_context, unknown
from mdfund.base.registry import plugin
from mdfund.base.settings import reading_text, respelt_keys
from mdfund.base.spelling import respelt
from mdfund.base.text import read_text
from mdfund.model.builder import Builder, make_builder, model_keys
from mdfund.run.protocol import BaseProtocol

_LARGEST_FILE, _DEEPEST = 1_000_000, 20
_TOO_DEEP = f"is nested more than {_DEEPEST} levels deep; no protocol needs that"
_HINTS = {
    "[“”‘’]": "write text in straight quotes",
    r'= *"\w:\\': "write paths with / or in single quotes",
    r"= *[\d.]+ *[^\d\s.,#}\]eE_]": 'quantities need quotes and a decimal point, like "0.5 fs"',
    r"= *\d+,\d": "write a decimal point, not a comma",
}


def read(path: Path, flags: Mapping[str, Any] | None = None) -> tuple[BaseProtocol, Builder]:
    """Return the protocol and the builder in a file, all checked. `flags` override top-level keys."""
    with error_context(path), reading_text(path.resolve().parent):
        table = _parse(read_text(path, _LARGEST_FILE))
        chosen = plugin("protocol", str(table.pop("protocol", "stages")))
        valid = {"model", "protocol", *chosen.model_fields}
        table = respelt_keys(table, valid)
        if misspelt := sorted(table.keys() - valid):
            raise InputError(unknown("key", misspelt[0], valid))
        flags = respelt_keys(flags or {}, chosen.model_fields)
        if others := sorted(flags.keys() - chosen.model_fields.keys()):
            keys = model_keys()
            place = "[model]" if respelt(others[0], keys) in keys else "stages"
            raise InputError(f"{others[0]} cannot be given beside this protocol file; edit its {place}")
        if not isinstance(model := table.pop("model", None), dict):
            raise InputError('needs a [model] table, with a line such as structure = "1ubq.pdb"')
        protocol = chosen(**table | flags)
        with error_context("[model]"):
            return protocol, make_builder(model)


def _parse(content: str) -> dict[str, Any]:
    # tomllib takes minutes over a key with thousands of dots.
    if re.search(rf"""(?:\.[ \t]*[\w"'-]+[ \t]*){{{_DEEPEST}}}""", content):
        raise InputError(_TOO_DEEP)
    try:
        table = tomllib.loads(content)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        hints = "".join(f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, content))
        raise InputError(f"is not valid TOML: {error}{hints}") from error
    _check_values("", table, 0)
    return table


def _check_values(key: str, value: Any, depth: int) -> None:
    if depth > _DEEPEST:
        raise InputError(_TOO_DEEP)
    if isinstance(value, str) and "\ufffd" in value:
        raise InputError(f"{key}: {value!r} is in an unknown encoding; save the file as UTF-8")
    if isinstance(value, dict):
        for inner_key, inner in value.items():
            _check_values(inner_key, inner, depth + 1)
    elif isinstance(value, list):
        for inner in value:
            _check_values(key, inner, depth + 1)


def text(top: Mapping[str, Any], model: Mapping[str, Any], stages: list[dict[str, Any]]) -> str:
    """Return a protocol file for dumped settings, with one line a key, as one would write it by hand."""
    tables = [("", top), ("[model]\n", model), *(("[[stage]]\n", stage) for stage in stages)]
    return "\n".join(header + "".join(f"{pair}\n" for pair in _pairs(table)) for header, table in tables)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    keys = {key: key if re.fullmatch(r"[\w-]+", key, re.ASCII) else inline(key) for key in table}
    return [f"{keys[key]} = {inline(value)}" for key, value in table.items() if value is not None]


def inline(value: Any) -> str:
    """Return a dumped value as TOML on one line."""
    if isinstance(value, Mapping):
        table = f"{{ {', '.join(_pairs(value))} }}" if value else "{}"
        return inline(value["type"]) if value.keys() == {"type"} else table
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"_": value}).removeprefix("_ = ").strip()
