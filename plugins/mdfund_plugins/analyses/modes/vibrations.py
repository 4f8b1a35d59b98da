"""Normal modes, and how they compare with principal components (Komeiji, sections 12.11.2 and 12.11.4)."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mdfund.analysis import Column, Estimate, Frames, Result, analysis, superpose
from mdfund.units import KB, Temperature
from mdfund_plugins.analyses.fourier import WAVENUMBER
from mdfund_plugins.analyses.modes.components import components_about
from mdfund_plugins.analyses.modes.hessian import vibrations
from mdfund_plugins.analyses.modes.modes import Modes, Numbers, animations, as_frames
from mdfund_plugins.analyses.simulation import complete_model
from mdfund_plugins.analyses.wording import atom_names


def find_normal_modes(source: Any) -> Modes:
    """Return the minimum, and the eigenvalues and eigenvectors, behind `normal_modes`."""
    frames = as_frames(source)
    model = complete_model(frames).replace(positions=frames.first.xyz[0])
    found = vibrations(model)
    atoms = np.array([i for i in range(len(model.xyz)) if not model.system.isVirtualSite(i)])
    start = found.start.x[atoms]
    minimum = found.minimum.x[atoms]
    weights = model.weights[atoms]
    squares = np.square(superpose(start, minimum, weights) - minimum).sum(axis=1)
    notes = [
        f"Minimising {'the first frame' if len(frames) > 1 else 'the structure'} lowered its energy by "
        f"{found.start.energy - found.minimum.energy:.3g} to {found.minimum.energy:.6g} kJ/mol "
        f"and moved it by {np.sqrt(np.average(squares, weights=weights)):.2g} nm (RMSD); "
        f"the rms force is {found.minimum.rms_force:.1g} kJ/mol/nm.",
        f"{found.free_motions} overall translations and rotations are free, and are left out.",
    ]
    if found.saddles:
        notes.append("The minimiser stopped on a saddle point, and went on from beside it.")
    if count := model.system.getNumConstraints():
        notes.append(f"The {count} constrained distances stay fixed, and have no modes.")
    if not np.allclose(model.weights, frames.masses):
        notes.append("The masses are the stage's, which differ from the prepared model's.")
    vectors = found.vectors.reshape(len(found.squares), -1, 3)[:, atoms].reshape(len(found.squares), -1)
    reference = minimum if found.free_motions >= 5 else None
    return Modes(found.squares, vectors, minimum, weights, atoms, frames.topology, reference, notes)


@analysis
def normal_modes(
    frames: Frames,
    show: Literal["frequencies", "rmsf"] = "frequencies",
    temperature: Annotated[Temperature, Field(gt=0)] = 300.0,
    animate: Numbers | None = None,
) -> Result:
    """Normal mode analysis: the harmonic vibrations about the nearest minimum, the slowest first.

    The ω² are the eigenvalues of ∂²U/∂x_i∂x_j / √(m_i m_j). A classical mode has ⟨Q²⟩ = kT/ω², so the
    mass-weighted RMSF is √(Σ kT/(M ω²)) in nm (Komeiji, section 12.11.2). The model, or the first frame,
    is minimised in double precision first; to start from a run's minimum, name that stage. Constraints and
    fixed atoms are kept. It takes at most 2,000 moving atoms, with no box and no cutoff, and six force
    evaluations for each. `find_normal_modes` returns the vectors.

    show: the "frequencies" of the modes, or the "rmsf" that they give each atom.
    temperature: T for the amplitudes.
    animate: the modes to write as PDB files, out to ±2√⟨Q²⟩, such as [1, 5]; the first three.
    """
    found = find_normal_modes(frames)
    frequency = np.sqrt(found.eigenvalues) / (2 * np.pi)
    variances = KB * temperature / found.eigenvalues
    if show == "rmsf":
        squares = (variances @ np.square(found.vectors)).reshape(-1, 3).sum(axis=1) / found.weights
        columns = [
            Column("atom", "Atom index", found.atoms),
            Column("rmsf_nm", "Harmonic RMSF (nm)", np.sqrt(squares)),
            Column("name", "Name", atom_names(frames, found.atoms, "-"), "unplotted"),
        ]
    else:
        columns = [
            Column("mode", "Normal mode", np.arange(1, len(found) + 1)),
            Column("wavenumber_per_cm", "Wavenumber (1/cm)", WAVENUMBER * frequency),
            Column("frequency_per_ps", "Frequency (1/ps)", frequency, "unplotted"),
            Column("period_ps", "Period (ps)", 1 / frequency, "unplotted"),
            Column("rmsf_nm", "RMSF of the mode (nm)", np.sqrt(variances / found.weights.sum())),
        ]
    values = {
        "modes": Estimate(len(found)),
        "lowest_per_cm": Estimate(WAVENUMBER * frequency[0]),
        "highest_per_cm": Estimate(WAVENUMBER * frequency[-1]),
        "harmonic_rmsf_nm": Estimate(np.sqrt(variances.sum() / found.weights.sum())),
    }
    notes = [*found.notes, f"The amplitudes are for {temperature:g} K."]
    return Result("Normal modes", columns, values, notes, "points", animations(found, animate, variances))


@analysis
def overlap(frames: Frames, count: Annotated[int, Field(ge=1)] = 20) -> Result:
    """How much the slowest normal modes and the largest principal components resemble each other.

    The map is g² = (u·a)², for the modes u of `normal_modes` and the mass-weighted components a of all
    atoms, with the frames fitted to that minimum. Over all components a row adds up to 1 (Komeiji, section
    12.11.4). The root mean square inner product √(Σ g² / count) is 1 if the two sets span the same space.

    count: how many of each to compare.
    """
    modes = find_normal_modes(frames)
    fit = modes.reference is not None
    components = components_about(frames, modes.atoms, modes.weights, modes.centre, fit)
    count = min(count, len(modes), len(components))
    squares = np.square(modes.vectors[:count] @ components.vectors[:count].T)
    by_chance = f"Unrelated sets would have an rms inner product of {np.sqrt(count / len(modes)):.2f}."
    return Result(
        "Overlap of normal modes and principal components",
        [
            Column("mode", "Normal mode | Principal component", np.arange(1, count + 1)),
            Column("squared_overlap", "Squared overlap", squares),
        ],
        {"rms_inner_product": Estimate(np.sqrt(squares.sum() / count))},
        [*modes.notes, *components.notes, by_chance],
        style="map",
    )
