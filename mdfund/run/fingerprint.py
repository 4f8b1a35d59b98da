"""Notices a stage whose forces have been edited since it began, which no recorded setting would show."""

import hashlib
import math
import re
from itertools import groupby

import numpy as np
import openmm

from mdfund.dynamics.contracts import STAGE_FRACTION
from mdfund.model.model import Model
from mdfund.model.system import (
    energy_context,
    forces_of,
    has_parameter,
    remove_forces,
    round_numbers,
    with_only,
)
from mdfund.store.manifest import Fingerprint

_NAMES_AN_ATOM = re.compile(r' (index|p|p1)="')
_DISPLACEMENT = 0.01  # nm


def fingerprint(model: Model, base: Model) -> Fingerprint:
    """Identify the System of `model`, which a stage's forces have made from that of `base`."""
    if model is base:  # whose own digest is checked already
        return Fingerprint(digest="", openmm=openmm.__version__)
    known, digest = set(_lines(base.system)), hashlib.sha256()
    lines = [line if line in known else round_numbers(line) for line in _lines(model.system)]
    # Terms that name their atoms mean the same in any order, and a loop over a set has none.
    for is_term, block in groupby(lines, lambda line: bool(_NAMES_AN_ATOM.search(line))):
        terms = list(block)
        digest.update("".join(sorted(terms) if is_term else terms).encode())
    return Fingerprint(
        digest=digest.hexdigest(), python_energy=_python_energy(model), openmm=openmm.__version__
    )


def same_system(then: Fingerprint, now: Fingerprint) -> bool:
    return then.digest == now.digest and math.isclose(
        then.python_energy, now.python_energy, rel_tol=1e-7, abs_tol=1e-9
    )


def _lines(system: openmm.System) -> list[str]:
    if forces_of(system, openmm.PythonForce):  # its pickle names the code, and does not hold it
        system = openmm.XmlSerializer.clone(system)
        remove_forces(system, openmm.PythonForce)
    return str(openmm.XmlSerializer.serialize(system)).splitlines()[2:]  # the first two have OpenMM's version


def _python_energy(model: Model) -> float:
    """The atoms are displaced first, since a restraint has no energy where it was made."""
    written_in_python = forces_of(model.system, openmm.PythonForce)
    if not written_in_python:
        return 0.0
    system = with_only(model.system, map(openmm.XmlSerializer.clone, written_in_python))
    context = energy_context(
        system, model.xyz + _DISPLACEMENT * np.sin(np.arange(model.xyz.size)).reshape(-1, 3)
    )
    if has_parameter(system, STAGE_FRACTION):
        context.setParameter(STAGE_FRACTION, 0.5)
    return float(context.getState(energy=True).getPotentialEnergy()._value)
