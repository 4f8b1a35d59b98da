"""The built-in integrators, thermostats, barostats, minimisers and forces."""

from mdfund_plugins.barostats.monte_carlo import MonteCarlo
from mdfund_plugins.barostats.none import NoBarostat
from mdfund_plugins.forces.position_restraint import PositionRestraint
from mdfund_plugins.integrators.velocity_verlet import VelocityVerlet
from mdfund_plugins.minimizers.conjugate_gradient import ConjugateGradient
from mdfund_plugins.minimizers.lbfgs import LBFGS
from mdfund_plugins.minimizers.steepest_descent import SteepestDescent
from mdfund_plugins.thermostats.berendsen import Berendsen
from mdfund_plugins.thermostats.gauss import Gauss
from mdfund_plugins.thermostats.langevin import Langevin
from mdfund_plugins.thermostats.none import NoThermostat
from mdfund_plugins.thermostats.nose_hoover_chain import NoseHooverChain
from mdfund_plugins.thermostats.rescale import Rescale

__all__ = [
    "LBFGS",
    "Berendsen",
    "ConjugateGradient",
    "Gauss",
    "Langevin",
    "MonteCarlo",
    "NoBarostat",
    "NoThermostat",
    "NoseHooverChain",
    "PositionRestraint",
    "Rescale",
    "SteepestDescent",
    "VelocityVerlet",
]
