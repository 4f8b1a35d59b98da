"""Everything that the author of a plugin needs, besides the quantity types in `mdfund.units`."""

from mdfund.dynamics.cell import Cell
from mdfund.dynamics.compose import Method
from mdfund.dynamics.integrators import Integrator
from mdfund.dynamics.methods import (
    ABRUPT,
    FIXED_BOX,
    LONG_RANGE,
    STAGE_FRACTION,
    UNWRAPPED,
    Barostat,
    Force,
    Moves,
    Piston,
    ScalingThermostat,
    Scheme,
    Thermostat,
)
from mdfund.dynamics.minimize import Descent, Minimizer
from mdfund.dynamics.step import Bath, Step
from mdfund.dynamics.surface import Point, Surface
from mdfund.job import BaseProtocol, Job, Stage
from mdfund.model.model import Model
from mdfund.model.selection import Selection

__all__ = [
    "ABRUPT",
    "FIXED_BOX",
    "LONG_RANGE",
    "STAGE_FRACTION",
    "UNWRAPPED",
    "Barostat",
    "BaseProtocol",
    "Bath",
    "Cell",
    "Descent",
    "Force",
    "Integrator",
    "Job",
    "Method",
    "Minimizer",
    "Model",
    "Moves",
    "Piston",
    "Point",
    "ScalingThermostat",
    "Scheme",
    "Selection",
    "Stage",
    "Step",
    "Surface",
    "Thermostat",
]
