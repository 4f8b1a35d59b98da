"""Solvent without a box: what a model and the wall that holds it have to agree on (Komeiji, section 4.4)."""

import json
from collections.abc import Iterable
from numbers import Integral
from typing import Annotated, Any

import numpy as np
from openmm import unit
from pydantic import PlainSerializer, PlainValidator

from mdfund.contracts import InputError
from mdfund.units import LENGTH

OPEN_SHAPES = ("droplet", "cap", "shell")
CONFINED = "solvent and not element H"
"""The atoms that a wall usually acts on."""

_WALL = "The model has no wall. The standard protocol adds this one; a protocol file needs it at the top: "


def by_index(atoms: Iterable[int]) -> str:
    """Return a selection of just these atoms."""
    ordered = np.unique(list(atoms))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return " or ".join(f"index {run[0]}" + (f" to {run[-1]}" if len(run) > 1 else "") for run in runs)


def _read_centre(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return value
    if unit.is_quantity(value) and value.unit.is_compatible(unit.nanometer) and np.ndim(value._value) == 1:
        value = [each * value.unit for each in value._value]
    items = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
    indices = all(isinstance(item, Integral) and not isinstance(item, bool) for item in items)
    if len(items) == 3 and not indices:
        return tuple(map(LENGTH.read, items))
    if len(items) not in (0, 3) and indices and min(items) >= 0:
        return by_index(items)
    raise InputError(
        f"{value!r} is not clearly a point or atoms; write a point like ['0 nm', '0 nm', '1 nm'], "
        "and atoms like 12, 'index 0 1 2' or 'protein'"
    )


def write_centre(centre: str | tuple[float, ...]) -> str | list[str]:
    return centre if isinstance(centre, str) else list(map(LENGTH.write, centre))


Centre = Annotated[str | tuple[float, ...], PlainValidator(_read_centre), PlainSerializer(write_centre)]
"""A fixed point, or a selection whose centre of mass is meant."""


def harmonic_wall(radius: float) -> dict[str, Any]:
    """Return the table of the force that holds a model's water."""
    return {"type": "harmonic-wall", "radius": LENGTH.write(radius)}


def wall_note(wall: dict[str, Any]) -> str:
    """Return the note that tells people of that force."""
    pairs = ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in wall.items())
    return f"{_WALL}forces = [{{ {pairs} }}]"
