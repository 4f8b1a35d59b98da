"""Formats that hold parameters, but leave the non-bonded method and the constraints to the run."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import openmm
from openmm.app.internal.customgbforces import GBSAGBn2Force
from pydantic import field_validator, model_validator

from mdfund.base import joined
from mdfund.contracts import InputError, Model
from mdfund.model import check_cutoff, forces_of, masses, nonbonded_force, read_charges, summarize_nonbonded
from mdfund.units import Array
from mdfund_plugins.builders.forcefields import FAMILIES
from mdfund_plugins.builders.keys import InteractionKeys, PositiveLength, refuse_changed
from mdfund_plugins.builders.shapes import OPEN_SHAPES
from mdfund_plugins.formats import changes, placement
from mdfund_plugins.formats.atom_order import check_order
from mdfund_plugins.formats.atoms import HYDROGEN, describe, make_water_rigid, waters
from mdfund_plugins.formats.beads import find_beads, rest_lengths
from mdfund_plugins.formats.coordinates import Coordinates
from mdfund_plugins.formats.family import conclude
from mdfund_plugins.formats.names import use_standard_names
from mdfund_plugins.formats.read import BoxedFormat, Prepared
from mdfund_plugins.formats.terms import Terms, constraint_lengths

MOST_MOLECULES_IN_VACUUM = 20  # more are taken for a liquid that has lost its box
_PERIODIC_KEYS = ("cutoff", "switch", "tail", "ewald_tolerance")


class ParameterFormat(BoxedFormat, InteractionKeys):
    """The topology of a program whose cutoff and constraints stand in another file."""

    solvent: Literal["explicit", "implicit", "vacuum"] = "explicit"
    """As the files have it, or without the box: with the GBn2 generalised Born model, or with nothing."""
    switch: PositiveLength | Literal["none"] | None = None
    """The distance from which Lennard-Jones terms fade to zero, or "none". By default only CHARMM's do."""
    tail: bool | None = None
    """Whether there is a tail correction; by default only without a switch."""
    allow_beads: bool = False
    """Whether to take a model that looks coarse-grained, with 12-6 terms and a relative permittivity of 1."""
    standard_names: bool = True
    """Whether residues and atoms get the PDB's names, by which selections and analyses know them."""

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
        self._check_beads(prepared)
        if prepared.objections:
            raise InputError(prepared.objections[0])
        _check_sites(prepared)
        if not prepared.file_names:
            prepared.file_names = [(atom.residue.name, atom.name) for atom in prepared.topology.atoms()]
        changes.restore_names(prepared)  # a reader may have gone by a residue's name alone
        use_standard_names(prepared.topology)
        self._complete_water(prepared)
        prepared.notes += changes.constraint_notes(prepared, self.constraints)
        box = self._complete_surroundings(prepared, state, coordinates)
        if self.standard_names:
            prepared.notes += changes.name_notes(prepared)
        else:  # only now, since Born radii go by the standard names
            changes.restore_names(prepared)
        return box

    def _check_beads(self, prepared: Prepared) -> None:
        if not (beads := find_beads(prepared)):
            return
        finding = f"coarse-grained, by {joined(beads.signs)}"
        if beads.is_martini and read_charges(prepared.system).any():
            raise InputError(
                f"it is {finding}. Martini's charges need a relative permittivity above 1 and a reaction "
                "field, and no key gives those; give it as an OpenMM System XML file"
            )
        if not self.allow_beads:
            raise InputError(
                f"it is {finding}; give it as an OpenMM System XML file. If it is made for 12-6 terms and "
                "PME with a relative permittivity of 1, as SIRAH is, set allow_beads = true, and `cutoff` "
                "and `tail` as its authors ask"
            )
        atoms = list(prepared.topology.atoms())
        for index in beads.indices:
            atoms[index].element = None
        prepared.notes.append(f"The model is {finding}. Its {len(beads.indices)} beads have no element.")

    def _complete_water(self, prepared: Prepared) -> None:
        for oxygen, first, second in waters(prepared.topology):
            oxygen.residue.name = "HOH"  # as selections know it
            if not self.rigid_water and frozenset((first.index, second.index)) in prepared.own_constraints:
                raise InputError("its water is constrained and has no flexible form; leave rigid_water true")
        if self.rigid_water:
            make_water_rigid(prepared.topology, prepared.system)

    def _complete_surroundings(
        self, prepared: Prepared, state: Coordinates, coordinates: Path
    ) -> Array | None:
        water, mass = waters(prepared.topology), masses(prepared.system)
        if self.solvent != "explicit":
            refuse_changed(self, ("box", *_PERIODIC_KEYS), f"solvent = {self.solvent!r}")
            if self.solvent == "implicit":
                _add_implicit_solvent(prepared, len(water))
            if state.box is not None or prepared.box is not None:
                prepared.notes.append('Dropped the box; solvent = "explicit" keeps it.')
            return None
        is_solvated = water or placement.count_molecules(prepared.topology, mass) > MOST_MOLECULES_IN_VACUUM
        if is_solvated and state.doubtful_box is not None:
            state = replace(state, box=state.doubtful_box)
            prepared.notes.append(
                "The State's box is a cube of 2 nm, which is also OpenMM's default; check it."
            )
        if (box := self.chosen_box(prepared, state)) is None:
            if is_solvated:
                raise InputError(
                    f"the system is solvated, but {coordinates} has no box; give its edges, as in "
                    'box = ["3.2 nm", "3.2 nm", "3.3 nm"], or ask for solvent = "vacuum"'
                )
            refuse_changed(self, _PERIODIC_KEYS, "a system without a box")
            return None
        self._set_cutoff(prepared, box)
        placement.check_density(int(np.count_nonzero(mass)), box)
        if not is_solvated:
            prepared.notes.append(
                'The system has a box but no solvent; solvent = "vacuum" would drop the box.'
            )
        return box

    def _set_cutoff(self, prepared: Prepared, box: Array) -> None:
        conclusion = conclude(prepared)
        family = FAMILIES["charmm36" if conclusion.is_charmm else "amber14"]
        cutoff, width = self.cutoff or family.cutoff, family.switch_width
        if self.switch == "none":
            width = 0
        elif self.switch:
            width = cutoff - self.switch
            if width <= 0:
                raise InputError(
                    f"switch: must be shorter than the cutoff of {cutoff:g} nm; set `cutoff` too"
                )
        elif cutoff <= width:
            raise InputError(f"cutoff: must exceed the {width:g} nm over which CHARMM's forces are switched")
        check_cutoff(cutoff, box)
        use_pme(
            prepared.system,
            cutoff,
            self.ewald_tolerance,
            width,
            not width if self.tail is None else self.tail,
        )

        chosen = [] if self.cutoff else [f"a cutoff of {cutoff:g} nm"]
        if self.switch is None:
            chosen.append("a switch" if width else "no switch")
            if self.tail is None:
                chosen.append("no tail correction" if width else "a tail correction")
        if chosen:
            keys = "`cutoff`, `switch` and `tail`"
            prepared.notes.append(f"{conclusion.text}. So it gets {joined(chosen)}; {keys} overrule that.")

    def positions(self, prepared: Prepared, state: Coordinates, box: Array | None) -> Array:
        """These programs measure bonded terms across the faces of the box, and OpenMM does not."""
        cell, xyz = state.box if box is None else box, state.xyz
        if cell is not None:
            xyz = placement.whole_molecules(prepared.topology, prepared.links, xyz, cell)
        if not np.array_equal(xyz, state.xyz):
            prepared.notes.append("Joined the molecules that lay across the faces of the box.")
        longest = placement.LONGEST_BOND
        if self.allow_beads:
            longest = max(longest, 2 * max(rest_lengths(prepared).values(), default=0))
        placement.check_bonds(prepared.topology, xyz, box, longest, prepared.notes)
        check_order(prepared, state.names, xyz)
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
        fitted = self.replace(constraints=which, rigid_water=bool(fixed) or not water, allow_beads=True)
        if model.box is None:
            return fitted.replace(solvent="vacuum")
        return fitted.replace(cutoff=nonbonded_force(model.system).getCutoffDistance(), switch="none")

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


