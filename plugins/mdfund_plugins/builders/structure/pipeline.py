"""From a structure or a sequence to a Model. The same settings always give the same one."""

from collections.abc import Sequence
from math import sqrt
from pathlib import Path
from typing import Any

import openmm
from openmm import app, unit

from mdfund.contracts import InputError, Model, Provenance, error_context
from mdfund.model import check_cutoff, net_charge, read_charges, summarize_nonbonded
from mdfund.units import strip_units
from mdfund_plugins.builders import forcefields, wording
from mdfund_plugins.builders.keys import refuse_changed
from mdfund_plugins.builders.shapes import OPEN_SHAPES
from mdfund_plugins.builders.structure.bonds import join_backbone, join_cysteines, join_ligands
from mdfund_plugins.builders.structure.bulk import drop_bulk_solvent
from mdfund_plugins.builders.structure.checks import check_bonds, check_parameters
from mdfund_plugins.builders.structure.chirality import settle_chirality
from mdfund_plugins.builders.structure.clashes import blaming, find_clashes, large_forces, note_clashes
from mdfund_plugins.builders.structure.cross_links import join_cross_links
from mdfund_plugins.builders.structure.download import fetch
from mdfund_plugins.builders.structure.from_file import StructureBuilder
from mdfund_plugins.builders.structure.from_sequence import SequenceBuilder
from mdfund_plugins.builders.structure.gaps import describe, find_gaps
from mdfund_plugins.builders.structure.ions import spread_charge
from mdfund_plugins.builders.structure.ligand_parameters import forcefield_xml
from mdfund_plugins.builders.structure.preparation import Preparation
from mdfund_plugins.builders.structure.protonation import (
    choose_states,
    note_formal_charges,
    relax,
    with_hydrogens,
)
from mdfund_plugins.builders.structure.reading import cell_vectors, choose
from mdfund_plugins.builders.structure.repair import repair, settle_ligands
from mdfund_plugins.builders.structure.residues import is_polymer, is_water, label, listing
from mdfund_plugins.builders.structure.sequence import build_peptide
from mdfund_plugins.builders.structure.solvation import is_solvated, solvate, strip_solvent
from mdfund_plugins.builders.structure.structure import Residue, from_modeller, to_modeller
from mdfund_plugins.builders.three_site import FLEXIBLE, THREE_SITE
from mdfund_plugins.formats.entries import read_entry

# The inverse Debye length of 1 M salt in water at 300 K, in 1/nm. Generalised Born models take 0.73 of it,
# to make up for letting ions come arbitrarily close.
_SCREENING = 0.73 * 3.28

Facts = dict[str, Any]
"""The fields of a provenance, as they become known."""


def from_sequence(settings: SequenceBuilder) -> Model:
    notes: list[str] = []
    forcefield = forcefields.load(settings.xml_files())
    given = {"phi": settings.phi, "psi": settings.psi}
    angles: dict[str, Any] = {key: each[0] if len(each) == 1 else each for key, each in given.items() if each}
    with error_context("sequence"):
        residues = from_modeller(build_peptide(settings.sequence, caps=settings.caps, **angles))
        notes.append(
            f"Built {settings.sequence}, {'with the given angles' if angles else 'extended'}, "
            f"with {'ACE and NME caps' if settings.caps else 'charged ends'}."
        )
        if len(residues) == 1:
            raise InputError("the force fields have no free amino acid; set caps = true")
        join_cysteines(residues, settings.disulfides, notes)
        structure, facts = _finish(residues, forcefield, settings, notes)
        return _model(structure, residues, forcefield, settings, notes, facts)


