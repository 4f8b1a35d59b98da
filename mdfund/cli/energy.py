"""`mdfund energy`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mdfund.base.errors import InputError
from mdfund.cli.flags import Assignments, parse_assignments
from mdfund.cli.run import Coordinates, is_protocol, model_settings, refuse_beside


def energy(
    source: Annotated[str, Argument(metavar="DIR|PROTOCOL.toml|STRUCTURE", show_default=False)],
    stage: Annotated[
        str | None, Option(metavar="NAME", help="The end of this stage of a run, with its forces.")
    ] = None,
    forces: Annotated[
        list[str] | None,
        Option(
            "--force", metavar="FORCE", help="A force to apply: its name, or a table as in a protocol file."
        ),
    ] = None,
    coordinates: Coordinates = None,
    assignments: Assignments = None,
    csv: Annotated[bool, Option("--csv", help="Print comma-separated values with all digits.")] = False,
) -> None:
    """Show a model's potential energy, term by term.

    It takes what `mdfund run` takes, and a run folder. Of a protocol file it takes the model and the forces
    that all stages share. Of a run it takes the model as prepared, with no forces, unless a stage is named;
    a method for the non-bonded sum then takes the place of the stage's own.
    """
    from csv import writer
    from sys import stdout

    from mdfund.base.registry import build
    from mdfund.base.settings import reading_text
    from mdfund.base.units import KCAL
    from mdfund.dynamics.forces import apply_forces
    from mdfund.dynamics.terms import energy as terms_of
    from mdfund.model.builder import as_model
    from mdfund.report.output import as_text
    from mdfund.run import protocol_file
    from mdfund.store.run import Run

    flags = parse_assignments(assignments) | ({"coordinates": coordinates} if coordinates else {})
    with reading_text(Path.cwd()):
        plugins = [build("force", parse_assignments([f"force={text}"])["force"]) for text in forces or ()]
    if stage:
        if flags:
            raise InputError("a finished stage is taken as it is; leave out --set and --coordinates")
        replaced = any(plugin.replaces_nonbonded for plugin in plugins)
        run = Run(source)
        start, end = run.stage_model(stage, with_own_sum=not replaced), run.model(stage)
        model = start.replace(positions=end.positions, box=end.box, velocities=None)
    elif is_protocol(source):
        refuse_beside(source, flags)
        protocol, settings = protocol_file.read(Path(source))
        model, plugins = as_model(settings), [*protocol.forces, *plugins]
    else:
        model = as_model(model_settings(source, flags))
    terms = terms_of(apply_forces(plugins, model))
    if csv:
        rows = [(as_text(name), value) for name, value in terms.items()]
        writer(stdout, lineterminator="\n").writerows([("term", "energy_kJ_mol"), *rows])
        return
    applied = "".join(f", with {plugin!r}" for plugin in plugins)
    print(f"{f'The end of the stage {stage}' if stage else 'The model as prepared'}{applied}:")
    print(f"{'term':<28}{'kJ/mol':>18}{'kcal/mol':>18}")
    for name, value in terms.items():
        print(f"{name:<28}{value:>18.4f}{value / KCAL:>18.4f}")