def _check_sites(prepared: Prepared) -> None:
    for atom, mass in zip(prepared.topology.atoms(), masses(prepared.system), strict=True):
        if (mass <= 0) != prepared.system.isVirtualSite(atom.index):
            problem = "is a virtual site with a mass" if mass else "has no mass and no known construction"
            raise InputError(f"{describe(atom)} {problem}; see docs/formats.md for the sites that are read")


def _add_implicit_solvent(prepared: Prepared, waters: int) -> None:
    """Add GBn2 with its own radii, and a surface term, unless the reader has used the topology's radii."""
    if waters:
        raise InputError(f"it has {waters} waters; for implicit solvent, prepare it without them")
    prepared.born_model = "GBn2"
    if forces_of(prepared.system, openmm.CustomGBForce):
        return
    born, charges = GBSAGBn2Force(SA="ACE"), read_charges(prepared.system)
    # Looked up here, so that a change in OpenMM's internal class is not blamed on the atoms.
    standard_parameters, finalize = born.getStandardParameters, born.finalize
    try:
        for atom, parameters in enumerate(standard_parameters(prepared.topology)):
            born.addParticle([charges[atom], *parameters])
        finalize()
    except (ValueError, AttributeError, LookupError) as error:
        raise InputError(
            f"GBn2 has no radius for some of its atoms ({error}); use explicit solvent"
        ) from error
    prepared.system.addForce(born)
