"""The built-in integrators, thermostats, barostats, minimisers and forces."""

from mdfund_plugins.barostats.andersen import Andersen
from mdfund_plugins.barostats.berendsen import BerendsenBarostat
from mdfund_plugins.barostats.c_rescale import CRescale
from mdfund_plugins.barostats.monte_carlo import MonteCarlo
from mdfund_plugins.barostats.mtk import MTK
from mdfund_plugins.barostats.none import NoBarostat
from mdfund_plugins.forces.cell_multipole import CellMultipole
from mdfund_plugins.forces.confinement import Confinement, Region
from mdfund_plugins.forces.cutoff import Cutoff
from mdfund_plugins.forces.direct_sum import DirectSum
from mdfund_plugins.forces.distance_constraint import DistanceConstraint
from mdfund_plugins.forces.distance_restraint import DistanceRestraint
from mdfund_plugins.forces.ewald import Ewald
from mdfund_plugins.forces.fixed_atoms import FixedAtoms
from mdfund_plugins.forces.harmonic_wall import HarmonicWall
from mdfund_plugins.forces.hydrogen_mass import HydrogenMass
from mdfund_plugins.forces.lj_wall import LJWall
from mdfund_plugins.forces.position_restraint import PositionRestraint
from mdfund_plugins.forces.soft_core import SoftCore
from mdfund_plugins.forces.sums import ewald_sum, lennard_jones_sum
from mdfund_plugins.forces.umbrella import Umbrella
from mdfund_plugins.integrators.euler import Euler
from mdfund_plugins.integrators.respa import Respa
from mdfund_plugins.integrators.symplectic_euler import SymplecticEuler
from mdfund_plugins.integrators.velocity_verlet import VelocityVerlet
from mdfund_plugins.minimizers.conjugate_gradient import ConjugateGradient
from mdfund_plugins.minimizers.lbfgs import LBFGS
from mdfund_plugins.minimizers.steepest_descent import SteepestDescent
from mdfund_plugins.thermostats.berendsen import Berendsen
from mdfund_plugins.thermostats.bussi import Bussi
from mdfund_plugins.thermostats.gauss import Gauss
from mdfund_plugins.thermostats.langevin import Langevin
from mdfund_plugins.thermostats.none import NoThermostat
from mdfund_plugins.thermostats.nose import Nose
from mdfund_plugins.thermostats.nose_hoover import NoseHoover
from mdfund_plugins.thermostats.nose_hoover_chain import NoseHooverChain
from mdfund_plugins.thermostats.rescale import Rescale

__all__ = [
    "LBFGS",
    "MTK",
    "Andersen",
    "Berendsen",
    "BerendsenBarostat",
    "Bussi",
    "CRescale",
    "CellMultipole",
    "Confinement",
    "ConjugateGradient",
    "Cutoff",
    "DirectSum",
    "DistanceConstraint",
    "DistanceRestraint",
    "Euler",
    "Ewald",
    "FixedAtoms",
    "Gauss",
    "HarmonicWall",
    "HydrogenMass",
    "LJWall",
    "Langevin",
    "MonteCarlo",
    "NoBarostat",
    "NoThermostat",
    "Nose",
    "NoseHoover",
    "NoseHooverChain",
    "PositionRestraint",
    "Region",
    "Rescale",
    "Respa",
    "SoftCore",
    "SteepestDescent",
    "SymplecticEuler",
    "Umbrella",
    "VelocityVerlet",
    "ewald_sum",
    "lennard_jones_sum",
]
