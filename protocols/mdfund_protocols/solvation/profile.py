"""The free energy of solvation along the normal of a slab, or along the radius of a sphere."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mdfund.contracts import InputError, Model, Selection
from mdfund.units import QuantityLike
from mdfund_plugins import Region
from mdfund_protocols.solvation.base import SolvationProtocol
from mdfund_protocols.solvation.inserting import Inserting

if TYPE_CHECKING:
    from mdfund.analysis import Result


def solvation_profile(
    method: SolvationProtocol,
    solute: Model,
    folder: str | Path,
    centre: Selection,
    edges: Sequence[QuantityLike],
    along: str = "z",
    quiet: bool = False,
) -> "Result":
    """Return Δμ in each layer or shell between `edges`, which are measured from the `centre` of some atoms.

    The solute's concentration there is proportional to exp(−Δμ/kT). Any method will do, at constant volume.
    Each region is a calculation in a sub-folder, and all share one run of the pure solvent. The columns are
    `distance_nm`, `delta_mu_kJ_mol` and `error_kJ_mol`. The tail correction takes the solvent as uniform, so
    give a slab none, and a long cutoff.
    """
    from mdfund.analysis import Column, Result
    from mdfund_protocols.solvation.result import with_errors

    regions = [Region(centre=centre, along=along, low=low, high=high) for low, high in pairwise(edges)]
    if not regions:
        raise InputError("edges: give at least two")
    shared: dict[str, Any] = {}
    if isinstance(method, Inserting):
        shared["solvent_run"] = method.solvent_run or Path(folder) / "solvent"
    found = [
        method.replace(region=region, **shared).run(solute, Path(folder) / f"region-{number:02}", quiet=quiet)
        for number, region in enumerate(regions)
    ]
    middles = [(each.low + each.high) / 2 for each in regions]
    columns = [Column("distance_nm", f"Distance along {along} (nm)", middles)]
    columns += with_errors("delta_mu", "Δμ (kJ/mol)", [each.delta_mu for each in found])
    notes = [f"Region {number}: {warning}" for number, each in enumerate(found) for warning in each.warnings]
    return Result(f"Free energy of solvation by {found[0].method}", columns, notes=notes)
