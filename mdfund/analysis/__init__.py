"""Analyses of trajectories. Each takes a run, a trajectory or `Frames`, and returns a `Result`."""

from mdfund.analysis import fourier
from mdfund.analysis.components import find_components, pca, projections
from mdfund.analysis.deviation import dccm, rmsd, rmsf
from mdfund.analysis.distributions import component_density, maxwell, speed_density, temperature_density
from mdfund.analysis.energies import energy
from mdfund.analysis.fit import superpose
from mdfund.analysis.frames import Frames
from mdfund.analysis.friction.commands import friction_kernel, friction_modes
from mdfund.analysis.friction.finding import find_friction
from mdfund.analysis.friction.langevin import GeneralizedLangevin
from mdfund.analysis.friction.smoothing import hann_smooth
from mdfund.analysis.hydrate.cages import cages
from mdfund.analysis.hydrate.defects import defects
from mdfund.analysis.hydrate.hops import guest_hops
from mdfund.analysis.hydrate.lattice import CageLattice
from mdfund.analysis.hydrate.monte_carlo import kinetic_monte_carlo
from mdfund.analysis.ladder import Ladder
from mdfund.analysis.mean_force import potential_of_mean_force
from mdfund.analysis.modes import Modes
from mdfund.analysis.phases.equation import EquationOfState
from mdfund.analysis.radial import coordination, gamma, rdf
from mdfund.analysis.result import Result
from mdfund.analysis.series import autocorrelation, band_filter, spectrum
from mdfund.analysis.shape import contacts, pair_distribution, rg
from mdfund.analysis.solvation.solvation import Solvation, correlate, transfer
from mdfund.analysis.sphere.deformation import shape_modes
from mdfund.analysis.sphere.harmonics import sphere_correlation, sphere_structure_factor
from mdfund.analysis.sphere.heads import head_directions
from mdfund.analysis.sphere.lateral import lateral_diffusion, sphere_diffusion
from mdfund.analysis.sphere.structure import surface_correlation, surface_structure
from mdfund.analysis.states import density_of_states
from mdfund.analysis.statistics import Estimate, effective_samples, equilibrated_from, mean
from mdfund.analysis.surface_area import sasa
from mdfund.analysis.temperatures import temperature
from mdfund.analysis.torsions import dihedrals, ramachandran
from mdfund.analysis.transport import diffusion, green_kubo, msd
from mdfund.analysis.umbrella import Profile
from mdfund.analysis.vibrations import find_normal_modes, normal_modes, overlap
from mdfund.analysis.water import pair_energy, water_angles

__all__ = [
    "CageLattice",
    "EquationOfState",
    "Estimate",
    "Frames",
    "GeneralizedLangevin",
    "Ladder",
    "Modes",
    "Profile",
    "Result",
    "Solvation",
    "autocorrelation",
    "band_filter",
    "cages",
    "component_density",
    "contacts",
    "coordination",
    "correlate",
    "dccm",
    "defects",
    "density_of_states",
    "diffusion",
    "dihedrals",
    "effective_samples",
    "energy",
    "equilibrated_from",
    "find_components",
    "find_friction",
    "find_normal_modes",
    "fourier",
    "friction_kernel",
    "friction_modes",
    "gamma",
    "green_kubo",
    "guest_hops",
    "hann_smooth",
    "head_directions",
    "kinetic_monte_carlo",
    "lateral_diffusion",
    "maxwell",
    "mean",
    "msd",
    "normal_modes",
    "overlap",
    "pair_distribution",
    "pair_energy",
    "pca",
    "potential_of_mean_force",
    "projections",
    "ramachandran",
    "rdf",
    "rg",
    "rmsd",
    "rmsf",
    "sasa",
    "shape_modes",
    "spectrum",
    "speed_density",
    "sphere_correlation",
    "sphere_diffusion",
    "sphere_structure_factor",
    "superpose",
    "surface_correlation",
    "surface_structure",
    "temperature",
    "temperature_density",
    "transfer",
    "water_angles",
]
