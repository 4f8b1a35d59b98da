"""What must hold of any model, whether it came from a file, from XML or from a script."""

import numpy as np
import openmm
from openmm import unit

from mdfund.base.errors import InputError
from mdfund.base.units import Indices
from mdfund.model.box import minimum_image
from mdfund.model.connections import Connections
from mdfund.model.model import Model
from mdfund.model.molecules import are_cut, made_whole
from mdfund.model.selection import describe_atom
from mdfund.model.system import forces_of

_SAME_MASS = 0.012  # Da; a united CH2 is 0.02 from nitrogen
_STRETCHED, _TORN, _COVALENT = 0.06, 0.15, 0.25  # nm: two excesses over a bond's length, and the longest bond
_ORDER = "the System, the topology and the positions must list the atoms in one order, virtual sites too"


def refuse_drude(system: openmm.System) -> None:
    if forces_of(system, openmm.DrudeForce):
        raise InputError(
            "the System has Drude particles, which no integrator here can move; "
            "use a force field with fixed charges, or one of OpenMM's Drude integrators"
        )


def checked(model: Model) -> Model:
    """Refuse a model whose atoms are out of order, and return it with no bonded term cut by the box."""
    connections = Connections.of(model)
    _check_masses(model, connections)
    model = _joined(model, connections)
    _check_bonds(model, connections)
    return model


def _check_masses(model: Model, connections: Connections) -> None:
    """Masses may be changed on purpose. But if two atoms have each other's, the order is wrong."""
    elements, masses = [atom.element for atom in model.topology.atoms()], model.masses
    # Beside a hydrogen of 3 Da, oxygen is left with the mass of nitrogen, and nitrogen with that of carbon.
    lighter = masses[connections.stiff].min(axis=1)
    repartitioned = connections.stiff[(lighter > 1.1) & (lighter < 6)]
    owner = np.full(len(masses), None)
    for element in filter(None, set(elements)):
        owner[abs(masses - element.mass.value_in_unit(unit.dalton)) < _SAME_MASS] = element
    owner[repartitioned] = None
    wrong = [i for i, element in enumerate(elements) if owner[i] not in (None, element)]
    taken = {owner[i] for i in wrong}
    for index in wrong:
        if elements[index] in taken and elements[index].atomic_number != owner[index].atomic_number:
            raise InputError(
                f"{describe_atom(model.topology, index)} has the mass of {owner[index].name} in the System, "
                f"and another atom that of {elements[index].name}; {_ORDER}"
            )


def _joined(model: Model, connections: Connections) -> Model:
    """OpenMM measures a bonded term directly, unless its force is periodic. Other programs wrap atoms."""
    if model.box is None:
        return model
    box = model.box._value
    pairs = connections.to_keep_whole(model.xyz, box)
    if not are_cut(pairs, model.xyz, box).any():
        return model
    xyz = made_whole(pairs, model.xyz, box)
    if len(cut := pairs[are_cut(pairs, xyz, box)]):
        raise InputError(
            f"{_names(model, cut[0])} are bonded across the box, in a molecule that is bonded to its own "
            "image. Check the box; if that is meant, call setUsesPeriodicBoundaryConditions(True) on each "
            "bonded force and setExceptionsUsePeriodicBoundaryConditions(True), and constrain no such bond"
        )
    notes = (*model.notes, "Joined the molecules that lay across the faces of the box.")
    return model.replace(positions=xyz, notes=notes)


def _check_bonds(model: Model, connections: Connections) -> None:
    """Atoms of one element can change places too. The System then ties atoms that are no neighbours."""
    box = None if model.box is None else model.box._value
    pairs, xyz = connections.stiff, model.xyz
    apart = xyz[pairs[:, 1]] - xyz[pairs[:, 0]]
    distances = np.linalg.norm(apart, axis=1), np.linalg.norm(minimum_image(apart, box), axis=1)
    excess = np.minimum(*distances) - connections.stiff_lengths
    if not (excess > _STRETCHED).any():
        return
    # A rough start is no fault, so there must be more: a bond that only the topology has, or many torn ones.
    tied = set(map(frozenset, connections.pairs.tolist()))
    bonds = [(a.index, b.index) for a, b in model.topology.bonds()]
    loose = [atom for bond in bonds if frozenset(bond) not in tied for atom in bond]
    has_element = np.array([atom.element is not None for atom in model.topology.atoms()])
    wrong = (excess > _STRETCHED) & np.isin(pairs, loose).all(axis=1)
    torn = (excess > _TORN) & has_element[pairs].all(axis=1) & (connections.stiff_lengths < _COVALENT)
    if torn.sum() > max(4, 0.02 * len(pairs)):
        wrong |= torn
    if wrong.any():
        worst = np.flatnonzero(wrong)[excess[wrong].argmax()]
        length = connections.stiff_lengths[worst]
        raise InputError(
            f"the System has a bond of {length:.3f} nm between {_names(model, pairs[worst])}, which are "
            f"{length + excess[worst]:.3f} nm apart, and {wrong.sum() - 1} more like it; {_ORDER}"
        )


def _names(model: Model, pair: Indices) -> str:
    return " and ".join(describe_atom(model.topology, int(atom)) for atom in pair)
