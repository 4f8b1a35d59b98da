"""The sentences of the methods paragraph that describe the model."""

import re
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import openmm
from openmm import app, unit

from mdfund.base.plugin import joined
from mdfund.base.units import Array, strip_units
from mdfund.model.model import Model
from mdfund.model.residues import WATER_NAMES
from mdfund.model.system import constraints, forces, has_tail
from mdfund.report import references
from mdfund.report.history import History


def box_words(box: Array) -> str:
    edges = np.linalg.norm(box, axis=1)
    angles = [
        np.degrees(np.arccos(box[i] @ box[j] / edges[i] / edges[j])) for i, j in ((1, 2), (0, 2), (0, 1))
    ]
    skew = "" if np.allclose(angles, 90) else f", angles {joined(f'{angle:.1f}°' for angle in angles)}"
    return f"{' × '.join(f'{edge:.2f}' for edge in edges)} nm ({box.diagonal().prod():.1f} nm³{skew})"


class ModelWords:
    """Says what the folder shows, and lists in `missing` what it does not."""

    def __init__(self, history: History, bibliography: references.Bibliography) -> None:
        self.history, self.cite = history, bibliography.cite
        self.settings, self.notes = (
            history.manifest.model.settings or {},
            " ".join(history.manifest.model.notes),
        )
        self.missing: list[str] = []

    def sentences(self) -> Iterator[str]:
        yield from self._origin()
        yield self._content()
        yield from self._force_field()
        if model := self.history.model:
            yield from self._sums(model.system)
            yield self._constraints(model)
            hydrogens = [a.index for a in model.topology.atoms() if a.element is app.element.hydrogen]
            if (heaviest := model.masses[hydrogens].max(initial=0)) > 1.1:
                yield f"Hydrogens had masses of up to {heaviest:.4g} Da."
        else:
            self.missing.append("the box, long-range method and constraints (the System cannot be loaded)")

    def _file(self, key: str) -> str:
        return PurePath(self.settings[key]).name

    def _origin(self) -> Iterator[str]:
        settings = self.settings
        if structure := settings.get("structure"):
            source = "the file" if PurePath(structure).is_absolute() else "the PDB entry"
            yield f"The initial coordinates were taken from {source} {self._file('structure')}."
        elif settings.get("sequence"):
            yield f"The peptide {settings['sequence']} was built from its sequence."
        elif settings.get("topology"):
            yield f"The initial coordinates were taken from the file {self._file('coordinates')}."
        else:
            made = f"taken from the folder {self._file('prepared')}" if settings else "made in a script"
            self.missing.append(f"the origin of the initial coordinates (the model was {made})")
        if ph := re.search(r"for pH (\d+(\.\d+)?)", self.notes):
            yield f"Hydrogens were added for pH {ph[1]}."

    def _content(self) -> str:
        history = self.history
        parts = [f"a solute of {sum(map(len, history.solute)):,} atoms"] if history.solute else []
        parts += [f"{history.waters:,} water molecules"] if history.waters else []
        parts += [f"{count:,} {name.capitalize()}" for name, count in history.lone_atoms.items()]
        text = f"The system had {history.manifest.model.atoms:,} atoms" + (
            f" ({joined(parts)})" if history.waters or history.lone_atoms else ""
        )
        if not (model := history.model):
            return f"{text}."
        if model.box is not None:
            return (
                f"{text} in a periodic box of initially {box_words(strip_units(model.box, unit.nanometer))}."
            )
        if shape := re.search(r"in a (droplet|cap|shell) of (radius|thickness) \S+ nm", self.notes):
            return f"{text} {shape[0]}, without periodic boundaries."
        if forces(model.system, (openmm.CustomGBForce, openmm.GBSAOBCForce)):
            if "implicit solvent (gbn2" in self.notes.lower():
                return f"{text} in GBn2 implicit solvent{self.cite(references.GBN2)}."
            return f"{text} in generalised Born implicit solvent."
        return f"{text} without periodic boundaries."

    def _force_field(self) -> Iterator[str]:
        # The notes name the force field even where the model has come by way of another folder.
        named = re.search(
            rf"; ({'|'.join(references.FORCE_FIELDS)})(?: with ([\w-]+) water)?[,;] ", self.notes
        )
        if self.settings.get("topology"):
            yield f"The parameters were those of {self._file('topology')}."
            self.missing.append("the names and references of the force field and any water model")
        elif isinstance(files := self.settings.get("forcefield"), list):
            yield f"The parameters were those of {joined(PurePath(file).name for file in files)}."
            self.missing.append("the references of the force-field files")
        elif named:
            known = references.FORCE_FIELDS[named[1]]
            sets = [
                f"{name} for {kind}{self.cite(paper)}"
                for kind, (name, paper) in known.items()
                if kind in self.history.polymers
            ]
            text = f"The force field was {named[1].upper()}" + (f" ({joined(sets)})" if sets else "")
            if water := references.WATERS.get(named[2]):
                modified = "CHARMM's modified " if (named[1], named[2]) == ("charmm36", "tip3p") else ""
                text += f" with {modified}{water[0]} water{self.cite(water[1])}"
            yield f"{text}."
        else:
            self.missing.append("the force field" + (" and the water model" if self.history.waters else ""))
        if ligands := self.settings.get("ligands"):
            yield f"Further parameters came from {joined(PurePath(file).name for file in ligands)}."
        if ions := re.search(r"ions are those that \S+ has for (\w+) water", self.notes):
            yield f"The ions had the force field's parameters for {references.WATERS[ions[1]][0]} water."
        if spread := re.search(r"Spread a charge of (\S+) e", self.notes):
            yield f"A charge of {spread[1]} e was spread evenly over the solute to neutralise the system."

    def _sums(self, system: openmm.System) -> Iterator[str]:
        """The model's own method counts only for the stages that did not replace it."""
        stages = self.history.stages
        kept = [stage.name for stage in stages if not stage.facts.replaces_nonbonded]
        sentences = list(self._interactions(system))
        if len(kept) < len(stages):
            yield "Non-bonded interactions were treated as stated for each stage."
            self.missing.append(
                "the cutoff, switching and tail correction that the stages took from the model"
            )
            sentences = [f"In {joined(kept)}: {' '.join(sentences)}"] if kept and sentences else []
        elif not sentences and system.getNumForces():
            self.missing.append("the treatment of non-bonded interactions")
        yield from sentences

    def _interactions(self, system: openmm.System) -> Iterator[str]:
        for force in forces(system, openmm.NonbondedForce)[:1]:
            method, cutoff = force.getNonbondedMethod(), force.getCutoffDistance() / unit.nanometer
            if method == force.NoCutoff:
                yield "Non-bonded interactions had no cutoff."
                return
            if any(force.getParticleParameters(i)[0]._value for i in range(force.getNumParticles())):
                yield self._electrostatics(force, cutoff)
            if method == force.LJPME:
                yield "Dispersion was summed by particle mesh Ewald."
                return
            end = f"cut off at {cutoff:g} nm"
            if force.getUseSwitchingFunction():
                end = f"switched off from {force.getSwitchingDistance() / unit.nanometer:g} to {cutoff:g} nm"
            tail = "with" if has_tail(system) and system.usesPeriodicBoundaryConditions() else "without"
            yield f"Lennard-Jones interactions were {end}, {tail} a tail correction."

    def _electrostatics(self, force: openmm.NonbondedForce, cutoff: float) -> str:
        if (method := force.getNonbondedMethod()) in (force.CutoffPeriodic, force.CutoffNonPeriodic):
            dielectric = force.getReactionFieldDielectric()
            return f"Electrostatics used a reaction field (dielectric {dielectric:g}) beyond {cutoff:g} nm."
        name = (
            "Ewald summation" if method == force.Ewald else "particle mesh Ewald" + self.cite(references.PME)
        )
        return (
            f"Electrostatics were computed by {name} with a real-space cutoff of {cutoff:g} nm and an error "
            f"tolerance of {force.getEwaldErrorTolerance():g}."
        )

    def _constraints(self, model: Model) -> str:
        atoms, rigid = list(model.topology.atoms()), set(map(frozenset, constraints(model.system)))
        in_water = {pair for pair in rigid if atoms[min(pair)].residue.name in WATER_NAMES}
        bonds = [bond for bond in model.topology.bonds() if bond[0].residue.name not in WATER_NAMES]
        every = {frozenset((i.index, j.index)) for i, j in bonds}
        light = {
            frozenset((i.index, j.index)) for i, j in bonds if app.element.hydrogen in (i.element, j.element)
        }
        parts = []
        if others := rigid - in_water:
            which = (
                "bonds to hydrogen"
                if others == light
                else "all bonds"
                if others == every
                else f"{len(others)} distances"
            )
            parts.append(f"{which} were constrained{self.cite(references.CCMA)}")
        if in_water and len(in_water) == 3 * self.history.waters:
            parts.append(f"water was kept rigid{self.cite(references.SETTLE)}")
        elif in_water:
            parts.append(f"{len(in_water)} distances in water were constrained")
        elif self.history.waters:
            parts.append("water was flexible")
        text = joined(parts if rigid else ["no bond was constrained", *parts])
        return f"{text[0].upper()}{text[1:]}."
