"""What a worker does: the steps at one temperature from one exchange to the next.

A segment takes a snapshot and returns another, with the bytes for the output files. So any worker can run any
segment, twice if need be, and all that a worker keeps is a Context.
"""

import pickle
from dataclasses import dataclass

import openmm

from mdfund.contracts import Method, Model
from mdfund.dynamics.dynamics import Dynamics, derive_seed
from mdfund.dynamics.loop import Plan, Walk, finite
from mdfund.dynamics.platform import Hardware
from mdfund.dynamics.trouble import explain
from mdfund.store.output import Parcel
from mdfund.units import Array
from mdfund_protocols.exchange.slot import Slot


@dataclass(frozen=True)
class Setup:
    """What all segments of a stage share. It is sent only to a worker that lacks it."""

    model: Model
    masses: Array
    """Those that the next stage starts from."""
    method: Method
    plan: Plan
    hardware: Hardware
    seed: int


@dataclass(frozen=True)
class Segment:
    state: int
    temperature: float
    start: Slot | None
    """None at the beginning of the stage."""
    end: int
    closing: bool = False
    """Whether to write the final state."""


@dataclass(frozen=True)
class Outcome:
    slot: Slot
    parcel: Parcel
    platform: str


_kept: dict[str, tuple[Setup, Dynamics]] = {}


def run(key: str, segment: Segment, packed_setup: bytes | None) -> Outcome | None:
    """Run a segment of the stage that `key` names. Return None to ask for its setup."""
    if key in _kept:
        setup, dynamics = _kept[key]
    elif packed_setup:
        setup, dynamics = pickle.loads(packed_setup), None
    else:
        return None
    start = segment.start
    seed = derive_seed(setup.seed, segment.state + 1, start.snapshot.step if start else 0)
    if dynamics is None or start is None:
        forget()
        platform = dynamics.platform if dynamics else setup.hardware.choose()
        dynamics = Dynamics(
            setup.model, setup.method.replace(temperature=segment.temperature), platform, seed
        )
        _kept[key] = setup, dynamics

    if start:
        dynamics.take_over(start.snapshot, segment.temperature, seed)
    parcel = Parcel(list(setup.plan.readings(dynamics)))
    if not start:
        parcel.begin(list(setup.plan.gauges))
        if setup.plan.atoms:
            parcel.save_topology(setup.model, setup.plan.atoms)
    walk = Walk(dynamics, setup.plan, parcel, start.row if start else dynamics.observe())
    try:
        while dynamics.steps < segment.end:
            walk.stride(segment.end)
        finite(dynamics.state())
        row = walk.row if walk.row["step"] == segment.end else walk.observe()
    except (openmm.OpenMMException, FloatingPointError) as error:
        raise explain(dynamics, walk.last_good, error) from error
    slot = Slot(dynamics.snapshot(), row)
    if segment.closing:
        dynamics.synchronize(setup.masses)
        parcel.save_final(dynamics.context, setup.model)
    return Outcome(slot, parcel, str(dynamics.platform))


def forget() -> None:
    """Free the Context."""
    _kept.clear()
