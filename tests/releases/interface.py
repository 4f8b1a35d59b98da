"""Describes public things in plain data, and says how the present ones fall short of such a description."""

import dataclasses
import dis
import inspect
import re
from functools import cache
from inspect import Parameter
from pathlib import Path

from pydantic import BaseModel
from typer.main import get_command

from mdfund.cli import app
from releases.commands import cli

SNAPSHOT = Path(__file__).with_name("interface.json")
BY_PLACE = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
ANY_NUMBER = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def signature(function):
    """Return it as Python writes it, without annotations, and with `=...` for any default."""
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def method(owner, name):
    """Return a method as it is called on an instance."""
    found = getattr(owner, name)
    unbound = inspect.isfunction(inspect.getattr_static(owner, name)) or name == "__init__"
    return found.__get__(object()) if unbound else found


def signature_faults(then, function):
    """Yield the ways in which a call that fitted the signature `then` could fail now."""
    from mdfund.analysis.contract import aliases_of  # which the release, that writes the snapshot, lacks

    old = inspect.signature(eval(f"lambda {then[1:-1]}: None")).parameters
    new = inspect.signature(function).parameters
    placed = [each for each in new.values() if each.kind in BY_PLACE]
    aliases = aliases_of(function) if getattr(function, "kind", "") == "analysis" else {}
    kinds, matched = {each.kind for each in new.values()}, set()
    for place, was in enumerate(old.values()):
        if was.kind in ANY_NUMBER:
            if was.kind not in kinds:
                yield f"no longer takes {was}"
            continue
        by_place = placed[place] if place < len(placed) else None
        now = by_place if was.kind == was.POSITIONAL_ONLY else new.get(aliases.get(was.name, was.name))
        if now is None:
            yield f"has lost the parameter {was.name!r}"
            continue
        matched.add(now.name)
        if was.kind in BY_PLACE and now is not by_place:
            yield f"no longer takes {was.name!r} as argument {place + 1}"
        if was.kind in BY_NAME and now.kind not in BY_NAME:
            yield f"no longer takes {was.name!r} by name"
        if was.default is not was.empty and now.default is now.empty:
            yield f"now requires {was.name!r}"
    for now in new.values():
        if now.name not in matched and now.default is now.empty and now.kind not in ANY_NUMBER:
            yield f"requires the new parameter {now.name!r}"


def fields(owner):
    """Return the fields of a pydantic class, with ! after those that are required."""
    if not issubclass(owner, BaseModel):
        return []
    return [name + "!" * field.is_required() for name, field in owner.model_fields.items()]


def key_faults(then, now):
    """Yield the keys that are lost or newly required. Those that are required end in !."""
    names = {key.rstrip("!") for key in now}
    yield from (f"has lost {key.rstrip('!')!r}" for key in then if key.rstrip("!") not in names)
    yield from (f"now requires {key[:-1]!r}" for key in now if key.endswith("!") and key not in then)


def own_classes(owner):
    return [each for each in owner.__mro__ if each.__module__.startswith("mdfund")]


@cache
def assigned(owner):
    """Return the attributes that the code of this very class gives to an instance."""
    # Found in the code, because many of these classes take a simulation to make.
    functions = (each for each in vars(owner).values() if inspect.isfunction(each))
    steps = (step for function in functions for step in dis.get_instructions(function))
    return {step.argval for step in steps if step.opname == "STORE_ATTR"}


def attributes(owner):
    """Return the names that an instance has, besides those that `dir` finds in its class."""
    names = {key.rstrip("!") for key in fields(owner)}
    if dataclasses.is_dataclass(owner):
        names |= {field.name for field in dataclasses.fields(owner)}
    return names.union(
        *(assigned(each) | inspect.get_annotations(each).keys() for each in own_classes(owner))
    )


def member(owner, name):
    """Return the signature of a method, or else "attribute"."""
    found = inspect.getattr_static(owner, name, None)
    is_method = inspect.isfunction(found) or isinstance(found, classmethod | staticmethod)
    return signature(method(owner, name)) if is_method else "attribute"


def member_faults(then, owner, name):
    if not hasattr(owner, name) and name not in attributes(owner):
        yield "is gone"
    elif (member(owner, name) == "attribute") != (then == "attribute"):
        yield "has become a method" if then == "attribute" else "is no longer a method"
    elif then != "attribute":
        yield from signature_faults(then, method(owner, name))


def analyses():
    return re.findall(r"^([a-z][a-z-]*) ", cli("analyze"), re.MULTILINE)


def options(analysis):
    """Return what `mdfund analyze NAME` says that --set takes."""
    listed = re.findall(r"^  (\w+) = (.*)$", cli("analyze", analysis).rpartition("Defaults")[2], re.MULTILINE)
    return [key + "!" * (default == "(required)") for key, default in listed]


def commands():
    """Return the arguments and the flags of each command. A flag that takes a value ends in = or =!."""
    group, found = get_command(app), {}
    for name, command in {"": group, **group.commands}.items():
        arguments, flags = [], []
        for each in command.params:
            if each.param_type_name == "argument":
                arguments.append(each.name + "!" * each.required)
            else:
                flags += [flag + "=" * (not each.is_flag) + "!" * each.required for flag in each.opts]
        found[f"mdfund {name}".strip()] = {"arguments": arguments, "flags": flags}
    return found
