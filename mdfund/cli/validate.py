"""`mdfund validate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from mdfund.base.errors import InputError
from mdfund.cli.flags import Assignments, parse_assignments


def validate(
    kind: Annotated[str, Argument(metavar="KIND", help="force, integrator, thermostat or barostat.")],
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

    That takes about a minute. A force is checked against the gradient of its energy instead, and for a net
    force and torque, on a peptide in a droplet and in a box. The exit status is 1 if a test fails.
    """
    from mdfund import validation
    from mdfund.base.registry import build
    from mdfund.base.settings import reading_text

    if kind == "force":
        if (system, length) != ("fluid", 1):
            raise InputError("a force is checked on systems of its own; leave out --system and --length")
        raise Exit(0 if _check_force(name, parse_assignments(assignments), seed) else 1)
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


def _check_force(name: str, settings: dict[str, Any], seed: int) -> bool:
    from mdfund.base.registry import plugin
    from mdfund.base.settings import reading_text
    from mdfund.validation.forces import check_force
    from mdfund.validation.systems import force_models

    chosen = plugin("force", name)
    with reading_text(Path.cwd()):
        force = chosen(**chosen.example | settings)
    reports = []
    for where, model in force_models().items():
        print(f"{force!r} {where}", flush=True)
        try:
            reports.append(check_force(force, model, seed=seed))
            print(reports[-1])
        except InputError as error:
            print(f"refused: {error}")
    if not reports:
        raise InputError(
            "the force refuses both systems; call mdfund.validation.check_force on your own model"
        )
    passed = all(report.passed for report in reports)
    print("No test failed." if passed else f"The force {force.name!r} did not pass.")
    return passed
