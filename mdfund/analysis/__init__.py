"""Analyses of trajectories. Each takes a run, a trajectory or `Frames`, and returns a `Result`."""

from mdfund.analysis.deviation import dccm, rmsd, rmsf
from mdfund.analysis.fit import superpose
from mdfund.analysis.frames import Frames
from mdfund.analysis.result import Result
from mdfund.analysis.shape import contacts, pair_distribution, rg
from mdfund.analysis.statistics import Estimate, effective_samples, equilibrated_from, mean
from mdfund.analysis.surface_area import sasa
from mdfund.analysis.torsions import dihedrals, ramachandran

__all__ = [
    "Estimate",
    "Frames",
    "Result",
    "contacts",
    "dccm",
    "dihedrals",
    "effective_samples",
    "equilibrated_from",
    "mean",
    "pair_distribution",
    "ramachandran",
    "rg",
    "rmsd",
    "rmsf",
    "sasa",
    "superpose",
]
