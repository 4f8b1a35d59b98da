"""`mdfund analyze`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mdfund.base.errors import InputError, error_context
from mdfund.cli.flags import Assignments, parse_assignments


def _text(help: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False)


def analyze(
    name: Annotated[str | None, Argument(metavar="[NAME]", show_default=False)] = None,
    source: Annotated[Path | None, Argument(metavar="[DIR|TRAJECTORY|CSV]", show_default=False)] = None,
    output: Annotated[Path | None, _text("The folder to write.", "OUT", "--output", "-o")] = None,
    top: Annotated[Path | None, _text("A trajectory's topology, or a prepared folder.", "FILE")] = None,
    stage: Annotated[str | None, _text("The stage of a run; by default the newest.", "NAME")] = None,
    atoms: Annotated[str | None, _text("A selection, such as 'name CA'.", "TEXT")] = None,
    begin: Annotated[str | None, _text("Leave out the frames before this time.", "TIME")] = None,
    end: Annotated[str | None, _text("Leave out the frames after this time.", "TIME")] = None,
    stride: Annotated[int, _text("Take every Nth frame.", "N")] = 1,
    dt: Annotated[str | None, _text("Time between frames, if the file does not say.", "TIME")] = None,
    assignments: Assignments = None,
) -> None:
    """Analyse a run, a trajectory or a table of series, and write OUT/NAME.csv and OUT/NAME.png.

    Without a name it lists the analyses; with only a name it explains one, and the options that --set takes.
    """
    import inspect

    from mdfund.analysis.result import options_of, source_of
    from mdfund.base.registry import canonical, installed, plugin
    from mdfund.base.settings import reading_text
    from mdfund.report.output import save

    if name is None:
        for function in installed("analysis"):
            print(f"{canonical(function.name):<20}{(function.__doc__ or '').splitlines()[0]}")
        return
    function = plugin("analysis", name)
    name, bare = canonical(function.name), inspect.unwrap(function)
    settings = options_of(bare)
    if source is None:
        print(inspect.getdoc(function), "\n\nDefaults, in nm, ps, K and kJ/mol:", sep="")
        for key, field in settings.model_fields.items():
            print(f"  {key} = {'(required)' if field.is_required() else repr(field.default)}")
        return
    if output is None:
        raise InputError("say where to write the result, as in -o analysis")
    if source.resolve() in {(output / f"{name}{suffix}").resolve() for suffix in (".csv", ".txt")}:
        raise InputError(f"the result would replace {source}; write it to another folder")
    options = parse_assignments(assignments) | ({} if atoms is None else {"atoms": atoms})
    with reading_text(Path.cwd()), error_context(name):
        checked = settings(**options)
    with reading_text(Path.cwd()):
        opened = source_of(bare)(source, top, stage=stage, begin=begin, end=end, stride=stride, dt=dt)
    with error_context(name):
        result = function(opened, **{key: getattr(checked, key) for key in options})
    print(result)
    print("Wrote", ", ".join(map(str, save(result, output, name))))
