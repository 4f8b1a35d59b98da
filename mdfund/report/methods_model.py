"""The sentences of the methods paragraph that describe the model."""

from collections.abc import Iterable, Iterator

import numpy as np
import openmm
from openmm import app, unit

from mdfund.base.plugin import Phrase, joined
from mdfund.base.units import Array, strip_units
from mdfund.model.model import Model
from mdfund.model.nonbonded import describe_nonbonded
from mdfund.model.selection import identify
from mdfund.model.system import constraints, forces_of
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
        self.provenance = history.manifest.model.provenance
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

    def _cited(self, sentences: Iterable[Phrase]) -> Iterator[str]:
        for sentence in sentences:
            yield f"{sentence.text.removesuffix('.')}{self.cite(sentence.reference)}."

    def _origin(self) -> Iterator[str]:
        known = self.provenance
        yield from self._cited(known.origin)
        if not known.origin:
            self.missing.append("the origin of the initial coordinates")
        if not self.history.manifest.model.settings and (known.origin or known.parameters):
            self.missing.append("any change that a script made to the model after it was built")
        self.missing += known.missing
        if known.ph is not None:
            yield f"Hydrogens were added for pH {known.ph:g}."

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
        if shape := self.provenance.shape:
            size = "thickness" if shape == "shell" else "radius"
            radius = f" of {size} {self.provenance.radius:g} nm" if self.provenance.radius else ""
            return f"{text} in a {shape}{radius}, without periodic boundaries."
        if forces_of(model.system, (openmm.CustomGBForce, openmm.GBSAOBCForce)):
            return f"{text} in generalised Born implicit solvent."
        return f"{text} without periodic boundaries."

    def _force_field(self) -> Iterator[str]:
        yield from self._cited(self.provenance.parameters)
        if self.provenance.parameters and not self.history.manifest.model.settings:
            yield "A script then worked on the model, and may have changed these parameters."
        if not self.provenance.parameters:
            self.missing.append("the force field" + (" and the water model" if self.history.waters else ""))
        if charge := self.provenance.spread_charge:
            yield f"A charge of {charge:+.3g} e was spread evenly over the solute to neutralise the system."

    def _sums(self, system: openmm.System) -> Iterator[str]:
        """The model's own method counts only for the stages that did not replace it."""
        stages = self.history.stages
        kept = [stage.name for stage in stages if not stage.facts.replaces_nonbonded]
        sentences = list(self._cited(describe_nonbonded(system)))
        if len(kept) < len(stages):
            yield "Non-bonded interactions were treated as stated for each stage."
            self.missing.append(
                "the cutoff, switching and tail correction that the stages took from the model"
            )
            sentences = [f"In {joined(kept)}: {' '.join(sentences)}"] if kept and sentences else []
        elif not sentences and system.getNumForces():
            self.missing.append("the treatment of non-bonded interactions")
        yield from sentences

    def _constraints(self, model: Model) -> str:
        atoms, rigid = list(model.topology.atoms()), set(map(frozenset, constraints(model.system)))
        water = {residue for residue in model.topology.residues() if identify(residue).kind == "water"}
        in_water = {pair for pair in rigid if atoms[min(pair)].residue in water}
        bonds = [bond for bond in model.topology.bonds() if bond[0].residue not in water]
        every = {frozenset((i.index, j.index)) for i, j in bonds}
        light = {
            frozenset((i.index, j.index)) for i, j in bonds if app.element.hydrogen in (i.element, j.element)
        }
        parts = []
        if others := rigid - in_water:
            which = f"{len(others)} distances"
            if others == light:
                which = "bonds to hydrogen"
            elif others == every:
                which = "all bonds"
            parts.append(f"{which} were constrained{self.cite(references.CCMA)}")
        if in_water and len(in_water) == 3 * self.history.waters:
            parts.append(f"water was kept rigid{self.cite(references.SETTLE)}")
        elif in_water:
            parts.append(f"{len(in_water)} distances in water were constrained")
        elif self.history.waters:
            parts.append("water was flexible")
        text = joined(parts if rigid else ["no bond was constrained", *parts])
        return f"{text[0].upper()}{text[1:]}."
