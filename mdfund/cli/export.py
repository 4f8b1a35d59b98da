"""`mdfund export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mdfund.base.errors import InputError

if TYPE_CHECKING:
    from mdfund.model.model import Model


def export(
    source: Annotated[Path, Argument(metavar="SOURCE", help="A prepared or run folder.", show_default=False)],
    format: Annotated[str, Option(metavar="NAME", help="amber, gromacs, or a plugin.", show_default=False)],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    stage: Annotated[
        str | None,
        Option(metavar="NAME", help="A stage, or 'model' for the start. By default the last finished one."),
    ] = None,
) -> None:
    """Write a model or a stage's final state as the files of another program.

    The files are kept only if they read back with the same energy.
    """
    from mdfund import export as write

    model, origin = _model(source, stage)
    paths, difference, notes = write(model, output, format)
    print(f"Wrote {origin} to {paths[0]} and {paths[1]}.")
    print(f"  Read back, their energy differs by {difference:.2g} kJ/mol.")
    for note in notes:
        print(f"  {note}")


def _model(source: Path, stage: str | None) -> tuple["Model", str]:
    from mdfund.store.folders import folder_kind
    from mdfund.store.manifest import Manifest
    from mdfund.store.model_files import read_model
    from mdfund.store.run import Run

    if not (source / "model").is_dir():
        raise InputError(
            f"{source} holds no model; give a folder written by `mdfund prepare` or `mdfund run`"
        )
    if stage == "model" or (stage is None and not folder_kind(source)):
        return read_model(source / "model"), "the prepared model"
    if stage is None:
        if not (done := [record.folder for record in Manifest.read(source).stages if record.state == "done"]):
            raise InputError(f"no stage of {source} is finished; continue the run, or give --stage model")
        stage = done[-1]
    return Run(source).model(stage), f"the end of the stage {stage}"
