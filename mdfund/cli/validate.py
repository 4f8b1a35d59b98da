"""`mdfund validate`."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from mdfund.base.errors import InputError
from mdfund.cli.flags import Assignments, parse_assignments


def validate(
    kind: Annotated[
        str, Argument(metavar="KIND", help="force, integrator, thermostat, barostat or platform.")
    ],
    name: Annotated[str, Argument(metavar="NAME", help="An installed plugin of that kind, or a platform.")],
    system: Annotated[
        str,
        Option(help="fluid, free-centre, fixed-atoms, water, four-site-water or oscillator.", metavar="NAME"),
    ] = "fluid",
    length: Annotated[float, Option(help="Sample this many times as long.", metavar="N")] = 1.0,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seed of all random numbers.")] = 1,
    assignments: Assignments = None,
    precision: Annotated[
        str | None, Option(metavar="NAME", help="Of a platform: single, mixed or double.")
    ] = None,
    only: Annotated[
        list[str] | None, Option(metavar="NAME", help="On a platform, this method or kind; may be repeated.")
    ] = None,
    atoms: Annotated[
        int | None, Option(metavar="N", help="The size that is timed on a platform (24,000 on a GPU).")
    ] = None,
) -> None:
    """Test whether a method samples its ensemble, or whether all methods work on a platform.

    That takes about a minute. A force is checked against the gradient of its energy instead, and for a net
    force and torque, on a peptide in a droplet and in a box. On a platform such as CUDA, every installed
    method is compared with Reference and timed. The exit status is 1 if a test fails.
    """
    from mdfund import validation
    from mdfund.base.registry import build
    from mdfund.base.settings import reading_text

    options = {"precision": precision, "methods": only, "atoms": atoms}
    options = {key: value for key, value in options.items() if value is not None}
    if kind == "platform":
        if (system, length) != ("fluid", 1) or assignments:
            raise InputError(
                "a platform is checked on its own systems; leave out --system, --length and --set"
            )
        raise Exit(0 if _check_platform(name, seed, options) else 1)
    if options:
        raise InputError("--precision, --only and --atoms are for `mdfund validate platform`; leave them out")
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


def _check_platform(name: str, seed: int, options: dict[str, Any]) -> bool:
    from mdfund.validation import Verdict, check_platform

    def show(verdict: Verdict) -> None:
        print(replace(verdict, test=verdict.test.ljust(28)), flush=True)

    print("Deviations from Reference are given as shares of what is allowed.", flush=True)
    _, *verdicts = check_platform(name, seed=seed, on_verdict=show, **options).verdicts.values()
    counts = Counter(verdict.passed for verdict in verdicts)
    print(f"Methods: {counts[True]} passed, {counts[False]} failed, {counts[None]} not run.")
    return not counts[False]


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
