"""What is at one temperature, and the form in which a checkpoint holds all of them."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdfund.dynamics import Snapshot
from mdfund.units import Indices


@dataclass(frozen=True)
class ThermodynamicSlot:
    snapshot: Snapshot
    row: dict[str, float]
    """What was last observed at this temperature."""


def pack(replicas: Indices, slots: Sequence[ThermodynamicSlot]) -> bytes:
    """Return an npz file, in which each array has an entry for every temperature."""
    arrays: dict[str, Any] = {"replicas": replicas, "rows": json.dumps([slot.row for slot in slots])}
    snapshots = [slot.snapshot for slot in slots]
    for key in ("step", "positions", "velocities", "box"):
        arrays[key] = [getattr(each, key) for each in snapshots]
    for name in snapshots[0].variables if slots else ():
        arrays[f"variable {name}"] = [each.variables[name] for each in snapshots]
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    return packed.getvalue()


def unpack(packed: bytes) -> tuple[Indices, list[ThermodynamicSlot]]:
    with np.load(io.BytesIO(packed), allow_pickle=False) as file:
        arrays = dict(file)
    slots, names = [], [key.removeprefix("variable ") for key in arrays if key.startswith("variable ")]
    for state, row in enumerate(json.loads(str(arrays["rows"]))):
        variables = {name: arrays[f"variable {name}"][state] for name in names}
        atoms = {key: arrays[key][state] for key in ("positions", "velocities", "box")}
        slots.append(
            ThermodynamicSlot(Snapshot(int(arrays["step"][state]), variables=variables, **atoms), row)
        )
    return arrays["replicas"], slots
