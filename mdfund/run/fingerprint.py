"""Notices a stage whose forces have been edited since it began, which no recorded setting would show."""

import hashlib
import math

import numpy as np
import openmm

from mdfund.model.model import Model
from mdfund.model.system import energy_context, forces_of, remove_forces, round_numbers
from mdfund.store.manifest import Fingerprint

_DISPLACEMENT = 0.01  # nm


def fingerprint(model: Model, base: Model) -> Fingerprint:
    """Identify the System of `model`, which a stage's forces have made from that of `base`."""
    if model is base:  # whose own digest is checked already
        return Fingerprint(digest="", openmm=openmm.__version__)
    known, digest = set(_lines(base.system)), hashlib.sha256()
    for line in _lines(model.system):
        digest.update((line if line in known else round_numbers(line)).encode())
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
    if not forces_of(model.system, openmm.PythonForce):
        return 0.0
    system = model.copy_system()
    for index in reversed(range(system.getNumForces())):
        if not isinstance(system.getForce(index), openmm.PythonForce):
            system.removeForce(index)
    context = energy_context(
        system, model.xyz + _DISPLACEMENT * np.sin(np.arange(model.xyz.size)).reshape(-1, 3)
    )
    return float(context.getState(energy=True).getPotentialEnergy()._value)
