"""Stages, and the protocols that are built from them."""

from mdfund_protocols.phases.diagram import PhaseDiagram
from mdfund_protocols.precise_minimum import PreciseMinimum
from mdfund_protocols.protocol import Protocol, StagedProtocol
from mdfund_protocols.solvation.alchemical import BAR, FEP, MBAR, TI
from mdfund_protocols.solvation.energy_representation import EnergyRepresentation
from mdfund_protocols.solvation.profile import solvation_profile
from mdfund_protocols.solvation.widom import Widom
from mdfund_protocols.stages.anneal import Anneal
from mdfund_protocols.stages.dynamic import DynamicStage
from mdfund_protocols.stages.equilibrate import Equilibrate
from mdfund_protocols.stages.heat import Heat
from mdfund_protocols.stages.minimize import Minimize
from mdfund_protocols.stages.produce import Produce
from mdfund_protocols.stages.quench import Quench
from mdfund_protocols.stages.replica_exchange import ReplicaExchange
from mdfund_protocols.standard import Standard
from mdfund_protocols.umbrella import UmbrellaSampling

__all__ = [
    "BAR",
    "FEP",
    "MBAR",
    "TI",
    "Anneal",
    "DynamicStage",
    "EnergyRepresentation",
    "Equilibrate",
    "Heat",
    "Minimize",
    "PhaseDiagram",
    "PreciseMinimum",
    "Produce",
    "Protocol",
    "Quench",
    "ReplicaExchange",
    "StagedProtocol",
    "Standard",
    "UmbrellaSampling",
    "Widom",
    "solvation_profile",
]
