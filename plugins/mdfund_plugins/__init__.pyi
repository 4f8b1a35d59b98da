from mdfund_plugins.barostats.andersen import Andersen as Andersen
from mdfund_plugins.barostats.berendsen import BerendsenBarostat as BerendsenBarostat
from mdfund_plugins.barostats.c_rescale import CRescale as CRescale
from mdfund_plugins.barostats.monte_carlo import MonteCarlo as MonteCarlo
from mdfund_plugins.barostats.mtk import MTK as MTK
from mdfund_plugins.barostats.none import NoBarostat as NoBarostat
from mdfund_plugins.forces.cell_multipole import CellMultipole as CellMultipole
from mdfund_plugins.forces.confinement import Confinement as Confinement, Region as Region
from mdfund_plugins.forces.cutoff import Cutoff as Cutoff
from mdfund_plugins.forces.direct_sum import DirectSum as DirectSum
from mdfund_plugins.forces.distance_constraint import DistanceConstraint as DistanceConstraint
from mdfund_plugins.forces.distance_restraint import DistanceRestraint as DistanceRestraint
from mdfund_plugins.forces.ewald import Ewald as Ewald
from mdfund_plugins.forces.fixed_atoms import FixedAtoms as FixedAtoms
from mdfund_plugins.forces.harmonic_wall import HarmonicWall as HarmonicWall
from mdfund_plugins.forces.hydrogen_mass import HydrogenMass as HydrogenMass
from mdfund_plugins.forces.lj_wall import LJWall as LJWall
from mdfund_plugins.forces.openmm_force import OpenMMForce as OpenMMForce
from mdfund_plugins.forces.pair_sums.sums import (
    ewald_sum as ewald_sum,
    lennard_jones_sum as lennard_jones_sum,
)
from mdfund_plugins.forces.position_restraint import PositionRestraint as PositionRestraint
from mdfund_plugins.forces.soft_core import SoftCore as SoftCore
from mdfund_plugins.forces.umbrella import Umbrella as Umbrella
from mdfund_plugins.integrators.euler import Euler as Euler
from mdfund_plugins.integrators.respa import Respa as Respa
from mdfund_plugins.integrators.symplectic_euler import SymplecticEuler as SymplecticEuler
from mdfund_plugins.integrators.velocity_verlet import VelocityVerlet as VelocityVerlet
from mdfund_plugins.minimizers.conjugate_gradient import ConjugateGradient as ConjugateGradient
from mdfund_plugins.minimizers.lbfgs import LBFGS as LBFGS
from mdfund_plugins.minimizers.steepest_descent import SteepestDescent as SteepestDescent
from mdfund_plugins.thermostats.berendsen import Berendsen as Berendsen
from mdfund_plugins.thermostats.bussi import Bussi as Bussi
from mdfund_plugins.thermostats.gauss import Gauss as Gauss
from mdfund_plugins.thermostats.langevin import Langevin as Langevin
from mdfund_plugins.thermostats.none import NoThermostat as NoThermostat
from mdfund_plugins.thermostats.nose import Nose as Nose
from mdfund_plugins.thermostats.nose_hoover import NoseHoover as NoseHoover
from mdfund_plugins.thermostats.nose_hoover_chain import NoseHooverChain as NoseHooverChain
from mdfund_plugins.thermostats.rescale import Rescale as Rescale
from mdfund_plugins.variables.angle import Angle as Angle
from mdfund_plugins.variables.dihedral import Dihedral as Dihedral
from mdfund_plugins.variables.distance import Distance as Distance
from mdfund_plugins.variables.openmm_variable import OpenMMVariable as OpenMMVariable
from mdfund_plugins.variables.radius_of_gyration import RadiusOfGyration as RadiusOfGyration
from mdfund_plugins.variables.rmsd import RMSD as RMSD
