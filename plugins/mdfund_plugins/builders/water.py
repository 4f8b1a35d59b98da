"""Liquid water, cut from the equilibrated box that OpenMM ships."""

from functools import cache
from itertools import product

import numpy as np
from openmm import app, unit
from scipy.spatial.transform import Rotation

from mdfund.units import Array, strip_units
from mdfund_plugins.builders.forcefields import OPENMM_DATA


@cache
def _equilibrated() -> tuple[Array, float]:
    pdb = app.PDBFile(str(OPENMM_DATA / "tip3p.pdb"))
    edge = pdb.topology.getUnitCellDimensions()[0].value_in_unit(unit.nanometer)
    return strip_units(pdb.positions, unit.nanometer).reshape(-1, 3, 3), edge


def cut_water(edges: Array, origin: Array | float = 0.0) -> Array:
    """Return the molecules, as rows of (O, H, H), whose oxygens fill the brick from zero to `edges`."""
    molecules, period = _equilibrated()
    molecules = molecules - origin
    molecules = molecules - period * np.floor(molecules[:, :1] / period)
    # Cut at a slant. Otherwise a brick a little longer than the period has copies of the same molecules
    # on opposite faces, and all of them clash.
    turn = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
    reach = int(np.linalg.norm(edges) / 2 / period) + 1
    kept = []
    for cell in product(range(-reach, reach), repeat=3):
        tile = (molecules + period * np.array(cell)) @ turn + edges / 2
        kept.append(tile[((tile[:, 0] >= 0) & (tile[:, 0] < edges)).all(axis=1)])
    return np.concatenate(kept)


def append_water(topology: app.Topology, count: int, chain_id: str) -> None:
    """Add a chain of three-site water molecules to a topology."""
    chain = topology.addChain(chain_id)
    for number in range(1, count + 1):
        residue = topology.addResidue("HOH", chain, str(number))
        oxygen = topology.addAtom("O", app.element.oxygen, residue)
        for name in ("H1", "H2"):
            topology.addBond(oxygen, topology.addAtom(name, app.element.hydrogen, residue))
