import math
from pathlib import Path
from typing import Any

import numpy as np
import openmm
from pydantic import model_validator

from mdfund.contracts import InputError, Model, Selection, error_context
from mdfund.units import Array
from mdfund_plugins.variables.base import GroupVariable
from mdfund_plugins.variables.groups import Groups, select_each
from mdfund_plugins.variables.structure import Structure


class _FittedGroup(Groups):
    """One group, with the positions to fit it to."""

    def __init__(self, model: Model, selection: Selection, structure: Structure) -> None:
        [atoms] = select_each("atoms", model, [selection])
        if len(atoms) < 3:
            raise InputError("atoms: a fit needs three or more")
        super().__init__(model, [atoms])
        self.target = np.zeros_like(model.xyz)
        with error_context("structure"):
            self.target[atoms] = structure.positions(selection, model, atoms)
            if self.shifts(self.each[0], self.target, self.box).any():
                raise InputError("its molecules lie in different periodic images; give them in one piece")


class RMSD(GroupVariable):
    """The root-mean-square deviation from a fixed structure after the best fit, in nm.

        RMSD = min √(Σ |U r + t − r_ref|² / N),   over rotations U and translations t

    All atoms count alike, as in OpenMM's RMSDForce. The structure must be given, with its molecules whole:
    each stage and window starts elsewhere, so none of their starts can serve. A run records a digest of it,
    and does not continue with another. At zero the gradient has no direction, and a bias exerts no force.

    Several molecules are taken in the images nearest to the first. Their centres must span under 0.4 of the
    box; if they spread to 0.45, the value is NaN.
    """

    name = "rmsd"
    title = "the RMSD"
    unit = "nm"
    reference = "Kabsch, Acta Cryst. A34, 827 (1978)"

    structure: Structure
    """The reference: a PDB, mmCIF or gro file; in a script also a Model, or positions in nm."""
    atoms: Selection = "solute and not element H"
    """The atoms to fit and to measure. They are selected in the model and in the structure alike."""

    @model_validator(mode="before")
    @classmethod
    def _accept_reference(cls, given: dict[str, Any]) -> dict[str, Any]:
        """The analysis has this key, but a field cannot: a plugin's `reference` is its publication."""
        if "structure" in given:
            return given
        return {"structure" if key == "reference" else key: value for key, value in given.items()}

    def methods_details(self) -> list[str]:
        return [f"from {Path(self.structure.source).name}", *self.settings_in_words(["atoms"])]

    def bounds(self) -> tuple[float, float]:
        return 0.0, math.inf

    def groups(self, model: Model) -> _FittedGroup:
        return _FittedGroup(model, self.atoms, self.structure)

    def _force(self, groups: Groups, energy: str) -> openmm.Force:
        assert isinstance(groups, _FittedGroup)
        group, force = groups.each[0], openmm.CustomCVForce(energy)
        force.addCollectiveVariable("q", openmm.RMSDForce(groups.target, group.atoms.tolist()))
        if groups.box is not None:
            # Empty bonds make one molecule of several, which a GPU or a barostat then cannot wrap apart.
            bonds = openmm.CustomBondForce("0")
            first, *others = group.atoms[np.unique(group.places, return_index=True)[1]].tolist()
            for other in others:
                bonds.addBond(first, other)
            force.addCollectiveVariable("bonds", bonds)
        return force

    def _value(self, groups: Groups, xyz: Array, box: Array | None) -> float:
        from mdfund.analysis import superpose  # the analyses are slow to import

        assert isinstance(groups, _FittedGroup)
        positions, target = groups.positions(xyz, box), groups.target[groups.each[0].atoms]
        if not np.isfinite(positions).all():
            return math.nan
        fitted = superpose(positions, target, np.ones(len(target)))
        return math.sqrt(np.square(fitted - target).sum() / len(target))
