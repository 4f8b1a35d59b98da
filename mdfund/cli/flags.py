"""`--set KEY=VALUE`, for the settings that have no flag of their own."""

import tomllib
from typing import Annotated, Any

from typer import Option

from mdfund.base.errors import InputError

Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any other setting; may be repeated.", show_default=False),
]


def parse_assignments(assignments: list[str] | None) -> dict[str, Any]:
    """Read each value as TOML, or else as text, so that `tau=1ps` needs no quotes."""
    settings = {}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment} has no value; write it like tau=1ps")
        try:
            settings[key.strip().replace("-", "_")] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key.strip().replace("-", "_")] = value
    return settings
