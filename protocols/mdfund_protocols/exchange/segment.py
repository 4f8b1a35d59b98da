"""What a worker does: the steps at one temperature from one exchange to the next.

A segment takes a snapshot and returns another, with the bytes for the output files. So any worker can run any
segment, twice if need be, and all that a worker keeps is a Context.
"""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace

import openmm

from mdfund.contracts import DynamicsSettings, Force, Model, Plan, Reporter
from mdfund.dynamics import Dynamics, Hardware, derive_seed, explain_failure, require_finite
from mdfund.run import Stepper
from mdfund.store import BufferedOutput
from mdfund.units import Array
from mdfund_protocols.exchange.slot import ThermodynamicSlot


@dataclass(frozen=True)
class Setup:
    """What all segments of a stage share. It is sent only to a worker that lacks it."""

    model: Model
    masses: Array
    """Those that the next stage starts from."""
    method: DynamicsSettings
    plan: Plan
    reporters: Sequence[Reporter]
    forces: Sequence[Force]
    hardware: Hardware
    seed: int


@dataclass(frozen=True)
class Segment:
    state: int
    temperature: float
    start: ThermodynamicSlot | None
    """None at the beginning of the stage."""
    end: int
    closing: bool = False
    """Whether to write the final state."""


@dataclass(frozen=True)
class SegmentResult:
    slot: ThermodynamicSlot
    output: BufferedOutput
    platform: str


_kept: dict[str, tuple[Setup, Stepper]] = {}


def run(key: str, segment: Segment, packed_setup: bytes | None) -> SegmentResult | None:
    """Run a segment of the stage that `key` names. Return None to ask for its setup."""
    if key in _kept:
        setup, stepper = _kept[key]
    elif packed_setup:
        setup, stepper = pickle.loads(packed_setup), None
    else:
        return None
    start, output = segment.start, BufferedOutput()
    seed = derive_seed(setup.seed, segment.state + 1, start.snapshot.step if start else 0)
    if stepper is None or start is None:
        forget()
        platform = stepper.dynamics.platform if stepper else setup.hardware.choose()
        method = setup.method.replace(temperature=segment.temperature)
        stepper = Stepper(
            Dynamics(setup.model, method, platform, seed), setup.plan, setup.reporters, setup.forces
        )
        _kept[key] = setup, stepper

    dynamics = stepper.dynamics
    if start:
        dynamics.load_snapshot(start.snapshot, segment.temperature, seed)
        # What has just been sent to the device need not be fetched back.
        parameters = dict(dynamics.context.getParameters())
        stepper.row, stepper.last_good = start.row, replace(start.snapshot, parameters=parameters)
    else:
        stepper.begin(output)
        stepper.start_from(dynamics.observe())
    try:
        while dynamics.steps < segment.end:
            stepper.advance(segment.end, output)
        snapshot = stepper.last_good
        if snapshot.step != segment.end:
            snapshot = require_finite(dynamics.snapshot())
        row = stepper.row if stepper.row["step"] == segment.end else stepper.observe()
    except (openmm.OpenMMException, FloatingPointError) as error:
        raise explain_failure(dynamics, stepper.last_good, error) from error
    slot = ThermodynamicSlot(snapshot, row)
    if segment.closing:
        dynamics.synchronize(setup.masses)
        output.save_final(dynamics.context, setup.model)
    return SegmentResult(slot, output, str(dynamics.platform))


def forget() -> None:
    """Free the Context."""
    _kept.clear()
