"""`mdfund free-energy`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mdfund.base.errors import InputError, unknown
from mdfund.cli.flags import Assignments, parse_assignments
from mdfund.cli.run import (
    Cluster,
    DryRun,
    MaxTime,
    Output,
    PlatformName,
    Seed,
    Workers,
    given,
    model_settings,
    text_option,
)


def free_energy(
    topology: Annotated[str, Argument(metavar="SOLUTE.prmtop", show_default=False)],
    coordinates: Annotated[Path, Argument(metavar="SOLUTE.inpcrd", show_default=False)],
    output: Output,
    method: Annotated[
        str, Option(metavar="NAME", help="bar, fep, ti, mbar, widom, energy-representation, ...")
    ] = "bar",
    duration: Annotated[str | None, text_option("Length of each sampling run (1ns).", "TIME")] = None,
    temperature: Annotated[str | None, text_option("Temperature (298.15K).", "T")] = None,
    solvent: Annotated[
        str | None, text_option("A prepared model or a finished stage (water).", "DIR")
    ] = None,
    solvent_run: Annotated[
        str | None, text_option("The pure solvent's run, shared by solutes.", "DIR")
    ] = None,
    assignments: Assignments = None,
    seed: Seed = None,
    platform: PlatformName = None,
    workers: Workers = None,
    cluster: Cluster = None,
    max_time: MaxTime = None,
    dry_run: DryRun = False,
) -> None:
    """Compute a solute's free energy of solvation, and write result.json and a report.

    The solute is one neutral molecule without a box. Repeat the command to continue it, or with a longer
    duration to extend it. fep, bar, ti and mbar share their runs. `mdfund plugins bar` shows the keys
    for --set.
    """
    from mdfund.base.registry import canonical, entries, installed, plugin
    from mdfund.base.settings import reading_text

    chosen = plugin("protocol", method) if canonical(method) in entries("protocol") else None
    if chosen is None or not getattr(chosen, "is_solvation_method", False):
        names = [each.name for each in installed("protocol") if getattr(each, "is_solvation_method", False)]
        raise InputError(unknown("method", method, names))
    flags = parse_assignments(assignments)
    flags |= given(duration=duration, temperature=temperature, solvent=solvent, solvent_run=solvent_run)
    flags |= given(seed=seed, platform=platform, workers=workers, cluster=cluster, max_time=max_time)
    with reading_text(Path.cwd()):
        protocol = chosen(**flags)
    solute = model_settings(topology, {"coordinates": coordinates})
    (protocol.dry_run if dry_run else protocol.run)(solute, output)
