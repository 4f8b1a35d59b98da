"""Whether a force field is of CHARMM's family, which is made for a switched potential without a tail.

No file says so, and no single sign tells: Slipids has CHARMM's angles and atom types in AMBER's scheme,
ff19SB has CMAPs, and a PSF may hold OPLS. So each sign has a weight, for CHARMM or against it.
"""

import math
import re
from collections.abc import Iterator
from statistics import median_low
from typing import NamedTuple

import openmm

from mdfund.base import joined
from mdfund.model import forces_of, nonbonded_force
from mdfund_plugins.formats.atoms import waters
from mdfund_plugins.formats.read import Prepared
from mdfund_plugins.formats.terms import rows_of

_ENOUGH = 2
_CHARMM_NAMES = r"charmm(?!.?gui)|cgenff|all(22|27|35|36)"
_OTHER_NAMES = r"(?<!ch)amber|gaff|glycam|slipids|opls|gromos|trappe|parm\d\d|ff\d\dsb"
_CHARMM_TYPES = r"[CHNOS]G[1-4R][0-9A-Z]{2,3}|HGA\d|CT[123]|CTL[123]|HA[123]|HAL[123]|NH[123]|HT|SOD|CLA|POT"


class Sign(NamedTuple):
    weight: int
    """Positive for CHARMM."""
    text: str


class Conclusion(NamedTuple):
    is_charmm: bool
    text: str
    """The conclusion with its reasons, as a sentence without an end."""


def conclude(prepared: Prepared) -> Conclusion:
    signs = [*_signs_in_names(prepared), *_signs_in_pairs(prepared), *_signs_in_terms(prepared)]
    pro = [sign.text for sign in signs if sign.weight > 0]
    contra = [sign.text for sign in signs if sign.weight < 0]
    if sum(sign.weight for sign in signs) >= _ENOUGH:
        text = f"The force field is taken to be of CHARMM's family, by {joined(pro)}"
        return Conclusion(True, text + (f", despite {joined(contra)}" if contra else ""))
    reasons = f"by {joined(contra)}" if contra else "for want of signs"
    text = f"The force field is taken not to be of CHARMM's family, {reasons}"
    return Conclusion(False, text + (f", despite {joined(pro)}" if pro else ""))


def _signs_in_names(prepared: Prepared) -> Iterator[Sign]:
    if prepared.charmm:
        yield Sign(2, "the kind of file")
    for weight, pattern in ((2, _CHARMM_NAMES), (-2, _OTHER_NAMES)):
        if named := [label for label in prepared.labels if re.search(pattern, label, re.IGNORECASE)]:
            yield Sign(weight, f"the name {named[0]}")
    if types := sorted(name for name in set(prepared.atom_types) if re.fullmatch(_CHARMM_TYPES, name)):
        yield Sign(1, f"atom types such as {types[0]}")


def _signs_in_pairs(prepared: Prepared) -> Iterator[Sign]:
    """CHARMM does not scale its 1-4 pairs, and combines σ by the arithmetic mean."""
    coulomb, lennard_jones = _scales_14(prepared.system)
    if coulomb == 1 and lennard_jones in (None, 1):
        yield Sign(1, "unscaled 1-4 pairs")
    coulomb, lennard_jones = coulomb or prepared.scales_14[0], lennard_jones or prepared.scales_14[1]
    if coulomb != 1:
        yield Sign(-6, f"1-4 charges scaled by {coulomb:g}")
    if lennard_jones == 0.5:  # CHARMM's own 1-4 parameters give all sorts of other ratios
        yield Sign(-3, "1-4 Lennard-Jones terms scaled by 0.5")
    if prepared.geometric:
        yield Sign(-4, "the geometric combination rule")


def _signs_in_terms(prepared: Prepared) -> Iterator[Sign]:
    if prepared.urey_bradley:
        yield Sign(2, "Urey-Bradley angles")
    if any(force.getNumTorsions() for force in forces_of(prepared.system, openmm.CMAPTorsionForce)):
        yield Sign(1, "CMAP terms")
    # The hydrogens of CHARMM's TIP3P have σ = 0.04 nm.
    sizes = prepared.diameters
    if sizes and any(
        abs(sizes[hydrogen.index] - 0.04) < 0.001 for _, hydrogen, _ in waters(prepared.topology)
    ):
        yield Sign(2, "Lennard-Jones terms on water's hydrogens")


def _scales_14(system: openmm.System) -> tuple[float | None, float | None]:
    """The usual factors on the charges and on ε of 1-4 pairs, where the System has pairs that show them."""
    force = nonbonded_force(system)
    atoms = list(rows_of(force, "Particle"))
    coulomb, lennard_jones = [], []
    for i, j, charges, _, epsilon in rows_of(force, "Exception"):
        if charges and atoms[i][0] * atoms[j][0]:
            coulomb.append(round(charges / (atoms[i][0] * atoms[j][0]), 3))
        if epsilon and atoms[i][2] * atoms[j][2] > 0:
            lennard_jones.append(round(epsilon / math.sqrt(atoms[i][2] * atoms[j][2]), 3))
    return median_low(coulomb) if coulomb else None, median_low(lennard_jones) if lennard_jones else None
