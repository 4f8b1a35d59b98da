from mdfund.analysis import fourier as fourier
from mdfund.analysis.choices import time_column as time_column
from mdfund.analysis.contract import analysis as analysis
from mdfund.analysis.fit import (
    centre_of as centre_of,
    fitted as fitted,
    rotations as rotations,
    superpose as superpose,
)
from mdfund.analysis.frames import (
    AnalysisInput as AnalysisInput,
    Frames as Frames,
    choose_frames as choose_frames,
)
from mdfund.analysis.periodic import (
    assembled as assembled,
    averaged as averaged,
    averaging_matrix as averaging_matrix,
    compiled_minimum_image as compiled_minimum_image,
    unwrapped as unwrapped,
    whole as whole,
)
from mdfund.analysis.readers import (
    Chunk as Chunk,
    IndexedReader as IndexedReader,
    MemoryReader as MemoryReader,
    batches as batches,
    check_atoms as check_atoms,
)
from mdfund.analysis.result import Column as Column, Result as Result
from mdfund.analysis.statistics import (
    FEWEST_SAMPLES as FEWEST_SAMPLES,
    Estimate as Estimate,
    across as across,
    effective_samples as effective_samples,
    equilibrated_from as equilibrated_from,
    jackknife as jackknife,
    lagged_products as lagged_products,
    mean as mean,
    slow_samples as slow_samples,
)
from mdfund_plugins.analyses.energies.distributions import (
    component_density as component_density,
    maxwell as maxwell,
    speed_density as speed_density,
    temperature_density as temperature_density,
)
from mdfund_plugins.analyses.energies.potential import energy as energy
from mdfund_plugins.analyses.energies.temperatures import temperature as temperature
from mdfund_plugins.analyses.fourier import hann_smooth as hann_smooth
from mdfund_plugins.analyses.friction.commands import (
    friction_kernel as friction_kernel,
    friction_modes as friction_modes,
)
from mdfund_plugins.analyses.friction.finding import find_friction as find_friction
from mdfund_plugins.analyses.friction.langevin import GeneralizedLangevin as GeneralizedLangevin
from mdfund_plugins.analyses.hydrate.cages import cages as cages
from mdfund_plugins.analyses.hydrate.defects import defects as defects
from mdfund_plugins.analyses.hydrate.hops import guest_hops as guest_hops
from mdfund_plugins.analyses.hydrate.lattice import CageLattice as CageLattice
from mdfund_plugins.analyses.hydrate.monte_carlo import kinetic_monte_carlo as kinetic_monte_carlo
from mdfund_plugins.analyses.liquids.radial import coordination as coordination, gamma as gamma, rdf as rdf
from mdfund_plugins.analyses.liquids.transport import (
    diffusion as diffusion,
    green_kubo as green_kubo,
    msd as msd,
)
from mdfund_plugins.analyses.liquids.water import pair_energy as pair_energy, water_angles as water_angles
from mdfund_plugins.analyses.micelle.deformation import shape_modes as shape_modes
from mdfund_plugins.analyses.micelle.harmonics import (
    sphere_correlation as sphere_correlation,
    sphere_structure_factor as sphere_structure_factor,
)
from mdfund_plugins.analyses.micelle.heads import head_directions as head_directions
from mdfund_plugins.analyses.micelle.lateral import (
    lateral_diffusion as lateral_diffusion,
    sphere_diffusion as sphere_diffusion,
)
from mdfund_plugins.analyses.micelle.structure import (
    surface_correlation as surface_correlation,
    surface_structure as surface_structure,
)
from mdfund_plugins.analyses.modes.components import (
    find_components as find_components,
    pca as pca,
    projections as projections,
)
from mdfund_plugins.analyses.modes.density_of_states import density_of_states as density_of_states
from mdfund_plugins.analyses.modes.modes import Modes as Modes
from mdfund_plugins.analyses.modes.vibrations import (
    find_normal_modes as find_normal_modes,
    normal_modes as normal_modes,
    overlap as overlap,
)
from mdfund_plugins.analyses.selections import default_selection as default_selection
from mdfund_plugins.analyses.series.commands import (
    autocorrelation as autocorrelation,
    band_filter as band_filter,
    spectrum as spectrum,
)
from mdfund_plugins.analyses.series.mean_force import potential_of_mean_force as potential_of_mean_force
from mdfund_plugins.analyses.series.source import ColumnChoice as ColumnChoice, SeriesSource as SeriesSource
from mdfund_plugins.analyses.structure.deviation import dccm as dccm, rmsd as rmsd, rmsf as rmsf
from mdfund_plugins.analyses.structure.shape import (
    contacts as contacts,
    pair_distribution as pair_distribution,
    rg as rg,
)
from mdfund_plugins.analyses.structure.surface_area import sasa as sasa
from mdfund_plugins.analyses.structure.torsions import dihedrals as dihedrals, ramachandran as ramachandran
from mdfund_protocols.exchange.ladder import Ladder as Ladder
from mdfund_protocols.phases.equation import EquationOfState as EquationOfState
from mdfund_protocols.solvation.result import (
    Solvation as Solvation,
    correlate as correlate,
    transfer as transfer,
)
from mdfund_protocols.umbrella.profile import Profile as Profile
