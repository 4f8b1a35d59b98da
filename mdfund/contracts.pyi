from mdfund.analysis.contract import analysis as analysis
from mdfund.base.plugin import Phrase as Phrase
from mdfund.base.plugin import Plugin as Plugin
from mdfund.base.registry import Choice as Choice
from mdfund.base.settings import Settings as Settings
from mdfund.dynamics.cell import Cell as Cell
from mdfund.dynamics.compose import DynamicsSettings as DynamicsSettings
from mdfund.dynamics.contracts import DISCONTINUOUS_CUTOFF as DISCONTINUOUS_CUTOFF
from mdfund.dynamics.contracts import FIXED_BOX as FIXED_BOX
from mdfund.dynamics.contracts import LONG_RANGE as LONG_RANGE
from mdfund.dynamics.contracts import STAGE_FRACTION as STAGE_FRACTION
from mdfund.dynamics.contracts import UNWRAPPED as UNWRAPPED
from mdfund.dynamics.contracts import Barostat as Barostat
from mdfund.dynamics.contracts import Force as Force
from mdfund.dynamics.contracts import Moves as Moves
from mdfund.dynamics.contracts import Piston as Piston
from mdfund.dynamics.contracts import ScalingThermostat as ScalingThermostat
from mdfund.dynamics.contracts import Scheme as Scheme
from mdfund.dynamics.contracts import Thermostat as Thermostat
from mdfund.dynamics.forces import Forces as Forces
from mdfund.dynamics.integrators import Integrator as Integrator
from mdfund.dynamics.minimize import Minimization as Minimization
from mdfund.dynamics.minimize import Minimizer as Minimizer
from mdfund.dynamics.step import Bath as Bath
from mdfund.dynamics.step import Step as Step
from mdfund.dynamics.surface import Point as Point
from mdfund.dynamics.surface import Surface as Surface
from mdfund.model.builder import Builder as Builder
from mdfund.model.format import Format as Format
from mdfund.model.model import Model as Model
from mdfund.model.provenance import Provenance as Provenance
from mdfund.model.selection import Selection as Selection
from mdfund.model.variable import BoundVariable as BoundVariable
from mdfund.model.variable import Variable as Variable
from mdfund.run.protocol import BaseProtocol as BaseProtocol
from mdfund.run.reporter import Observation as Observation
from mdfund.run.reporter import Reporter as Reporter
from mdfund.run.reporter import Reporters as Reporters
from mdfund.run.section import Section as Section
from mdfund.run.stage import Job as Job
from mdfund.run.stage import Stage as Stage
from mdfund.run.stepper import Plan as Plan
from mdfund.store.facts import DynamicsFacts as DynamicsFacts
from mdfund.store.facts import StageFacts as StageFacts
from mdfund.store.output import Output as Output

# Earlier spellings.
ABRUPT = DISCONTINUOUS_CUTOFF
Descent = Minimization
Method = DynamicsSettings
