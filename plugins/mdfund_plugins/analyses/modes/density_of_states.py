"""The vibrational density of states, from velocities (Komeiji, section 12.12)."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import openmm
from pydantic import Field

from mdfund.analysis import Chunk, Column, Estimate, Frames, Result, analysis, centre_of, rotations, whole
from mdfund.contracts import InputError, Selection
from mdfund.dynamics import count_rotations, without_rotation
from mdfund.model import constraints, forces_of, minimum_image
from mdfund.units import KB, Array
from mdfund_plugins.analyses.fourier import WAVENUMBER, power
from mdfund_plugins.analyses.simulation import NO_FREEDOM, MobileAtoms, velocities_of

_BATCH = 2**22  # atoms × frames in memory at a time: 100 MB


@analysis
def density_of_states(
    frames: Frames,
    atoms: Selection | None = None,
    internal: bool | None = None,
    segments: Annotated[int, Field(ge=1)] = 1,
) -> Result:
    """The vibrational density of states: how many degrees of freedom move at each frequency.

    g(ν) = 2 Σ m |∫ v exp(−2πiνt) dt|² / (kT τ) for a record of length τ, where T is the mean temperature of
    the same motion, so that the integral of g is its degrees of freedom (Komeiji, section 12.12). It needs
    save_velocities, and more than two frames in the shortest period: one every 4 fs with free bonds to
    hydrogen. A step h raises a frequency by (2πνh)²/24, and Langevin friction broadens the peaks.

    atoms: the atoms to take; the solute, or else all.
    internal: whether to remove overall translation and rotation; yes for one whole, unrestrained molecule.
    segments: the number of pieces to average over; more give a smoother and coarser spectrum.
    """
    moving, interval = MobileAtoms(frames, atoms, solute=True), frames.interval
    if internal is None:
        restraints = forces_of(frames.model.system, openmm.CustomExternalForce)
        internal = _is_one_molecule(frames, moving) and not restraints
    elif internal and not _is_one_molecule(frames, moving):
        raise InputError("internal: select one whole molecule of several atoms, none of them fixed")
    freedom = _internal_freedom(frames, moving) if internal else moving.dof().sum()
    if freedom < NO_FREEDOM:
        raise InputError("these atoms have no such motion; select others, or set internal to false")

    size, density = max(1, _BATCH // len(frames)), np.zeros(1)
    for start in range(0, len(moving.atoms), size):
        batch = slice(start, start + size)
        parts = [velocities_of(chunk)[:, batch].copy() for chunk in _motion(frames, moving, internal)]
        frequency, each = power(np.concatenate(parts), interval, segments)
        density = density + each.sum(axis=2) @ moving.masses[batch]
    if not (kT := np.trapezoid(density, frequency) / freedom) > 0:
        raise InputError("the velocities are all zero; choose frames of dynamics")

    notes = [moving.note, f"Overall translation and rotation are {'removed' if internal else 'included'}."]
    if _is_aliased(frequency, density, interval, _mean_square_step(frames, moving, internal)):
        notes.append(
            f"Warning: some motion is faster than the {WAVENUMBER * frequency[-1]:.4g} /cm that these frames "
            "resolve, and shows at false frequencies (aliasing); save frames more often."
        )
    return Result(
        "Density of states",
        [
            Column("wavenumber_per_cm", "Wavenumber (1/cm)", WAVENUMBER * frequency),
            Column("states_cm", "States per wavenumber (cm)", density / kT / WAVENUMBER),
            Column("frequency_per_ps", "Frequency (1/ps)", frequency, "unplotted"),
            Column("states_ps", "States per frequency (ps)", density / kT, "unplotted"),
        ],
        {
            "degrees_of_freedom": Estimate(freedom),
            "temperature_K": Estimate(kT / KB),
            "resolution_per_cm": Estimate(WAVENUMBER * frequency[1]),
        },
        notes,
    )


def _is_one_molecule(frames: Frames, moving: MobileAtoms) -> bool:
    model, molecule = frames.model, frames.molecule_of
    members = frames.model_atoms[molecule == molecule[moving.atoms[0]]].tolist()
    count = sum(not model.system.isVirtualSite(atom) for atom in members)
    together = not np.ptp(molecule[moving.atoms]) and not moving.cuts_constraint(molecule[moving.atoms])
    return together and 1 < count == len(moving.atoms)


def _internal_freedom(frames: Frames, moving: MobileAtoms) -> float:
    members = set(frames.model_atoms[moving.atoms].tolist())
    constrained = sum(first in members for first, _ in constraints(frames.model.system))
    turns = count_rotations(moving.masses, next(whole(frames, moving.atoms)).xyz[0])
    return 3 * len(members) - constrained - 3 - turns


def _motion(frames: Frames, moving: MobileAtoms, internal: bool) -> Iterator[Chunk]:
    """Internal motion is seen from axes that turn with the molecule, or tumbling would split the peaks."""
    if not internal:
        yield from frames.chunks(moving.atoms)
        return
    masses, reference = moving.masses, None
    for chunk in whole(frames, moving.atoms):
        xyz, velocities = chunk.xyz - centre_of(chunk.xyz, masses), velocities_of(chunk)
        reference = xyz[0] if reference is None else reference
        pairs = zip(xyz, velocities - centre_of(velocities, masses), strict=True)
        turn = rotations(xyz, reference, masses)
        yield Chunk(xyz @ turn, None, np.array([without_rotation(masses, *pair) for pair in pairs]) @ turn)


def _mean_square_step(frames: Frames, moving: MobileAtoms, internal: bool) -> float:
    """Return Σ m ⟨|Δx|²⟩ from one frame to the next."""
    total, last = 0.0, None
    for chunk in _motion(frames, moving, internal):
        steps = np.diff(chunk.xyz, axis=0, prepend=chunk.xyz[:1] if last is None else last)
        total += np.square(minimum_image(steps, chunk.box)).sum(axis=(0, 2)) @ moving.masses
        last = chunk.xyz[-1:]
    return total / (len(frames) - 1)


def _is_aliased(frequency: Array, density: Array, interval: float, mean_square_step: float) -> bool:
    """At a frequency ν atoms move v Δt sinc(νΔt) between frames. If they move less, ν is really higher.

    That says little of motion just beyond the end of the spectrum, which shows as weight at that end.
    """
    expected = interval**2 * np.trapezoid(density * np.sinc(frequency * interval) ** 2, frequency)
    at_the_end = density[frequency > 0.95 * frequency[-1]].sum() / density.sum()
    return bool(mean_square_step < 0.98 * expected or at_the_end > 0.01)
