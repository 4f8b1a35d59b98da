"""`mdfund run` and `mdfund prepare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mdfund.errors import InputError

if TYPE_CHECKING:
    from mdfund.model.settings import ModelSettings


def _text(help: str, metavar: str) -> Any:
    return Option(help=help, metavar=metavar, show_default=False)


Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Coordinates = Annotated[Path | None, _text("The coordinates, if the input is a prepared topology.", "FILE")]
ForceField = Annotated[str | None, _text("amber14 (the default), amber19, charmm36, ...", "NAME")]
Water = Annotated[str | None, _text("Water model; by default the force field's own.", "NAME")]
DropLigands = Annotated[bool, Option("--drop-ligands", help="Remove residues that have no parameters.")]


def run(
    source: Annotated[str, Argument(metavar="PROTOCOL.toml|STRUCTURE", show_default=False)],
    output: Output,
    duration: Annotated[str | None, _text("Length of production (10ns).", "TIME")] = None,
    heat_duration: Annotated[str | None, _text("Length of heating (100ps).", "TIME")] = None,
    equilibrate_duration: Annotated[str | None, _text("Upper limit of equilibration (1ns).", "TIME")] = None,
    temperature: Annotated[str | None, _text("Temperature (300K).", "T")] = None,
    pressure: Annotated[str | None, _text("Pressure (1bar).", "P")] = None,
    preset: Annotated[str | None, _text("'fast' for 4 fs steps with heavier hydrogens.", "NAME")] = None,
    protocol_name: Annotated[
        str | None, Option("--protocol", metavar="NAME", help="Another protocol than 'standard'.")
    ] = None,
    coordinates: Coordinates = None,
    forcefield: ForceField = None,
    water: Water = None,
    drop_ligands: DropLigands = False,
    seed: Annotated[int | None, _text("Seed of all random numbers; drawn unless given.", "N")] = None,
    platform: Annotated[str | None, _text("auto, CUDA, HIP, OpenCL, CPU or Reference.", "NAME")] = None,
    threads: Annotated[int | None, _text("Threads of the CPU platform (all cores).", "N")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check everything and write nothing.")] = False,
) -> None:
    """Run a protocol file, or the standard protocol on a structure.

    The standard protocol is minimisation, quench, heating, equilibration and production. Repeat the
    command to continue an unfinished run.
    """
    from mdfund import protocol_file
    from mdfund.registry import plugin

    machine = _given(seed=seed, platform=platform, threads=threads)
    preparation = _given(
        coordinates=coordinates, forcefield=forcefield, water=water, drop_ligands=drop_ligands
    )
    conditions = _given(
        duration=duration,
        heat_duration=heat_duration,
        equilibrate_duration=equilibrate_duration,
        temperature=temperature,
        pressure=pressure,
        preset=preset,
    )
    if source.lower().endswith(".toml"):
        protocol, model = protocol_file.read(Path(source))
        for key in (_given(protocol=protocol_name) | preparation).keys() | conditions.keys() - type(
            protocol
        ).model_fields.keys():
            raise InputError(f"--{key.replace('_', '-')} does not apply to this protocol file; edit {source}")
        protocol = protocol.replace(**machine, **conditions)
    else:
        protocol, model = (
            plugin("protocol", protocol_name or "standard")(**machine, **conditions),
            _model(source, preparation),
        )
    (protocol.dry_run if dry_run else protocol.run)(model, output)


def prepare(
    source: Annotated[str, Argument(metavar="STRUCTURE", show_default=False)],
    output: Output,
    coordinates: Coordinates = None,
    forcefield: ForceField = None,
    water: Water = None,
    drop_ligands: DropLigands = False,
) -> None:
    """Repair and solvate a structure, and write DIR/model.

    `mdfund run DIR` starts from the result.
    """
    from mdfund.model.prepare import build
    from mdfund.store.lock import locked
    from mdfund.store.model_files import write_model

    given = _given(coordinates=coordinates, forcefield=forcefield, water=water, drop_ligands=drop_ligands)
    settings = _model(source, given)
    if (output / "model").exists():
        raise InputError(f"{output / 'model'} exists; choose another folder")
    model = build(settings)
    with locked(output):
        write_model(model, output / "model")
    print(*(f"  {note}" for note in model.notes), f"The model is in {output / 'model'}.", sep="\n")


def _given(**flags: Any) -> dict[str, Any]:
    return {key: value for key, value in flags.items() if value is not None and value is not False}


def _model(source: str, settings: dict[str, Any]) -> "ModelSettings":
    from mdfund.model.settings import ModelSettings

    key = "prepared" if Path(source).is_dir() else "topology" if "coordinates" in settings else "structure"
    return ModelSettings(**{key: source}, **settings)
