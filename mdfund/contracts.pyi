from mdfund.analysis.contract import analysis as analysis
from mdfund.analysis.formats import (
    FileTopology as FileTopology,
    TopologyFormat as TopologyFormat,
    TrajectoryFormat as TrajectoryFormat,
)
from mdfund.analysis.readers import Reader as Reader
from mdfund.base.errors import (
    InputError as InputError,
    RunError as RunError,
    error_context as error_context,
    unknown as unknown,
)
from mdfund.base.plugin import Phrase as Phrase, Plugin as Plugin
from mdfund.base.registry import Choice as Choice
from mdfund.base.settings import Settings as Settings
from mdfund.dynamics.cell import Cell as Cell
from mdfund.dynamics.compose import DynamicsSettings as DynamicsSettings
from mdfund.dynamics.contracts import (
    DISCONTINUOUS_CUTOFF as DISCONTINUOUS_CUTOFF,
    FIXED_BOX as FIXED_BOX,
    LONG_RANGE as LONG_RANGE,
    STAGE_FRACTION as STAGE_FRACTION,
    UNWRAPPED as UNWRAPPED,
    Barostat as Barostat,
    Force as Force,
    Moves as Moves,
    Piston as Piston,
    ScalingThermostat as ScalingThermostat,
    Scheme as Scheme,
    Thermostat as Thermostat,
)
from mdfund.dynamics.forces import Forces as Forces
from mdfund.dynamics.integrators import Integrator as Integrator
from mdfund.dynamics.minimize import Minimization as Minimization, Minimizer as Minimizer
from mdfund.dynamics.step import Bath as Bath, Step as Step
from mdfund.dynamics.surface import Point as Point, Surface as Surface
from mdfund.model.builder import Builder as Builder
from mdfund.model.format import Format as Format
from mdfund.model.model import Model as Model
from mdfund.model.provenance import Provenance as Provenance
from mdfund.model.selection import Selection as Selection
from mdfund.model.variable import BoundVariable as BoundVariable, Variable as Variable
from mdfund.run.protocol import BaseProtocol as BaseProtocol
from mdfund.run.reporter import Observation as Observation, Reporter as Reporter, Reporters as Reporters
from mdfund.run.section import Section as Section
from mdfund.run.stage import Job as Job, Stage as Stage
from mdfund.run.stepper import Plan as Plan
from mdfund.store.facts import DynamicsFacts as DynamicsFacts, StageFacts as StageFacts
from mdfund.store.output import Output as Output

# Earlier spellings.
ABRUPT = DISCONTINUOUS_CUTOFF
Descent = Minimization
Method = DynamicsSettings
