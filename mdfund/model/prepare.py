"""From files to a Model. The same settings always give the same atoms, positions and System."""

from pathlib import Path
from typing import Any

import numpy as np
from openmm import app, unit

from mdfund.errors import InputError, located
from mdfund.model import forcefields
from mdfund.model.box import check_cutoff
from mdfund.model.checks import check_connected, check_parameters
from mdfund.model.formats.read import read_prepared
from mdfund.model.model import Model
from mdfund.model.reading import read_structure
from mdfund.model.repair import drop_ligands, relax_hydrogens, repair
from mdfund.model.residues import label
from mdfund.model.settings import ModelSettings
from mdfund.model.solvation import is_solvated, solvate
from mdfund.store.model_files import read_model
from mdfund.store.run import Run
from mdfund.units import plain


def prepare(structure: str | Path | None = None, **settings: Any) -> Model:
    """Repair and solvate a PDB or mmCIF file, or read an AMBER `topology` and its `coordinates`.

    The keywords are those of `ModelSettings`. The model's `notes` say what was done.
    """
    chosen = ModelSettings(structure=structure, **settings)
    model = build(chosen)
    model._origin = chosen, model._digest()
    return model


def build(settings: ModelSettings) -> Model:
    """Return the model that `settings` describe."""
    settings = settings.resolved()
    if folder := settings.prepared:
        return (
            read_model(folder / "model")
            if (folder / "model").exists()
            else Run(folder.parent).model(folder.name)
        )
    model = _from_structure(settings.structure, settings) if settings.structure else read_prepared(settings)
    return model.replace(notes=[*model.notes, *_summary(model, settings)])


def _from_structure(path: Path, settings: ModelSettings) -> Model:
    assert settings.cutoff, "the settings are resolved"
    notes: list[str] = []
    structure = read_structure(path, notes)
    forcefield = forcefields.load(forcefields.xml_files(settings.forcefield, settings.water))
    with located(path):
        solvated = is_solvated(structure.topology)
        if settings.drop_ligands:
            drop_ligands(structure, forcefield, notes)
            if not structure.topology.getNumAtoms():
                raise InputError("nothing is left without the ligands")
        check_connected(structure)
        if solvated:
            settings.refuse_changed(
                ("ph", "salt", "padding", "box_shape"), "a structure that is already solvated"
            )
            check_parameters(structure, forcefield)
            notes.append(
                "Already solvated: kept the box, hydrogens and ions; pH, salt and padding are not used."
            )
        else:
            structure.topology.setPeriodicBoxVectors(None)
            repair(structure, settings.ph, notes)
            check_parameters(structure, forcefield)
            forcefields.add_virtual_sites(forcefield, structure)
            dry = forcefields.create_system(
                forcefield, structure.topology, nonbondedMethod=app.CutoffNonPeriodic, rigidWater=False
            )
            relax_hydrogens(structure, dry)
            solvate(structure, round(forcefields.net_charge(dry)), settings, notes)
        forcefields.add_virtual_sites(forcefield, structure)
        check_cutoff(settings.cutoff, plain(structure.topology.getPeriodicBoxVectors(), unit.nanometer))
        switch_width = forcefields.family(settings.forcefield).switch_width
        system = forcefields.create_system(
            forcefield,
            structure.topology,
            nonbondedMethod=app.PME,
            nonbondedCutoff=settings.cutoff,
            switchDistance=settings.cutoff - switch_width if switch_width else None,
            ewaldErrorTolerance=settings.ewald_tolerance,
            constraints=forcefields.CONSTRAINTS[settings.constraints],
            rigidWater=settings.rigid_water,
        )
    bridges = [(a.residue, b.residue) for a, b in structure.topology.bonds() if a.name == b.name == "SG"]
    if bridges:
        notes.append(f"Disulfides: {', '.join(f'{label(a)} to {label(b)}' for a, b in bridges)}.")
    return Model(structure.topology, system, structure.positions, notes=notes)


def _summary(model: Model, settings: ModelSettings) -> list[str]:
    """Describe the System as it is, not as it was asked for."""
    if settings.topology:
        parameters = settings.topology.name
    elif isinstance(settings.forcefield, str):
        parameters = f"{settings.forcefield} with {settings.water} water"
    else:
        parameters = ", ".join(Path(file).name for file in settings.forcefield)
    atoms = model.topology.getNumAtoms()
    if model.box is None:
        return [f"{atoms} atoms in vacuum; {parameters}; no cutoff."]

    force = forcefields.nonbonded(model.system)
    edges = " x ".join(f"{edge:.2f}" for edge in np.linalg.norm(plain(model.box, unit.nanometer), axis=1))
    volume = plain(model.box, unit.nanometer).diagonal().prod()
    method = f"PME, cutoff {force.getCutoffDistance() / unit.nanometer:g} nm"
    if force.getUseSwitchingFunction():
        method += f", switched from {force.getSwitchingDistance() / unit.nanometer:g} nm"
    method += ", tail correction" if force.getUseDispersionCorrection() else ", no tail correction"
    notes = [f"{atoms} atoms in a box of {edges} nm ({volume:.0f} nm³); {parameters}; {method}."]
    if abs(charge := forcefields.net_charge(model.system)) > 0.01:
        notes.insert(0, f"The net charge is {charge:+.2f} e; PME cancels it with a uniform background.")
    return notes
