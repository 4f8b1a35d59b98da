"""Choose protonation states, and place the hydrogens."""

import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import openmm
from openmm import app

from mdfund.contracts import InputError, error_context
from mdfund.model import AMINO_ACIDS, NUCLEOTIDES
from mdfund.units import Array
from mdfund_plugins.builders.structure.residues import VARIANTS, is_polymer, listing
from mdfund_plugins.builders.structure.structure import Residue, atoms_of, close_pairs, find, to_modeller
from mdfund_plugins.builders.systems import minimised

_COORDINATED = 0.28  # nm from a metal; zinc holds sulfur at 0.23, and nitrogen at 0.21
_COUNTER_IONS = ("Li", "Na", "K", "Rb", "Cs")
_ON_METAL = {("CYS", "SG"): "CYM", ("HIS", "ND1"): "HIE", ("HIS", "NE2"): "HID"}
_RING_PROTONS: dict[tuple[str, ...], str] = {("HD1",): "HID", ("HE2",): "HIE"}
_PKA = {"ASP": 4.4, "GLU": 4.4, "HIS": 6.5, "CYS": 8.5, "LYS": 10.0}
_ACID_AND_BASE = {"ASP": ("ASH", "ASP"), "GLU": ("GLH", "GLU"), "CYS": ("CYS", "CYM"), "LYS": ("LYS", "LYN")}
# OpenMM gives these to the first and last residue of a chain, even if something is bonded there.
_TERMINAL = {"N": ("H2", "H3"), "P": ("HO5'",), "O3'": ("HO3'",)}


def choose_states(residues: list[Residue], ph: float, chosen: Mapping[str, str], notes: list[str]) -> None:
    """Follow the user, else the file's name for the residue, else a bound metal, else the pH."""
    with error_context("protonation"):
        for address, state in chosen.items():
            residue = find(residues, address)
            if state not in VARIANTS.get(residue.name, ()) or _is_bridged(residue):
                states = "no other state" if _is_bridged(residue) else listing(VARIANTS.get(residue.name, ()))
                raise InputError(f"{residue} cannot be {state}; it has {states or 'only one state'}")
            residue.variant = state
    on_metal, ends = _metal_sites(residues, notes), []
    for residue in residues:
        if residue.name not in VARIANTS or _is_bridged(residue):
            residue.variant = None
        elif residue.variant is None:
            residue.variant = on_metal.get(residue) or _at_ph(residue, ph)
            if residue.name not in ("HIS", residue.variant) and not (residue.previous and residue.next):
                ends.append(f"{residue} is not {residue.variant}")
                residue.variant = residue.name
    if ends:
        notes.append(f"Ends of chains have only their usual state, so {listing(ends, None)}.")


def _is_bridged(residue: Residue) -> bool:
    return "SG" in residue.atoms and bool(residue.atoms["SG"].links)


def _at_ph(residue: Residue, ph: float) -> str | None:
    is_base = ph > _PKA[residue.name]
    if residue.name != "HIS":
        return _ACID_AND_BASE[residue.name][is_base]
    # The pH does not tell which nitrogen has the proton. If the file does not either, OpenMM chooses.
    protons = tuple(name for name in ("HD1", "HE2") if name in residue.atoms)
    return _RING_PROTONS.get(protons) if is_base else "HIP"


def _metal_sites(residues: list[Residue], notes: list[str]) -> dict[Residue, str]:
    """Return the states that leave no proton on an atom that binds a metal."""
    atoms = atoms_of(residues)
    donors = [a for a in atoms if (a.residue.name, a.name) in _ON_METAL and not a.links]
    metals = [a for a in atoms if a.is_metal and a.element not in _COUNTER_IONS]
    pairs = close_pairs(donors + metals, _COORDINATED)
    contacts = [(a, b) for a, b in pairs if b.is_metal and not a.is_metal]
    if contacts:
        sites = listing((f"{donor} to {metal.residue}" for donor, metal in contacts), None)
        notes.append(f"Bound to metals, by charges and Lennard-Jones terms alone: {sites}.")
    contacts.sort(key=lambda pair: -pair[0].distance(pair[1]))  # the closest decides
    return {donor.residue: _ON_METAL[donor.residue.name, donor.name] for donor, _ in contacts}


