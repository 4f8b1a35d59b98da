"""`mdfund validate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from mdfund.cli.flags import Assignments, parse_assignments


def validate(
    kind: Annotated[str, Argument(metavar="KIND", help="integrator, thermostat or barostat.")],
    name: Annotated[str, Argument(metavar="NAME", help="An installed plugin of that kind.")],
    system: Annotated[
        str,
        Option(help="fluid, free-centre, fixed-atoms, water, four-site-water or oscillator.", metavar="NAME"),
    ] = "fluid",
    length: Annotated[float, Option(help="Sample this many times as long.", metavar="N")] = 1.0,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seed of all random numbers.")] = 1,
    assignments: Assignments = None,
) -> None:
    """Test whether a method samples its ensemble.

    It takes about a minute. The exit status is 1 if a test fails.
    """
    from mdfund import validation
    from mdfund.registry import build
    from mdfund.settings import reading_text

    with reading_text(Path.cwd()):
        plugin = build(kind, {"type": name} | parse_assignments(assignments))
    print(f"{plugin!r} on the system {system!r}", flush=True)
    report = validation.validate(
        kind,
        plugin,
        system=system,
        length=length,
        seed=seed,
        on_verdict=lambda verdict: print(verdict, flush=True),
    )
    print("No test failed." if report.passed else f"The {kind} {plugin.name!r} did not pass.")
    raise Exit(0 if report.passed else 1)