def from_file(settings: StructureBuilder) -> Model:
    notes: list[str] = []
    ligands = settings.ligands or ()
    files = settings.xml_files() + tuple(str(path) for path in ligands if forcefields.is_xml(path))
    texts = [forcefield_xml(prmtop) for prmtop, _ in settings.ligand_topologies()]
    forcefield = forcefields.load(files, texts)
    path = fetch(settings.structure) if isinstance(settings.structure, str) else settings.structure
    entry = read_entry(path)
    with error_context(path):
        residues = choose(entry, settings.model, settings.chains, settings.altloc, notes)
        join_backbone(residues)
        join_ligands(residues)
        join_cross_links(residues, settings.cross_links == "keep", notes)
        box = cell_vectors(entry, settings.model)
        solvated = is_solvated(residues, box)
        # No shape can be cut from a box of liquid, whose edges and salt may lie anywhere.
        keep_water = bool(settings.keep_water) and not (solvated and settings.solvent in OPEN_SHAPES)
        if not solvated and settings.bulk_solvent == "drop":
            drop_bulk_solvent(residues, entry.is_experimental, settings, notes)
        strip_solvent(residues, keep_water, solvated, notes)
        is_ready = solvated and settings.keep_water and settings.solvent == "explicit"
        if is_ready:
            structure, facts = _as_it_is(residues, forcefield, settings, notes), Facts()
            structure.topology.setPeriodicBoxVectors(box)
        else:
            repair(residues, entry, forcefield, settings, notes)
            structure, facts = _finish(residues, forcefield, settings, notes)
    with error_context(settings.structure):
        model = _model(structure, residues, forcefield, settings, notes, facts, ligands)
    # Nothing in it was minimised, and its molecules may also overlap across the faces of the box.
    return model.replace(notes=[*model.notes, *large_forces(model)]) if is_ready else model


def _model(
    structure: app.Modeller,
    solute: list[Residue],
    forcefield: app.ForceField,
    settings: Preparation,
    notes: list[str],
    facts: Facts,
    ligands: Sequence[Path] = (),
) -> Model:
    """Give complete molecules their System, and say what the model is."""
    forcefields.add_virtual_sites(forcefield, structure)
    system, residues = _system(structure.topology, forcefield, settings), list(structure.topology.residues())
    settle_chirality(solute, structure.topology, system, forcefield, notes)
    if settings.neutralise == "spread":
        scale = forcefields.coulomb_14_scale(forcefield)
        facts["spread_charge"] = spread_charge(system, structure.topology, scale, notes)
    if isinstance(settings.forcefield, str):
        facts["force_field"] = settings.forcefield
    if any(map(is_water, residues)):
        facts["water"] = settings.water
    if settings.solvent == "implicit":
        facts["implicit_solvent"] = Path(settings.xml_files()[-1]).stem
    if settings.solvent in OPEN_SHAPES:
        facts |= {"shape": settings.solvent, "radius": settings.radius}
    if settings.water in THREE_SITE and any(len(residue) == 1 for residue in residues):
        facts["ions_for"] = THREE_SITE[settings.water].like
        notes.append(f"The ions are those that {settings.forcefield} has for {facts['ions_for']} water.")
    if settings.water in FLEXIBLE:
        notes.append("The water is flexible and no bond is constrained; take time steps of 0.5 fs.")
    known = settings.in_words(Provenance(**facts), settings.dump(), {residue.name for residue in residues})
    model = Model(structure.topology, system, structure.positions, provenance=known)
    return model.replace(notes=[*notes, *_summary(model, settings, ligands)])


def _finish(
    residues: list[Residue], forcefield: app.ForceField, settings: Preparation, notes: list[str]
) -> tuple[app.Modeller, Facts]:
    """Add the hydrogens and the solvent to molecules that have all their heavy atoms."""
    choose_states(residues, settings.ph, settings.protonation or {}, notes)
    clashes = find_clashes(residues)
    with blaming(clashes):
        structure = with_hydrogens(residues, settings.ph, notes)
    check_parameters(residues, structure.topology, forcefield)
    forcefields.add_virtual_sites(forcefield, structure)
    dry = forcefields.create_system(
        forcefield, structure.topology, nonbondedMethod=app.CutoffNonPeriodic, rigidWater=False
    )
    with blaming(clashes):
        relax(structure, residues, dry)
    note_clashes(find_clashes(residues, structure), notes)
    charges = read_charges(dry)
    note_formal_charges(residues, structure.topology, charges, notes)
    ions = (next(r.atoms()) for r in structure.topology.residues() if len(r) == 1 and not is_polymer(r))
    if named := [f"{label(ion.residue)} ({charges[ion.index]:+g})" for ion in ions]:
        notes.append(f"Kept the file's ions: {listing(named, 50)}.")
    wall = solvate(structure, charges, settings, notes) if settings.has_water else None
    return structure, {"ph": settings.ph, "wall": wall}


