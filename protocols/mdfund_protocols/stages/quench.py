from typing import Annotated

from pydantic import Field

from mdfund.contracts import Choice, InputError, Model, Thermostat
from mdfund.units import Temperature, Time
from mdfund_plugins import Rescale
from mdfund_protocols.stages.dynamic import DynamicStage


class Quench(DynamicStage):
    """Quenched dynamics: a few steps near 0 K, which drain the strain that minimisation has left.

    The velocities are scaled back at every step. The volume is constant, and later stages do not inherit
    this temperature.
    """

    name = "quench"
    title = "quenched dynamics"
    role = "relaxation"
    seeks_minimum = True
    reference = "Komeiji, sections 7.3 and 11.7"
    passes_temperature_on = False
    severe_force = 1e6  # steepest descent leaves stiff bonds strained, and draining that is the purpose here

    duration: Time = Field(0.1, gt=0)
    """Simulated time."""
    timestep: Time = Field(0.001, gt=0)
    """Length of one step; try 0.1 fs if the structure is badly strained."""
    temperature: Temperature = Field(5.0, gt=0)
    """The temperature that is held."""
    thermostat: Annotated[Thermostat, Choice()] = Rescale()
    """The thermostat."""

    def check(self, model: Model) -> None:
        if self.barostat.holds_pressure:
            raise InputError("a quench keeps the volume constant; move the pressure to a later stage")
        super().check(model)
