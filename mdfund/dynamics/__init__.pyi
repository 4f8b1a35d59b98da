from mdfund.dynamics.assembly import (
    assemble as assemble,
    bare_context as bare_context,
    check_cutoffs as check_cutoffs,
    moving_system as moving_system,
)
from mdfund.dynamics.couplings import COUPLINGS as COUPLINGS
from mdfund.dynamics.diagnostics import (
    BlowUp as BlowUp,
    explain_failure as explain_failure,
    largest_force as largest_force,
    refuse_clashes as refuse_clashes,
    require_finite as require_finite,
)
from mdfund.dynamics.dynamics import Dynamics as Dynamics, Snapshot as Snapshot, derive_seed as derive_seed
from mdfund.dynamics.forces import apply_forces as apply_forces
from mdfund.dynamics.freedom import holds_momentum as holds_momentum
from mdfund.dynamics.gpu import precision_warning as precision_warning, slow_parts as slow_parts
from mdfund.dynamics.minimize import StopCriteria as StopCriteria
from mdfund.dynamics.molecules import Molecules as Molecules
from mdfund.dynamics.motion import count_rotations as count_rotations, without_rotation as without_rotation
from mdfund.dynamics.platform import Hardware as Hardware, Platform as Platform
from mdfund.dynamics.pressure import require_pressure as require_pressure
from mdfund.dynamics.surface import FORCE as FORCE
from mdfund.dynamics.terms import split_terms as split_terms
