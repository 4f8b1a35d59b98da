"""The potential energy that some of a System's atoms have among themselves, term by term."""

import re
from xml.etree import ElementTree

import numpy as np
import openmm
from numpy.typing import NDArray
from openmm import unit

from mdfund.model import energy_context, reduced_box, remove_forces
from mdfund.units import Array
from mdfund_plugins.bonded_forces import BONDED_FORCES


def can_split(force: openmm.Force) -> bool:
    """Tell whether a force is a sum over pairs or small sets of atoms. Implicit solvent is not."""
    if isinstance(force, openmm.NonbondedForce):
        return not (force.getNumParticleParameterOffsets() or force.getNumExceptionParameterOffsets())
    return isinstance(force, (*BONDED_FORCES, openmm.CustomNonbondedForce))


class PartialEnergy:
    """The terms that involve no atom but the members, of a System from `split_terms`.

    The other atoms stay, with nothing to act by, so that the grid of PME and the count of pairs in the
    dispersion correction are those of the whole. Forces that cannot be split count only without `members`.
    """

    def __init__(self, system: openmm.System, members: NDArray[np.bool] | None) -> None:
        part = openmm.XmlSerializer.clone(system)
        if members is not None:
            remove_forces(part, openmm.Force)
            for force in filter(can_split, system.getForces()):
                part.addForce(_among(force, members))
        self._context = energy_context(part, platform="CPU")

    def energies(self, xyz: Array, box: Array | None, groups: list[int]) -> Array:
        """Return the energy of each of these force groups, in kJ/mol."""
        if box is not None:
            self._context.setPeriodicBoxVectors(*reduced_box(box))
        self._context.setPositions(xyz)
        self._context.computeVirtualSites()
        states = (self._context.getState(energy=True, groups={group}) for group in groups)
        return np.array([s.getPotentialEnergy().value_in_unit(unit.kilojoule_per_mole) for s in states])


def _among(force: openmm.Force, members: NDArray[np.bool]) -> openmm.Force:
    if isinstance(force, BONDED_FORCES):
        return _listed_among(force, members)
    force = openmm.XmlSerializer.clone(force)
    if isinstance(force, openmm.CustomNonbondedForce):
        energy, _, definitions = force.getEnergyFunction().partition(";")
        force.setEnergyFunction(f"is_member1*is_member2*({energy});{definitions}")
        force.addPerParticleParameter("is_member")
        for atom, member in enumerate(members):
            force.setParticleParameters(atom, [*force.getParticleParameters(atom), float(member)])
        return force
    for atom in np.flatnonzero(~members).tolist():
        force.setParticleParameters(atom, 0, force.getParticleParameters(atom)[1], 0)
    for index in range(force.getNumExceptions()):
        i, j, _, sigma, _ = force.getExceptionParameters(index)
        if not (members[i] and members[j]):
            force.setExceptionParameters(index, i, j, 0, sigma, 0)
    return force


def _listed_among(force: openmm.Force, members: NDArray[np.bool]) -> openmm.Force:
    """OpenMM cannot remove a term from a force, but its XML lists them all in the same way."""
    root = ElementTree.fromstring(openmm.XmlSerializer.serialize(force))
    groups = [all(members[int(atom.attrib["p"])] for atom in group) for group in root.iterfind("Groups/*")]

    def is_inside(term: ElementTree.Element) -> bool:
        # Atoms are p1, p2, ..., or a1 to b4 in a CMAP term; g1, g2, ... are groups of atoms.
        ends = [(key, value) for key, value in term.items() if re.fullmatch(r"[pabg]\d+|index", key)]
        return all((groups if key[0] == "g" else members)[int(value)] for key, value in ends)

    for terms in root:
        if terms.tag in ("Bonds", "Angles", "Torsions", "Particles"):
            terms[:] = list(filter(is_inside, terms))
    return openmm.XmlSerializer.deserialize(ElementTree.tostring(root, "unicode"))