def with_hydrogens(residues: list[Residue], ph: float, notes: list[str]) -> app.Modeller:
    """Return the structure with new hydrogens on the standard residues, roughly placed."""
    before = [sum(atom.element == "H" for atom in residue.atoms.values()) for residue in residues]
    for residue in residues:
        if is_polymer(residue) or residue.hydrogens is not None:
            residue.remove(atom for atom in residue.atoms.values() if not atom.is_heavy)
    structure = to_modeller(residues)
    # To OpenMM any cysteine without its proton is CYX.
    variants = [r.hydrogens or ("CYX" if r.variant == "CYM" else r.variant) for r in residues]
    with _reproducible() as platform:
        variants = structure.addHydrogens(variants=variants, platform=platform)
    twins = zip(map(_not_terminal, residues), structure.topology.residues(), strict=True)
    if spare := [atom for names, twin in twins for atom in twin.atoms() if atom.name in names]:
        structure.delete(spare)

    after = [sum(a.element is app.element.hydrogen for a in r.atoms()) for r in structure.topology.residues()]
    if any(before):
        notes.append(f"Replaced the file's {sum(before)} hydrogens by {sum(after)} for pH {ph:g}.")
    else:
        notes.append(f"Added {sum(after)} hydrogens for pH {ph:g}.")
    if changed := [r for r, old, new in zip(residues, before, after, strict=True) if old not in (0, new)]:
        notes.append(f"The number of hydrogens changed in {listing(changed)}.")
    states = ((r, v if r.name == "HIS" else r.variant) for r, v in zip(residues, variants, strict=True))
    if special := [f"{residue} as {state}" for residue, state in states if state not in (None, residue.name)]:
        notes.append(f"Protonation: {listing(special, None)}.")
    if templated := [residue for residue in residues if residue.hydrogens]:
        notes.append(f"Hydrogens as in the force field, whatever the pH: {listing(templated, None)}.")
    return structure


def _not_terminal(residue: Residue) -> list[str]:
    if residue.name not in AMINO_ACIDS | NUCLEOTIDES:
        return []
    return [name for atom in residue.heavy if atom.links for name in _TERMINAL.get(atom.name, ())]


def note_formal_charges(
    residues: list[Residue], topology: app.Topology, charges: Array, notes: list[str]
) -> None:
    """Name the residues whose charge is not the one that the file states."""
    differing = []
    for residue, twin in zip(residues, topology.residues(), strict=True):
        # Files rarely state the charges of termini.
        if residue.formal_charge and not (residue.in_chain and not (residue.previous and residue.next)):
            charge = round(sum(charges[atom.index] for atom in twin.atoms()))
            if charge != residue.formal_charge:
                differing.append(f"{residue} has {charge:+d}, not {residue.formal_charge:+d}")
    if differing:
        notes.append(
            f"Warning: the file's formal charges are not used: {listing(differing)}. A side chain follows "
            "`protonation`, an ion its residue name, and a ligand its parameters."
        )


def relax(structure: app.Modeller, residues: list[Residue], system: openmm.System) -> None:
    """Minimise the hydrogens and the built atoms. All else is held still by clearing its mass in `system`."""
    for residue, twin in zip(residues, structure.topology.residues(), strict=True):
        built = {atom.name for atom in residue.atoms.values() if atom.is_built}
        for atom in twin.atoms():
            if atom.element is not app.element.hydrogen and atom.name not in built:
                system.setParticleMass(atom.index, 0)
    structure.positions = minimised(system, structure.positions, 100, "CPU")


@contextmanager
def _reproducible() -> Iterator[openmm.Platform]:
    """Seed Python's generator and yield the CPU platform with one thread, so that sums keep their order."""
    platform = openmm.Platform.getPlatform("CPU")
    state, threads = random.getstate(), platform.getPropertyDefaultValue("Threads")
    random.seed(1)
    platform.setPropertyDefaultValue("Threads", "1")
    try:
        yield platform
    finally:
        random.setstate(state)
        platform.setPropertyDefaultValue("Threads", threads)
