"""What the small systems of known behaviour share."""

import inspect
from collections.abc import Callable
from numbers import Integral
from typing import Annotated, Any

import numpy as np
import openmm
from openmm import app
from pydantic import BeforeValidator, Field
from scipy.spatial import KDTree

from mdfund.base import reading_text
from mdfund.contracts import Builder, InputError, Model
from mdfund.model import check_cutoff
from mdfund.units import Array, Length
from mdfund_plugins.builders.boxes import ROOM


def _count(value: object) -> int:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"must be a whole number from 1 up, not {value!r}")
    return int(value)


def _exact(seed: object) -> object:
    # pydantic would take NumPy's integers by way of a float, and round a large one.
    return int(seed) if isinstance(seed, Integral) else seed


Count = Annotated[int, BeforeValidator(_count)]
PositiveLength = Annotated[Length, Field(gt=0)]
Seed = Annotated[int, Field(ge=0, description="The seed of its random numbers."), BeforeValidator(_exact)]


def as_function(builder: type[Builder], positional: int | None = None) -> Callable[..., Model]:
    """Return the function of `mdfund.systems` that builds with the builder's fields as its arguments.

    They can be given by position, in the order of the fields; with `positional`, only the first so many.
    """
    parameters, lines = [], []
    for place, (key, field) in enumerate(builder.model_fields.items()):
        by_name = positional is not None and place >= positional
        kind = inspect.Parameter.KEYWORD_ONLY if by_name else inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters.append(inspect.Parameter(key, kind, default=field.default))
        lines.append(f"{key}: {field.description}")
    signature = inspect.Signature(parameters, return_annotation=Model)

    def function(*arguments: Any, **keywords: Any) -> Model:
        with reading_text(None):
            return builder(**signature.bind(*arguments, **keywords).arguments).build()

    function.__name__ = function.__qualname__ = builder.name.replace("-", "_")
    function.__module__ = builder.__module__
    function.__doc__ = "\n".join([inspect.getdoc(builder) or "", "", *lines])
    function.__signature__ = signature  # type: ignore[attr-defined]
    return function


def push_apart(points: Array, edge: float, diameter: float) -> Array:
    """Move spheres in a periodic cube until none overlaps another by more than 1%, or they jam."""
    for _ in range(500):
        points = points % edge % edge  # the first can round up to the edge itself
        first, second = KDTree(points, boxsize=edge).query_pairs(diameter, output_type="ndarray").T
        apart = (points[first] - points[second] + edge / 2) % edge - edge / 2
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        if (distance > 0.99 * diameter).all():
            break
        push = apart * (diameter / distance - 1) / 2
        np.add.at(points, first, push)
        np.add.at(points, second, -push)
    return points


def lone_atoms(n: int, mass: float) -> tuple[app.Topology, openmm.System]:
    topology, system = app.Topology(), openmm.System()
    chain = topology.addChain("A")
    for _ in range(n):
        topology.addAtom("Ar", app.element.argon, topology.addResidue("AR", chain))
        system.addParticle(mass)
    return topology, system


def set_cutoff(
    force: openmm.NonbondedForce, edge: float, usual: float, cutoff: float | None, switch: float | None
) -> None:
    end = min(usual, edge / 2 / ROOM) if cutoff is None else cutoff
    check_cutoff(end, edge * np.eye(3))
    force.setCutoffDistance(end)
    force.setUseDispersionCorrection(switch is None)
    if switch is not None:
        if switch >= end:
            raise InputError(f"switch: must be shorter than the cutoff of {end:g} nm")
        force.setUseSwitchingFunction(True)
        force.setSwitchingDistance(switch)
