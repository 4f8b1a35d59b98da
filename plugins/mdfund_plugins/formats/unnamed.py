"""A topology for a System whose atoms no file names, from its masses and bonds."""

from collections import Counter
from itertools import groupby

import numpy as np
import openmm
from openmm import app, unit

from mdfund.contracts import InputError
from mdfund.model import label_molecules, masses
from mdfund_plugins.formats.terms import Pair

_HEAVIEST_HYDROGEN = 4.1  # Da, after repartitioning


def topology_by_masses(system: openmm.System, bonds: list[Pair]) -> app.Topology:
    """Return the atoms without bonds. Each molecule is a residue: water, an ion, or UNK."""
    elements = _elements(system, bonds)
    sites = filter(system.isVirtualSite, range(len(elements)))
    ties = [*bonds, *((site, system.getVirtualSite(site).getParticle(0)) for site in sites)]
    labels = label_molecules(np.arange(len(elements)), ties)
    topology = app.Topology()
    chain = topology.addChain("A")
    for _, members in groupby(range(len(elements)), lambda index: labels[index]):
        own = [elements[index] for index in members]
        symbols = [element.symbol.upper() if element else "M" for element in own]
        formula, counts = Counter(symbols), Counter[str]()
        if formula - Counter(M=2) == Counter(O=1, H=2):
            residue = topology.addResidue("HOH", chain)
        else:
            residue = topology.addResidue(symbols[0] if len(own) == 1 else "UNK", chain)
        for symbol, element in zip(symbols, own, strict=True):
            counts[symbol] += 1
            topology.addAtom(f"{symbol}{counts[symbol]}" if formula[symbol] > 1 else symbol, element, residue)
    return topology


def _elements(system: openmm.System, bonds: list[Pair]) -> list[app.Element | None]:
    given, own = masses(system), masses(system)
    hydrogen = app.element.hydrogen.mass / unit.dalton
    for bond in bonds:  # heavy hydrogens give back what they have taken
        light, heavy = sorted(bond, key=lambda atom: given[atom])
        if 1.1 < own[light] < _HEAVIEST_HYDROGEN < given[heavy]:
            own[heavy] += own[light] - hydrogen
            own[light] = hydrogen
    known = {mass: _element(mass) for mass in set(own.tolist())}
    for index, mass in enumerate(own):
        if not known[mass] and not system.isVirtualSite(index):
            raise InputError(
                f"particle {index + 1} has {given[index]:g} Da, which tells no element; "
                "give a PDB or mmCIF file of the same atoms as `atom_names`"
            )
    return [known[mass] for mass in own]


def _element(mass: float) -> app.Element | None:
    """A united CH2 is only 0.02 Da from nitrogen."""
    nearest = app.Element.getByMass(mass * unit.dalton) if mass else None
    return nearest if nearest and abs(nearest.mass / unit.dalton - mass) < max(0.01, mass / 1000) else None
