from mdfund.run.batch import Runs as Runs, poll as poll
from mdfund.run.calculation import (
    CalculationProtocol as CalculationProtocol,
    Workspace as Workspace,
    whole_steps as whole_steps,
)
from mdfund.run.loop import Loop as Loop
from mdfund.run.reporter import check_files as check_files, require_own_files as require_own_files
from mdfund.run.staged import StagedProtocol as StagedProtocol
from mdfund.run.stepper import Stepper as Stepper
