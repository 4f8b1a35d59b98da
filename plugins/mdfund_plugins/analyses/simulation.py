"""What some analyses must know of the simulation behind the frames: masses, constraints and set point."""

import numpy as np
from scipy import sparse

from mdfund.analysis import Chunk, Frames, default_selection
from mdfund.contracts import STAGE_FRACTION, InputError, Model, Selection
from mdfund.dynamics import holds_momentum, moving_system
from mdfund.model import has_parameter
from mdfund.units import Array, Indices
from mdfund_plugins.analyses.directions import (
    constrained_share,
    constraint_gradients,
    orthonormal,
    rigid_motions,
)

NO_FREEDOM = 1e-6


class MobileAtoms:
    """Those of the selected atoms that move, with the masses that were simulated.

    Without a selection all atoms are taken, or the solute's if `solute` is set.
    """

    def __init__(self, frames: Frames, selection: Selection | None, solute: bool = False) -> None:
        if selection is None and not solute:
            atoms, self.note = np.arange(frames.topology.n_atoms), "All atoms."
        else:
            atoms, self.note = default_selection(frames, selection, "solute")
        next(frames.chunks(atoms[:1], velocities=True))  # refuses frames that have none
        model = frames.model
        masses, xyz = model.masses, model.xyz
        self.atoms = atoms[masses[frames.model_atoms[atoms]] > 0]
        if not len(self.atoms):
            raise InputError("the selected atoms are all fixed, or virtual sites; select some that move")
        self._in_model = frames.model_atoms[self.atoms]
        self.masses = masses[self._in_model]
        dynamics = frames.facts.dynamics if frames.facts else None
        system, rotations = moving_system(model, dynamics.remove_motion if dynamics else "auto")
        motions = rigid_motions(masses, xyz - masses @ xyz / masses.sum())
        if not rotations:
            motions = motions[:3] if holds_momentum(system) else motions[:0]
        self._frozen = orthonormal(motions, masses)
        self._gradients = constraint_gradients(model, xyz)

    def dof(self, groups: Indices | None = None) -> Array:
        """Return the degrees of freedom of each atom, or of each group's centre of mass in sorted order.

        Each has three, less their projections on what is constrained or frozen. So a constraint is shared
        between its ends as the kinetic energy is, the lighter giving up more (Sanderson et al., J. Chem.
        Theory Comput. 20, 10615, 2024). The geometry is that at the start of the stage.
        """
        directions = self._directions(groups)
        frozen = np.square(directions @ self._frozen.T).sum(axis=1)
        return np.asarray((1 - frozen - constrained_share(self._gradients, directions)).reshape(-1, 3).sum(1))

    def cuts_constraint(self, groups: Indices) -> bool:
        """Tell whether a constraint ties any group to an atom outside it."""
        return bool((abs(self._gradients @ self._directions(groups).T) > 1e-12).sum())

    def _directions(self, groups: Indices | None) -> sparse.csr_array:
        group = np.unique(self.atoms if groups is None else groups, return_inverse=True)[1]
        values = np.repeat(np.sqrt(self.masses / np.bincount(group, self.masses)[group]), 3)
        rows, columns = ((3 * index[:, None] + np.arange(3)).ravel() for index in (group, self._in_model))
        return sparse.csr_array((values, (rows, columns)), (rows.max() + 1, self._gradients.shape[1]))


def velocities_of(chunk: Chunk) -> Array:
    if chunk.velocities is None or not np.isfinite(chunk.velocities).all():
        raise InputError("some velocities are missing or not finite; end the analysis before them")
    return chunk.velocities


def set_point(frames: Frames) -> float | None:
    """Return the temperature of the stage's thermostat, in K, if it had one that did not ramp."""
    dynamics = frames.facts.dynamics if frames.facts else None
    return dynamics.temperature if dynamics and dynamics.start_temperature is None else None


def complete_model(frames: Frames) -> Model:
    """Return the model, if the frames say all that is needed to recompute its energy."""
    model = frames.model
    if len(frames.model_atoms) < model.system.getNumParticles():
        raise InputError(
            "an energy needs all atoms, and the stage saved only some; run it without save_atoms"
        )
    if (frames.first.box is None) and model.box is not None:
        raise InputError("the model is periodic and the frames have no box; give a trajectory that has one")
    if has_parameter(model.system, STAGE_FRACTION):
        raise InputError("a force ramps during this stage; choose a stage whose forces stay the same")
    return model
