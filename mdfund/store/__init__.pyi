from mdfund.store.atomic import write_atomically as write_atomically
from mdfund.store.calculation import RESULT as RESULT
from mdfund.store.folders import folder_kind as folder_kind
from mdfund.store.manifest import StageRecord as StageRecord
from mdfund.store.model_files import (
    read_model as read_model,
    read_xml as read_xml,
    write_model as write_model,
)
from mdfund.store.output import (
    COLUMNS as COLUMNS,
    ENERGIES as ENERGIES,
    FINAL as FINAL,
    SERIES as SERIES,
    BufferedOutput as BufferedOutput,
)
from mdfund.store.run import find_run as find_run
