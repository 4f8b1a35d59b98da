"""Applies force plugins to a model, and says what to write if one breaks the contract."""

from collections.abc import Sequence
from typing import Annotated

import openmm

from mdfund.base.errors import InputError, error_context
from mdfund.base.registry import Choice, refuse_replaced
from mdfund.base.settings import OneOrMore
from mdfund.dynamics.contracts import Force
from mdfund.dynamics.couplings import COUPLINGS
from mdfund.model.model import Model
from mdfund.model.system import forces_of

Forces = Annotated[tuple[Annotated[Force, Choice()], ...], OneOrMore]
"""The type of a field that takes force plugins, their names or tables, and OpenMM's own forces."""


def apply_forces(forces: Sequence[Force], model: Model) -> Model:
    """Return a model with these forces. `model` stays as it is, whatever they do to the one they get."""
    sums = [force.name for force in forces if force.replaces_nonbonded]
    if len(sums) > 1:
        raise InputError(f"{' and '.join(sums)} each replace the non-bonded sum; give a stage only one")
    if not forces:
        return model
    atoms, couplings = model.system.getNumParticles(), len(forces_of(model.system, COUPLINGS))
    model = model.copy()
    for force in forces:
        with error_context(force.name):
            model = force.apply(model)
            if not isinstance(model, Model):
                raise InputError(f"apply returned {type(model).__name__}; end it with `return model`")
            if model.system.getNumParticles() != atoms:
                raise InputError("a force cannot add atoms; add them to the model before the run")
            for coupling in forces_of(model.system, COUPLINGS)[couplings:]:
                refuse_coupling(coupling)
    return model


def refuse_coupling(force: openmm.Force) -> None:
    """Refuse a barostat or a thermostat that comes as a force, since a stage would leave it out."""
    if isinstance(force, COUPLINGS):
        refuse_replaced(force)
        raise InputError(
            f"a stage cannot take a {type(force).__name__} as a force; give it a barostat plugin"
        )
