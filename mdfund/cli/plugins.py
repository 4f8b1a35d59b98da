"""`mdfund plugins`."""

import inspect
import textwrap
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Argument

from mdfund.errors import InputError, unknown

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo


def plugins(name: Annotated[str | None, Argument(metavar="[NAME]", show_default=False)] = None) -> None:
    """List the installed plugins, or explain one."""
    from mdfund.registry import KINDS, canonical, entries

    if name is None:
        print("\n\n".join(map(_listing, KINDS)))
    elif kinds := [kind for kind in KINDS if canonical(name) in entries(kind)]:
        print("\n\n".join(_page(kind, canonical(name)) for kind in kinds))
    else:
        raise InputError(unknown("plugin", name, {name for kind in KINDS for name in entries(kind)}))


def _listing(kind: str) -> str:
    from mdfund.registry import entries, package, plugin

    lines = [f"{kind}s"]
    for name, found in entries(kind).items():
        try:
            summary = inspect.cleandoc(plugin(kind, name).__doc__).splitlines()[0]
        except InputError as error:
            summary = f"DISABLED: {error}"
        lines.append(f"  {name:<19} {package(found[0]):<8} {summary}")
    return "\n".join(lines)


def _page(kind: str, name: str) -> str:
    from mdfund.registry import entries, package, plugin

    chosen = plugin(kind, name)
    lines = [f"{name}: {kind} from {package(entries(kind)[name][0])}, class {chosen.__name__}", ""]
    lines += [inspect.cleandoc(chosen.__doc__), ""]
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
    from mdfund.protocol_file import inline
    from mdfund.registry import Plugin
    from mdfund.units import Dimension

    def parts(annotation: Any) -> list[Any]:
        return [annotation, *(part for argument in get_args(annotation) for part in parts(argument))]

    dimension = next(
        (part for part in field.metadata + parts(field.annotation) if isinstance(part, Dimension)), None
    )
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
