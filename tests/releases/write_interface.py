"""Wrote interface.json, with the release installed:

    cd tests && python -m releases.write_interface

Never run it to make a test pass: what the snapshot has, programs may use.
"""

import ast
import inspect
import json
import re
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

from pydantic import BaseModel

import mdfund
from releases import interface

MODULES = (
    "mdfund",
    "mdfund.contracts",
    "mdfund.units",
    "mdfund.systems",
    "mdfund.validation",
    "mdfund.analysis",
    "mdfund.analysis.fourier",
    "mdfund.report",
    "mdfund_plugins",
    "mdfund_protocols",
)
SPECIAL = ("__call__", "__getitem__", "__iter__", "__len__", "__float__", "__enter__", "__exit__")
DOCS = "".join(path.read_text("utf-8") for path in Path(__file__).parents[2].glob("docs/*.md"))


def public_names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        targets = getattr(node, "targets", [getattr(node, "target", None)])
        names += [node.name] if hasattr(node, "name") else [each.id for each in targets if each]
    return [name for name in names if not name.startswith("_")]


def promised(owner):
    """The attributes of instances that have a docstring, or that the docs or the class's docstring name."""
    source = "".join(inspect.getsource(inspect.getmodule(each)) for each in interface.own_classes(owner))
    words = DOCS + (owner.__doc__ or "")
    arguments = inspect.signature(owner.__init__).parameters
    return {
        name
        for name in set().union(*map(interface.assigned, interface.own_classes(owner)))
        if re.search(rf"self\.{name}\b", source)
        and (
            re.search(rf'self\.{name}\b[^\n]* = [^\n]*\n\s+"""', source)
            or re.search(rf"[`.]{name}\b", words)
            or name in arguments
        )
    }


def members(owner):
    names = promised(owner)
    for each in interface.own_classes(owner):
        names |= vars(each).keys() | inspect.get_annotations(each).keys()
    if issubclass(owner, BaseModel):
        names -= {*owner.model_fields, "model_config", "model_post_init"}
    public = (name for name in sorted(names) if not name.startswith("_") or name in SPECIAL)
    return {name: interface.member(owner, name) for name in public}


def describe_class(owner, homes):
    bases = [each for each in owner.__mro__[1:-1] if each in homes or each.__module__ == "builtins"]
    inherited = [item for base in bases if base in homes for item in members(base).items()]
    from_openmm = [f"openmm:{each.__name__}" for each in owner.__mro__ if each.__module__ == "openmm.openmm"]
    described = {
        "bases": [homes.get(base, f"builtins:{base.__name__}") for base in bases] + from_openmm,
        "fields": interface.fields(owner),
        "abstract": sorted(getattr(owner, "__abstractmethods__", ())),
        "members": {name: each for name, each in members(owner).items() if (name, each) not in inherited},
    }
    if inspect.isfunction(owner.__init__) and owner.__init__.__module__.startswith("mdfund"):
        described["members"]["__init__"] = interface.member(owner, "__init__")
    return {"class": {key: value for key, value in described.items() if value}}


def names():
    things = {
        f"{module}:{name}": getattr(import_module(module), name)
        for module in MODULES
        for name in public_names(import_module(module))
    }
    homes = {thing: key for key, thing in reversed(things.items()) if inspect.isclass(thing)}
    for key, thing in things.items():
        if inspect.isclass(thing):
            yield key, describe_class(thing, homes) if homes[thing] == key else {"same as": homes[thing]}
        elif inspect.isfunction(thing):
            yield key, {"function": interface.signature(thing)}
        elif isinstance(thing, float | str) and not key.endswith("QuantityLike"):
            yield key, {"value": thing}
        else:
            yield key, {"holds": list(thing)} if key.startswith("mdfund.validation") else {}


def plugins():
    for entry in distribution("mdfund").entry_points:
        if entry.group.startswith("mdfund."):
            kind = entry.group.removeprefix("mdfund.").removesuffix("s")
            yield f"{kind} {entry.name}", interface.fields(mdfund.plugin(kind, entry.name))


def section(title, items):
    return f'"{title}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in items) + "\n}"


if __name__ == "__main__":
    sections = {
        "names": names(),
        "plugins": plugins(),
        "analyses": ((name, interface.options(name)) for name in interface.analyses()),
        "commands": interface.commands().items(),
    }
    interface.SNAPSHOT.write_text("{\n" + ",\n".join(section(*each) for each in sections.items()) + "\n}\n")
