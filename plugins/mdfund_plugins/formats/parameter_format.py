"""Formats that hold parameters, but leave the non-bonded method and the constraints to the run."""

from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import openmm
from openmm.app.internal.customgbforces import GBSAGBn2Force
from pydantic import field_validator, model_validator

from mdfund.contracts import InputError, Model
from mdfund.model import check_cutoff, forces_of, masses, nonbonded_force, read_charges, summarize_nonbonded
from mdfund.units import Array
from mdfund_plugins.builders.forcefields import FAMILIES
from mdfund_plugins.builders.keys import InteractionKeys, refuse_changed
from mdfund_plugins.builders.shapes import OPEN_SHAPES
from mdfund_plugins.formats import placement
from mdfund_plugins.formats.atoms import HYDROGEN, describe, make_water_rigid, waters
from mdfund_plugins.formats.coordinates import Coordinates
from mdfund_plugins.formats.read import BoxedFormat, Prepared
from mdfund_plugins.formats.terms import Terms, constraint_lengths

MOST_MOLECULES_IN_VACUUM = 20  # more are taken for a liquid that has lost its box


class ParameterFormat(BoxedFormat, InteractionKeys):
    """The topology of a program whose cutoff and constraints stand in another file."""

    solvent: Literal["explicit", "implicit", "vacuum"] = "explicit"
    """As the files have it, or without the box: with the GBn2 generalised Born model, or with nothing."""

    @field_validator("solvent", mode="before")
    @classmethod
    def _adds_no_water(cls, solvent: Any) -> Any:
        if solvent in OPEN_SHAPES:
            raise InputError(f"no {solvent} is added to a prepared system; give a structure")
        return solvent

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        self.check_flexible_water()
        return self

    def complete(self, prepared: Prepared, state: Coordinates, coordinates: Path) -> Array | None:
        topology, system, notes = prepared.topology, prepared.system, prepared.notes
        for atom, mass in zip(topology.atoms(), masses(system), strict=True):
            if (mass <= 0) != system.isVirtualSite(atom.index):
                problem = "is a virtual site with a mass" if mass else "has no mass and no known construction"
                raise InputError(
                    f"{describe(atom)} {problem}; see docs/formats.md for the sites that are read"
                )
        water = waters(topology)
        for oxygen, *_ in water:
            oxygen.residue.name = "HOH"  # as selections know it
        if self.rigid_water:
            make_water_rigid(topology, system)

        if self.solvent != "explicit":
            refuse_changed(self, ("box", "cutoff", "ewald_tolerance"), f"solvent = {self.solvent!r}")
            if self.solvent == "implicit":
                _add_implicit_solvent(prepared, len(water))
            if state.box is not None or prepared.box is not None:
                notes.append("Dropped the box.")
            return None
        is_solvated = bool(water) or placement.count_molecules(topology) > MOST_MOLECULES_IN_VACUUM
        if (box := self.chosen_box(prepared, state)) is None:
            if is_solvated:
                raise InputError(
                    f"the system is solvated, but {coordinates} has no box; give its edges, as in "
                    'box = ["3.2 nm", "3.2 nm", "3.3 nm"], or ask for solvent = "vacuum"'
                )
            refuse_changed(self, ("cutoff", "ewald_tolerance"), "a system without a box")
            return None

        family = FAMILIES["charmm36" if prepared.charmm else "amber14"]
        cutoff, width = self.cutoff or family.cutoff, family.switch_width
        if cutoff <= width:
            raise InputError(f"cutoff: must exceed the {width:g} nm over which CHARMM's forces are switched")
        check_cutoff(cutoff, box)
        placement.check_density(int(np.count_nonzero(masses(system))), box)
        if not is_solvated:
            notes.append('The system has a box but no solvent; solvent = "vacuum" would drop the box.')
        use_pme(system, cutoff, self.ewald_tolerance, width, tail=not width)
        return box

    def positions(self, prepared: Prepared, state: Coordinates, box: Array | None) -> Array:
        """These programs measure bonds across the faces of the box, and OpenMM does not."""
        cell = state.box if box is None else box
        xyz = state.xyz if cell is None else placement.made_whole(prepared.topology, state.xyz, cell)
        if not np.array_equal(xyz, state.xyz):
            prepared.notes.append("Joined the molecules that lay across the faces of the box.")
        placement.check_bonds(prepared.topology, xyz, box, prepared.notes)
        return xyz

    def fitted_to(self, model: Model) -> Self:
        """Return a copy with the keys under which the files give this model, or refuse the model."""
        Terms(model.system)  # refuses a force that has no place in the files, before anything evaluates it
        if any(max(atoms) - min(atoms) >= len(atoms) for atoms in model.molecules):
            raise InputError("the files need the atoms of each molecule in one stretch; reorder the chains")
        fixed = constraint_lengths(model.system)
        water = {atom.index for atoms in waters(model.topology) for atom in atoms}
        bonds = [(a, b) for a, b in model.topology.bonds() if a.index not in water]
        others = [(a, b) for a, b in bonds if frozenset((a.index, b.index)) in fixed]
        which = "h-bonds" if others else "none"
        if any(HYDROGEN not in (a.element, b.element) for a, b in others):
            which = "all-bonds"
        fitted = self.replace(constraints=which, rigid_water=bool(fixed) or not water)
        if model.box is None:
            return fitted.replace(solvent="vacuum")
        return fitted.replace(cutoff=nonbonded_force(model.system).getCutoffDistance())

    @staticmethod
    def advice(model: Model, keywords: str) -> list[str]:
        """Say what written files cannot. The other program asks for the constraints by these keywords."""
        notes = [f"The files do not hold the non-bonded method: {summarize_nonbonded(model.system)}."]
        if model.system.getNumConstraints():
            notes.append(
                f"Run them with {keywords}: constrained bonds have a typical stiffness, not their own."
            )
        return notes


def use_pme(system: openmm.System, cutoff: float, tolerance: float, switch_width: float, tail: bool) -> None:
    """Use PME, with Lennard-Jones terms that fade over the last `switch_width` nm before the cutoff."""
    for force in forces_of(system, (openmm.NonbondedForce, openmm.CustomNonbondedForce)):
        if isinstance(force, openmm.NonbondedForce):
            force.setNonbondedMethod(force.PME)
            force.setEwaldErrorTolerance(tolerance)
            force.setUseDispersionCorrection(tail)
        else:
            force.setNonbondedMethod(force.CutoffPeriodic)
            force.setUseLongRangeCorrection(tail)
        force.setCutoffDistance(cutoff)
        if switch_width:
            force.setUseSwitchingFunction(True)
            force.setSwitchingDistance(cutoff - switch_width)


def _add_implicit_solvent(prepared: Prepared, waters: int) -> None:
    """Add GBn2 with its own radii, and a surface term, unless the reader has used the topology's radii."""
    if waters:
        raise InputError(f"it has {waters} waters; for implicit solvent, prepare it without them")
    prepared.born_model = "GBn2"
    if forces_of(prepared.system, openmm.CustomGBForce):
        return
    born, charges = GBSAGBn2Force(SA="ACE"), read_charges(prepared.system)
    try:
        for atom, parameters in enumerate(born.getStandardParameters(prepared.topology)):
            born.addParticle([charges[atom], *parameters])
        born.finalize()
    except (ValueError, AttributeError, LookupError) as error:
        raise InputError(
            f"GBn2 has no radius for some of its atoms ({error}); use explicit solvent"
        ) from error
    prepared.system.addForce(born)
