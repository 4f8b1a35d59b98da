"""`mdfund analyze`."""

import inspect
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from mdfund.base.errors import InputError, error_context
from mdfund.cli.flags import Assignments, parse_assignments
from mdfund.cli.run import text_option


def analyze(
    name: Annotated[str | None, Argument(metavar="[NAME]", show_default=False)] = None,
    source: Annotated[
        list[Path] | None, Argument(metavar="[DIR|TRAJECTORY...|CSV]", show_default=False)
    ] = None,
    output: Annotated[Path | None, text_option("The folder to write.", "OUT", "--output", "-o")] = None,
    top: Annotated[Path | None, text_option("A trajectory's topology, or a prepared folder.", "FILE")] = None,
    stage: Annotated[str | None, text_option("The stage of a run; by default the newest.", "NAME")] = None,
    atoms: Annotated[str | None, text_option("A selection, such as 'name CA'.", "TEXT")] = None,
    begin: Annotated[str | None, text_option("Leave out the frames before this time.", "TIME")] = None,
    end: Annotated[str | None, text_option("Leave out the frames after this time.", "TIME")] = None,
    stride: Annotated[int, text_option("Take every Nth frame.", "N")] = 1,
    dt: Annotated[str | None, text_option("Time between frames, if the file does not say.", "TIME")] = None,
    element: Annotated[
        list[str] | None, text_option("Overrule elements: 'name X=Cl'.", "ATOMS=SYMBOL")
    ] = None,
    mass: Annotated[list[str] | None, text_option("Overrule masses: 'name BB=72 Da'.", "ATOMS=MASS")] = None,
    assignments: Assignments = None,
) -> None:
    """Analyse a run, a trajectory or a table of series, and write OUT/NAME.csv and OUT/NAME.png.

    Without a name it lists the analyses; with only a name it explains one, and the options that --set takes.
    Several files are the parts of one run.
    """
    from mdfund.analysis.contract import input_of, open_input, options_of
    from mdfund.base.registry import canonical, plugin
    from mdfund.base.settings import reading_text

    if name is None:
        _list_analyses()
        return
    function = plugin("analysis", name)
    name = canonical(function.name)
    if not source:
        _explain(function)
        return
    from mdfund.report.output import save

    if output is None:
        raise InputError("say where to write the result, as in -o analysis")
    paths = source if isinstance(source, list) else [source]
    for path in paths:
        if path.resolve() in {(output / f"{name}{suffix}").resolve() for suffix in (".csv", ".txt")}:
            raise InputError(f"the result would replace {path}; write it to another folder")
    given = paths if len(paths) > 1 else paths[0]
    options = parse_assignments(assignments) | ({} if atoms is None else {"atoms": atoms})
    with reading_text(Path.cwd()), error_context(name):
        checked = options_of(function)(**options)
    opening: dict[str, Any] = {"stage": stage, "begin": begin, "end": end, "stride": stride, "dt": dt}
    for key, pairs in (("elements", element), ("masses", mass)):
        for selection, _, value in (pair.rpartition("=") for pair in pairs or ()):
            opening.setdefault(key, {})[selection.strip() or "all"] = value.strip()
    with reading_text(Path.cwd()):
        opened = open_input(input_of(function), given, top=top, **opening)
    with error_context(name):
        result = function(opened, **{key: getattr(checked, key) for key in checked.model_fields_set})
    print(result)
    print("Wrote", ", ".join(map(str, save(result, output, name))))


def _list_analyses() -> None:
    from mdfund.base.registry import entries, plugin

    for name in entries("analysis"):
        try:
            summary = plugin("analysis", name).__doc__.strip().splitlines()[0]
        except InputError as error:
            summary = f"Unavailable: {error}"
        print(f"{name:<19} {summary}")


def _explain(function: Any) -> None:
    from mdfund.analysis.contract import aliases_of, options_of

    fields = options_of(function).model_fields
    print(inspect.getdoc(function))
    for key, field in fields.items():
        if field.description:
            print(textwrap.fill(f"{key}: {field.description}", 106, subsequent_indent="    "))
    print("\nDefaults, in nm, ps, K and kJ/mol:")
    for key, field in fields.items():
        print(f"  {key} = {'(required)' if field.is_required() else repr(field.default)}")
    for alias, key in aliases_of(function).items():
        print(f"  {alias} = (another name for {key})")
