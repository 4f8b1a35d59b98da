from mdfund.run.batch import Runs as Runs
from mdfund.run.calculation import CalculationProtocol as CalculationProtocol, Workspace as Workspace
from mdfund.run.staged import Protocol as Protocol, StagedProtocol as StagedProtocol
from mdfund_protocols.exchange.stage import ReplicaExchange as ReplicaExchange
from mdfund_protocols.phases.diagram import PhaseDiagram as PhaseDiagram
from mdfund_protocols.precise_minimum import PreciseMinimum as PreciseMinimum
from mdfund_protocols.solvation.alchemical import (
    BAR as BAR,
    FEP as FEP,
    MBAR as MBAR,
    TI as TI,
    Alchemical as Alchemical,
    Estimator as Estimator,
)
from mdfund_protocols.solvation.base import SolvationProtocol as SolvationProtocol
from mdfund_protocols.solvation.energy_representation import EnergyRepresentation as EnergyRepresentation
from mdfund_protocols.solvation.profile import solvation_profile as solvation_profile
from mdfund_protocols.solvation.setup import SolvationSetup as SolvationSetup
from mdfund_protocols.solvation.widom import Widom as Widom
from mdfund_protocols.stages.anneal import Anneal as Anneal
from mdfund_protocols.stages.dynamic import DynamicStage as DynamicStage
from mdfund_protocols.stages.equilibrate import Equilibrate as Equilibrate
from mdfund_protocols.stages.heat import Heat as Heat
from mdfund_protocols.stages.minimize import Minimize as Minimize
from mdfund_protocols.stages.produce import Produce as Produce
from mdfund_protocols.stages.quench import Quench as Quench
from mdfund_protocols.standard import Standard as Standard
from mdfund_protocols.umbrella.sampling import UmbrellaSampling as UmbrellaSampling
