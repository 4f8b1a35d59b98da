"""What a stage declares of itself. It is recorded, so that reports and analyses need not know its class."""

from typing import Literal

from pydantic import BaseModel

from mdfund.base.plugin import Phrase

Role = Literal["minimisation", "relaxation", "ramp", "equilibration", "production", "other"]


class DynamicsFacts(BaseModel):
    """Those of a stage that takes time steps. Numbers are in ps, K and bar."""

    timestep: float
    duration: float
    temperature: float | None = None
    """The set point, or the end of its ramp; None without a thermostat."""
    start_temperature: float | None = None
    """Where a ramp starts; None if the set point is constant."""
    linear_ramp: bool = True
    pressure: float | None = None
    save_every: float
    save_atoms: str | tuple[int, ...] | None = None
    remove_motion: str = "auto"
    constraint_tolerance: float = 1e-6
    traits: list[str] = []
    """Those that the thermostat declares, such as "adds_friction"; see `Thermostat.declared_traits`."""
    periods: dict[str, float] = {}
    """Those of the columns of series.csv; 0 for a variable that has none."""
    integrator: Phrase
    thermostat: Phrase | None = None
    barostat: Phrase | None = None


class StageFacts(BaseModel):
    """What the report and the analyses know of a stage."""

    role: Role = "other"
    seeks_minimum: bool = False
    """Whether it is meant to end cold, and not in equilibrium."""
    plugin: str | None = None
    """The installed stage that it is or derives from, which gives its part of the report."""
    states: list[float] = []
    """The temperature in each sub-folder of a stage that runs several simulations."""
    dynamics: DynamicsFacts | None = None
    replaces_nonbonded: bool = False
    """Whether one of its forces takes the place of the model's sum over pairs."""
    title: str
    """What a paper calls it, such as "heating"."""
    subject: Phrase
    """The same with any settings of its own, to begin a sentence."""
    method: Phrase | None = None
    """How it works, such as by which minimiser or which exchanges."""
    forces: list[Phrase] = []
