"""`mdfund run` and `mdfund prepare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mdfund.base.errors import InputError, unknown
from mdfund.cli.flags import Assignments, parse_assignments

if TYPE_CHECKING:
    from mdfund.model.builder import Builder


def text_option(help: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False)


Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Coordinates = Annotated[
    Path | None, text_option("The coordinates, if the input is a prepared topology.", "FILE")
]
ForceField = Annotated[str | None, text_option("amber14 (the default), amber19, charmm36, ...", "NAME")]
Water = Annotated[str | None, text_option("Water model; by default the force field's own.", "NAME")]
Seed = Annotated[int | None, text_option("Seed of all random numbers; drawn unless given.", "N")]
PlatformName = Annotated[str | None, text_option("auto, CUDA, HIP, OpenCL, CPU or Reference.", "NAME")]
Workers = Annotated[int | None, text_option("Processes for many runs (one a GPU, or one a core).", "N")]
Cluster = Annotated[str | None, text_option("Send many runs to this Dask scheduler.", "ADDRESS")]
MaxTime = Annotated[str | None, text_option("Stop with a checkpoint after this long, as in 24h.", "TIME")]
DryRun = Annotated[bool, Option("--dry-run", help="Check everything, estimate the cost, write nothing.")]
DropLigands = Annotated[bool, Option("--drop-ligands", help="Remove residues that have no parameters.")]


def run(
    source: Annotated[str, Argument(metavar="PROTOCOL.toml|STRUCTURE", show_default=False)],
    output: Output,
    duration: Annotated[str | None, text_option("Length of production (10ns).", "TIME")] = None,
    heat_duration: Annotated[str | None, text_option("Length of heating (100ps).", "TIME")] = None,
    equilibrate_duration: Annotated[
        str | None, text_option("Upper limit of equilibration (1ns).", "TIME")
    ] = None,
    temperature: Annotated[str | None, text_option("Temperature (300K).", "T")] = None,
    pressure: Annotated[str | None, text_option("Pressure (1bar).", "P")] = None,
    preset: Annotated[
        str | None, text_option("'fast' for 4 fs steps with heavier hydrogens.", "NAME")
    ] = None,
    name: Annotated[
        str | None, text_option("Another protocol than 'standard'.", "NAME", "--protocol")
    ] = None,
    coordinates: Coordinates = None,
    forcefield: ForceField = None,
    water: Water = None,
    drop_ligands: DropLigands = False,
    assignments: Assignments = None,
    seed: Seed = None,
    platform: PlatformName = None,
    threads: Annotated[int | None, text_option("Threads of the CPU platform (all cores).", "N")] = None,
    max_time: MaxTime = None,
    recover: Annotated[
        int | None, text_option("Quench and retry up to N times after a blow-up.", "N")
    ] = None,
    replicas: Annotated[int | None, text_option("Run N times, with independent seeds.", "N")] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    dry_run: DryRun = False,
) -> None:
    """Run a protocol file, or the standard protocol on a structure.

    The structure is a PDB or mmCIF file, a PDB id, a prepared topology or a prepared folder. The standard
    protocol is minimisation, quench, heating, equilibration and production. Repeat the command to continue
    an unfinished run. --set takes any key of the protocol or of [model], as in --set salt=0.1M.
    """
    from mdfund.base.registry import plugin
    from mdfund.base.settings import reading_text, respelt_keys
    from mdfund.model.builder import model_keys
    from mdfund.run import protocol_file, replication

    assigned = parse_assignments(assignments)
    flags = given(duration=duration, heat_duration=heat_duration, equilibrate_duration=equilibrate_duration)
    flags |= given(temperature=temperature, pressure=pressure, preset=preset, seed=seed, platform=platform)
    flags |= given(threads=threads, max_time=max_time, recover=recover, workers=workers, cluster=cluster)
    for_model = given(coordinates=coordinates, forcefield=forcefield, water=water, drop_ligands=drop_ligands)

    if is_protocol(source):
        protocol, model = protocol_file.read(Path(source), assigned | flags)
        refuse_beside(source, for_model | given(protocol=name))
    else:
        chosen = plugin("protocol", name or "standard")
        valid = {*chosen.model_fields, *model_keys()}
        own = _builder_for(source, assigned | for_model).known_keys()
        for key, value in respelt_keys(assigned, valid).items():
            if key not in valid:
                raise InputError(unknown("setting", key, valid))
            # Not every builder's keys are the model's here: a test system has a seed, too.
            target = flags if key in chosen.model_fields and key not in own else for_model
            target.setdefault(key, value)
        with reading_text(Path.cwd()):
            protocol = chosen(**flags)
        model = model_settings(source, for_model)
    if replicas is None:
        (protocol.dry_run if dry_run else protocol.run)(model, output)
    elif dry_run:
        replication.describe(protocol, model, output, replicas)
    else:
        protocol.replicate(model, output, replicas)


def prepare(
    source: Annotated[str, Argument(metavar="STRUCTURE", show_default=False)],
    output: Output,
    coordinates: Coordinates = None,
    forcefield: ForceField = None,
    water: Water = None,
    drop_ligands: DropLigands = False,
    assignments: Assignments = None,
) -> None:
    """Repair and solvate a structure, and write DIR/model.

    It also takes what `mdfund run` takes, a protocol file too. `mdfund run DIR` starts from the result.
    """
    from mdfund.base.progress import Progress
    from mdfund.model.builder import as_model
    from mdfund.run import protocol_file
    from mdfund.store.lock import locked
    from mdfund.store.model_files import write_model

    flags = parse_assignments(assignments)
    flags |= given(coordinates=coordinates, forcefield=forcefield, water=water, drop_ligands=drop_ligands)
    if is_protocol(source):
        refuse_beside(source, flags)
    settings = protocol_file.read(Path(source))[1] if is_protocol(source) else model_settings(source, flags)
    if (output / "model").exists():
        raise InputError(f"{output / 'model'} exists; choose another folder")
    model = as_model(settings)
    with locked(output):
        write_model(model, output / "model")
    Progress().notes(model.notes)
    print(f"The model is in {output / 'model'}.")


def given(**flags: Any) -> dict[str, Any]:
    return {key: value for key, value in flags.items() if value is not None and value is not False}


def is_protocol(source: str) -> bool:
    return source.lower().endswith(".toml")


def refuse_beside(source: str, flags: dict[str, Any]) -> None:
    if flags:
        raise InputError(f"{next(iter(flags))} cannot be given beside a protocol file; edit {source}")


def model_settings(source: str, settings: dict[str, Any]) -> "Builder":
    """Return the builder of the input that a command names."""
    from mdfund.base.settings import reading_text
    from mdfund.model.builder import make_builder

    builder = _builder_for(source, settings)
    with reading_text(Path.cwd()):
        return make_builder(settings | {"type": builder.name, builder.source_key: source})


def _builder_for(source: str, settings: dict[str, Any]) -> "type[Builder]":
    from mdfund.base.registry import plugin
    from mdfund.model.builder import builders_with_source

    if "type" in settings:
        found = [plugin("builder", str(settings["type"]))]
    else:
        found = [builder for builder in builders_with_source() if builder.claims(source, settings)]
        found += [builder for builder in builders_with_source() if builder.is_fallback]
    if not found or not found[0].source_key:
        raise InputError(
            f"no builder reads {source} as its input; describe the model in a protocol file's [model]"
        )
    builder: type[Builder] = found[0]
    return builder
