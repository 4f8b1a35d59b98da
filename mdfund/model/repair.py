"""Complete the residues that a structure has. Missing loops and tails are never built."""

import io
import random
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import openmm
from openmm import app, unit
from pdbfixer import PDBFixer
from scipy.spatial import KDTree

from mdfund.errors import InputError
from mdfund.model.checks import check_connected, ligands
from mdfund.model.forcefields import unmatched
from mdfund.model.reading import tidy
from mdfund.model.residues import is_polymer, is_water, label, listing
from mdfund.units import plain

_SEED = 1  # zero would ask OpenMM for a random one
_OVERLAP = 0.22  # nm; the shortest hydrogen bonds have 0.24


def drop_ligands(structure: app.Modeller, forcefield: app.ForceField, notes: list[str]) -> None:
    """Remove the free molecules that have no parameters."""
    unknown = set(unmatched(forcefield, structure.topology))
    if dropped := [residue for residue in ligands(structure.topology) if residue in unknown]:
        notes.append(f"Dropped for lack of parameters: {', '.join(map(label, dropped))}.")
        structure.delete(dropped)


def repair(structure: app.Modeller, ph: float, notes: list[str]) -> None:
    """Add the missing heavy atoms, and give the standard residues the hydrogens they have at `ph`."""
    before = _hydrogens(structure.topology)
    structure.delete(list(_replaceable_hydrogens(structure.topology)))
    with _reproducible() as platform:
        _add_heavy_atoms(structure, platform, notes)
        check_connected(structure)
        _drop_overlapping_waters(structure, notes)
        variants = structure.addHydrogens(pH=ph, platform=platform)
    after = _hydrogens(structure.topology)

    residues = list(structure.topology.residues())
    if before:
        notes.append(f"Replaced the file's {before.total()} hydrogens by {after.total()} for pH {ph:g}.")
    else:
        notes.append(f"Added {after.total()} hydrogens for pH {ph:g}.")
    if changed := [name for name in before if before[name] != after[name]]:
        notes.append(f"The number of hydrogens changed in {listing(changed)}.")
    if histidines := [
        f"{label(r)} as {v}" for r, v in zip(residues, variants, strict=True) if r.name == "HIS"
    ]:
        notes.append(f"Histidines: {', '.join(histidines)}.")


def relax_hydrogens(structure: app.Modeller, system: openmm.System) -> None:
    """Minimise the roughly placed hydrogens. All else is held still by clearing its mass in `system`."""
    for atom in structure.topology.atoms():
        if atom.element is not app.element.hydrogen:
            system.setParticleMass(atom.index, 0)
    with _reproducible() as platform:
        context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(structure.positions)
    openmm.LocalEnergyMinimizer.minimize(context, maxIterations=100)
    structure.positions = context.getState(positions=True).getPositions()


def _hydrogens(topology: app.Topology) -> Counter[str]:
    return Counter(label(atom.residue) for atom in topology.atoms() if atom.element is app.element.hydrogen)


def _replaceable_hydrogens(topology: app.Topology) -> Iterator[app.Atom]:
    for residue in filter(is_polymer, topology.residues()):
        hydrogens = [atom for atom in residue.atoms() if atom.element is app.element.hydrogen]
        # Which nitrogen of a neutral histidine has the proton is something that the pH does not tell.
        ring = [atom for atom in hydrogens if residue.name == "HIS" and atom.name in ("HD1", "HE2")]
        yield from (atom for atom in hydrogens if [atom] != ring)


class _Fixer(PDBFixer):  # type: ignore[misc]
    """pdbfixer for a structure that is already read."""

    def __init__(self, structure: app.Modeller, platform: openmm.Platform) -> None:
        stand_in = "HETATM    1  O   HOH A   1       0.000   0.000   0.000  1.00  0.00           O"
        super().__init__(pdbfile=io.StringIO(stand_in), platform=platform)
        self.topology, self.positions = structure.topology, structure.positions
        self.missingResidues: dict[tuple[int, int], list[str]] = {}

    def _downloadCCDDefinition(self, name: str) -> None:
        """Look up no ligand on the network: the result must depend on the input alone."""


def _add_heavy_atoms(structure: app.Modeller, platform: openmm.Platform, notes: list[str]) -> None:
    fixer = _Fixer(structure, platform)
    fixer.findMissingAtoms()
    added = []
    for residue in structure.topology.residues():
        names = [atom.name for atom in fixer.missingAtoms.get(residue, [])]
        if names := names + fixer.missingTerminals.get(residue, []):
            added.append(f"{' '.join(names)} to {label(residue)}")
    if added:
        fixer.addMissingAtoms(seed=_SEED)
        # pdbfixer rebuilds the bonds of standard residues, and would open a cyclic peptide.
        if lost := _links(structure.topology) - _links(fixer.topology):
            residues = list(structure.topology.residues())
            names = [" to ".join(label(residues[index]) for index in link) for link in sorted(lost)]
            raise InputError(
                f"repair would break the bond from {', '.join(names)}; "
                "build this molecule with AMBER's tools and give its topology and coordinates"
            )
        # It also lists the bond that follows a modified residue twice, which would double its force.
        structure.topology, structure.positions = tidy(fixer.topology), fixer.positions
        notes.append(f"Added heavy atoms: {', '.join(added)}.")


def _drop_overlapping_waters(structure: app.Modeller, notes: list[str]) -> None:
    """Water's hydrogens have no repulsive core, and would fall into an atom this close. Metals may be."""
    atoms = [
        a for a in structure.topology.atoms() if a.element and a.element.symbol in ("C", "N", "O", "P", "S")
    ]
    xyz = plain(structure.positions, unit.nanometer)[[atom.index for atom in atoms]]
    dropped: list[app.Residue] = []
    for first, second in sorted(KDTree(xyz).query_pairs(_OVERLAP)):
        pair = atoms[second].residue, atoms[first].residue
        if (waters := list(filter(is_water, pair))) and not set(pair).intersection(dropped):
            dropped.append(waters[0])
    if dropped:
        notes.append(f"Dropped waters that overlap other atoms: {listing([label(r) for r in dropped])}.")
        structure.delete(dropped)


def _links(topology: app.Topology) -> set[tuple[int, ...]]:
    return {
        tuple(sorted((a.residue.index, b.residue.index)))
        for a, b in topology.bonds()
        if a.residue != b.residue
    }


@contextmanager
def _reproducible() -> Iterator[openmm.Platform]:
    """Seed Python's generator and yield the CPU platform with one thread, so that sums keep their order."""
    platform = openmm.Platform.getPlatform("CPU")
    state, threads = random.getstate(), platform.getPropertyDefaultValue("Threads")
    random.seed(_SEED)
    platform.setPropertyDefaultValue("Threads", "1")
    try:
        yield platform
    finally:
        random.setstate(state)
        platform.setPropertyDefaultValue("Threads", threads)
