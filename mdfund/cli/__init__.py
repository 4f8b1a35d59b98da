"""The command line. Commands import what they need when they run, so that `--help` answers at once."""

import sys

import typer

from mdfund import __version__
from mdfund.base.errors import InputError, Interrupted, RunError, format_error
from mdfund.cli import analyze, energy, export, free_energy, plugins, report, run, status, validate

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(run.run)
app.command()(run.prepare)
app.command()(status.status)
app.command()(analyze.analyze)
app.command()(report.report)
app.command()(energy.energy)
app.command()(free_energy.free_energy)
app.command()(export.export)
app.command()(plugins.plugins)
app.command()(validate.validate)


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    """Molecular dynamics on OpenMM, from a structure to a trajectory.

    Exit status: 0 done, 1 the run failed, 2 input refused, 3 stopped and unfinished.
    Add --traceback to any command to see where an error arose.
    """
    if version:
        print(f"mdfund {__version__}")
        raise typer.Exit


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--traceback"]
    try:
        app(arguments, prog_name="mdfund")
    except Exception as error:
        if "--traceback" in sys.argv:
            import traceback

            traceback.print_exc()
        if isinstance(error, Interrupted):
            status, message = 3, str(error)
        elif isinstance(error, InputError | RunError):
            status, message = 2 if isinstance(error, InputError) else 1, f"error: {error}"
        else:
            status, message = 1, f"error: {format_error(error)} (--traceback shows where)"
        print(message, file=sys.stderr)
        sys.exit(status)
