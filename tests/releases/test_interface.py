"""A program written against the release keeps working: its names, arguments, keys and flags are all there."""

import inspect
import json
import subprocess
import sys
from importlib import import_module

import pytest

import mdfund
from releases import interface

RELEASE = json.loads(interface.SNAPSHOT.read_text("utf-8"))
NAMES = RELEASE["names"]
MODULES = sorted({key.partition(":")[0] for key in NAMES})


def imported(key):
    """By the statement that a user writes, which finds more than `getattr` does, such as a sub-module."""
    module, name = key.split(":")
    exec(f"from {module} import {name}", found := {})
    return found[name]


def class_faults(then, now):
    if not inspect.isclass(now):
        yield "is no longer a class"
        return
    members = {}
    for base in reversed(then.get("bases", ())):
        if not issubclass(now, imported(base)):
            yield f"no longer derives from {base}"
        members |= NAMES.get(base, {}).get("class", {}).get("members", {})
    members.pop("__init__", None)  # the snapshot has each class's own
    for name, member in (members | then.get("members", {})).items():
        yield from (f"{name} {fault}" for fault in interface.member_faults(member, now, name))
    yield from interface.key_faults(then.get("fields", ()), interface.fields(now))
    for name in set(getattr(now, "__abstractmethods__", ())) - set(then.get("abstract", ())):
        yield f"has the new abstract method {name}"


def faults(key):
    try:
        now = imported(key)
    except ImportError as error:
        yield f"cannot be imported: {error}"
        return
    match NAMES[key]:
        case {"class": then}:
            yield from class_faults(then, now)
        case {"function": then}:
            yield from interface.signature_faults(then, now) if callable(now) else ["is no function"]
        case {"same as": other} if now is not imported(other):
            yield f"is no longer {other}"
        case {"value": then} if now != (then if isinstance(then, str) else pytest.approx(then)):
            yield f"was {then!r}, and is {now!r}"
        case {"holds": then}:
            yield from interface.key_faults(then, list(now))


def refuse(found):
    if found := list(found):
        pytest.fail("\n".join(found), pytrace=False)


@pytest.mark.parametrize("module", MODULES)
def test_names_keep_their_arguments_and_members(module):
    refuse(f"{key}: {fault}" for key in NAMES if key.startswith(f"{module}:") for fault in faults(key))


@pytest.mark.parametrize("module", MODULES)
def test_names_are_attributes_and_come_with_a_star(module):
    exec(f"from {module} import *", starred := {})
    names = [key.partition(":")[2] for key in NAMES if key.startswith(f"{module}:")]
    refuse(f"{module} has no attribute {name}" for name in names if not hasattr(import_module(module), name))
    refuse(f"`from {module} import *` lacks {name}" for name in names if name not in starred)


@pytest.mark.slow
@pytest.mark.parametrize(
    "program",
    [
        "import mdfund; mdfund.analysis.fourier.spectrum, mdfund.report, mdfund.systems, mdfund.validation",
        "import mdfund.analysis.fourier; mdfund.analysis.fourier.spectrum; "
        "from mdfund.analysis.fourier import band_filter; from mdfund.analysis import rmsd; "
        "assert callable(rmsd) and callable(mdfund.analysis.energy) and callable(mdfund.energy)",
        "from mdfund.units import Time; import mdfund.contracts; mdfund.units.TIME, mdfund.contracts.Force",
    ],
    ids=["attributes", "sub-modules", "units"],
)
def test_imports_work_in_a_new_process(program):
    """Here, where all has been imported, a name that is loaded on first use could never be missed."""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_plugins_keep_their_names_and_keys():
    def plugin_faults(kind, name):
        try:
            now = interface.fields(mdfund.plugin(kind, name))
        except mdfund.InputError as error:
            return [str(error)]
        return interface.key_faults(RELEASE["plugins"][f"{kind} {name}"], now)

    refuse(f"{key}: {fault}" for key in RELEASE["plugins"] for fault in plugin_faults(*key.split()))


def test_analyses_keep_their_names_and_options():
    assert len(RELEASE["analyses"]) == 37
    refuse(
        f"mdfund analyze {fault}" for fault in interface.key_faults(RELEASE["analyses"], interface.analyses())
    )
    refuse(
        f"mdfund analyze {name} {fault}"
        for name, then in RELEASE["analyses"].items()
        for fault in interface.key_faults(then, interface.options(name))
    )


@pytest.mark.parametrize("command", RELEASE["commands"])
def test_commands_keep_their_arguments_and_flags(command):
    then, now = RELEASE["commands"][command], interface.commands().get(command)
    assert now, f"`{command}` is gone"
    refuse(f"{command} {fault}" for fault in interface.key_faults(then["flags"], now["flags"]))
    # An argument's name is never typed, so only its place counts.
    old, new = (
        [f"argument {place}" + "!" * name.endswith("!") for place, name in enumerate(each["arguments"], 1)]
        for each in (then, now)
    )
    refuse(f"{command} {fault}" for fault in interface.key_faults(old, new))