def _as_it_is(
    residues: list[Residue], forcefield: app.ForceField, settings: StructureBuilder, notes: list[str]
) -> app.Modeller:
    refuse_changed(
        settings,
        ("ph", "protonation", "salt", "padding", "box_shape", "gaps", "ends", "chains", "neutralise"),
        "a structure that is already solvated; set keep_water = false to solvate it anew",
    )
    notes.append("Already solvated: kept the box, hydrogens and ions; pH, salt and padding are not used.")
    settle_ligands(residues, forcefield, settings, notes)
    if gaps := find_gaps(residues):
        raise InputError(
            f"the chain has a gap {describe(gaps)}; make molecules whole if they are split across the "
            "periodic box, or set keep_water = false to repair the structure and solvate it anew"
        )
    check_bonds(residues)
    join_cysteines(residues, settings.disulfides, notes)
    sulfurs = (r.atoms["SG"] for r in residues if r.name == "CYS" and "SG" in r.atoms and "HG" not in r.atoms)
    if bare := [sulfur.residue for sulfur in sulfurs if not sulfur.links]:
        notes.append(f"Cysteines with neither a proton nor a partner are thiolates: {listing(bare, None)}.")
    structure = to_modeller(residues)
    check_parameters(residues, structure.topology, forcefield)
    note_clashes(find_clashes(residues), notes)
    return structure


def _system(topology: app.Topology, forcefield: app.ForceField, settings: Preparation) -> openmm.System:
    options: dict[str, Any] = {"nonbondedMethod": app.NoCutoff}
    if settings.solvent == "implicit":
        options["implicitSolventKappa"] = _SCREENING * sqrt(settings.salt)
    elif settings.solvent == "explicit":
        assert settings.cutoff, "the settings are resolved"
        check_cutoff(settings.cutoff, strip_units(topology.getPeriodicBoxVectors(), unit.nanometer))
        switch_width = forcefields.family(settings.forcefield).switch_width
        options = {
            "nonbondedMethod": app.PME,
            "nonbondedCutoff": settings.cutoff,
            "switchDistance": settings.cutoff - switch_width if switch_width else None,
            "ewaldErrorTolerance": settings.ewald_tolerance,
        }
    options["constraints"] = forcefields.CONSTRAINTS[settings.constraints]
    options["rigidWater"] = settings.rigid_water
    system = forcefields.create_system(forcefield, topology, settings.water, **options)
    born = sum(isinstance(force, openmm.CustomGBForce | openmm.GBSAOBCForce) for force in system.getForces())
    if born != (settings.solvent == "implicit"):
        raise InputError(
            "forcefield: list one file of implicit solvent at most, and set solvent = 'implicit'"
        )
    return system


def _summary(model: Model, settings: Preparation, ligands: Sequence[Path]) -> list[str]:
    """Describe the System as it is, not as it was asked for."""
    if not isinstance(settings.forcefield, str):
        parameters = ", ".join(Path(file).name for file in settings.forcefield)
    elif model.provenance.water:
        parameters = f"{settings.forcefield} with {settings.water} water"
    else:
        parameters = settings.forcefield
    parameters += "".join(f", {path.name}" for path in ligands)
    atoms, charge = model.topology.getNumAtoms(), round(net_charge(model.system), 2) + 0
    if settings.solvent == "explicit":
        summary = f"{atoms} atoms in {wording.box(model)}; {parameters}; {summarize_nonbonded(model.system)}."
        return [wording.background(charge), summary] if abs(charge) > 0.01 else [summary]
    if settings.solvent in OPEN_SHAPES:
        size = "thickness" if settings.solvent == "shell" else "radius"
        place = f"a {settings.solvent} of {size} {settings.radius:g} nm"
    elif settings.solvent == "implicit":
        place = f"implicit solvent ({model.provenance.implicit_solvent}, {settings.salt:g} M salt)"
    else:
        place = "vacuum"
    return [f"{atoms} atoms of charge {charge:+g} in {place}; {parameters}; no cutoff."]
