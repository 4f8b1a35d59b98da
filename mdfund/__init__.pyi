from mdfund import analysis as analysis, report as report, systems as systems, validation as validation
from mdfund.base.errors import InputError as InputError, Interrupted as Interrupted, RunError as RunError
from mdfund.base.registry import plugin as plugin
from mdfund.dynamics.compose import integrator as integrator
from mdfund.dynamics.freedom import degrees_of_freedom as degrees_of_freedom
from mdfund.dynamics.minimize import minimize as minimize
from mdfund.dynamics.pressure import VirialPressure as VirialPressure, pressure as pressure
from mdfund.dynamics.terms import energy as energy
from mdfund.model.model import Model as Model
from mdfund.run.replicas import Replicas as Replicas
from mdfund.store.run import Run as Run
from mdfund_plugins.builders.prepare import prepare as prepare
from mdfund_plugins.builders.structure.download import fetch as fetch
from mdfund_plugins.formats.export import export as export
from mdfund_plugins.variables.distance import Distance as Distance

__version__: str

# Earlier spellings.
Coordinate = Distance
Manometer = VirialPressure
