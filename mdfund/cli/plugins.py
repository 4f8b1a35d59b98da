"""`mdfund plugins`."""

import inspect
import textwrap
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from mdfund.base.errors import InputError, unknown

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo


def plugins(name: Annotated[str | None, Argument(metavar="[NAME]", show_default=False)] = None) -> None:
    """List the installed plugins, or explain one."""
    from mdfund.base.registry import KINDS, canonical, entries, misplaced

    if name is None:
        print("\n\n".join(map(_listing, KINDS)))
    elif kinds := [kind for kind in KINDS if canonical(name) in entries(kind)]:
        print("\n\n".join(_page(kind, canonical(name)) for kind in kinds))
    else:
        raise InputError(misplaced(name) or unknown("plugin", name, set().union(*map(entries, KINDS))))


def _listing(kind: str) -> str:
    from mdfund.base.registry import KINDS, entries, package, plugin

    lines = [KINDS[kind]]
    for name, found in entries(kind).items():
        try:
            summary = inspect.cleandoc(plugin(kind, name).__doc__).splitlines()[0]
        except InputError as error:
            summary = f"DISABLED: {error}"
        lines.append(f"  {name:<19} {package(found[0]):<8} {summary}")
    return "\n".join(lines)


def _page(kind: str, name: str) -> str:
    from mdfund.base.registry import entries, package, plugin

    chosen = plugin(kind, name)
    form = "function" if kind == "analysis" else "class"
    lines = [f"{name}: {kind} from {package(entries(kind)[name][0])}, {form} {chosen.__name__}", ""]
    lines += [inspect.cleandoc(chosen.__doc__), ""]
    if form == "function":
        return "\n".join([*lines, f"`mdfund analyze {name}` shows its options."])
    lines += [
        f"{label}: {text}"
        for label, text in (("Ensemble", chosen.ensemble), ("Reference", chosen.reference))
        if text
    ]
    lines += ["", "Parameters:" if chosen.model_fields else "It has no parameters."]
    for key, field in chosen.model_fields.items():
        lines.append(f"  {key}{_unit_and_default(field)}")
        lines += textwrap.wrap(
            field.description or "", 100, initial_indent=" " * 6, subsequent_indent=" " * 6
        )
    return "\n".join(lines)


def _unit_and_default(field: "FieldInfo") -> str:
    from mdfund.base.plugin import Plugin
    from mdfund.base.settings import dimension_of_field
    from mdfund.run.protocol_file import inline

    dimension = dimension_of_field(field)
    unit, default = f" [{dimension.unit}]" if dimension else "", field.get_default(call_default_factory=True)
    if field.is_required():
        return f"{unit} (required)"
    if default in (None, (), {}):
        return f"{unit} (optional)"
    if dimension and not isinstance(default, str):
        default = (
            list(map(dimension.write, default)) if isinstance(default, tuple) else dimension.write(default)
        )
    return f"{unit} = {inline(default.dump() if isinstance(default, Plugin) else default)}"
