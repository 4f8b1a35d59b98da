"""The temperatures of parts of a system, and of kinds of motion (Komeiji, section 12.3)."""

from typing import Literal

import numpy as np

from mdfund.analysis import Column, Estimate, Frames, Result, analysis, mean, time_column
from mdfund.contracts import InputError, Selection
from mdfund.units import KB
from mdfund_plugins.analyses.centres_of_mass import Centres
from mdfund_plugins.analyses.simulation import NO_FREEDOM, MobileAtoms, velocities_of
from mdfund_plugins.analyses.wording import few_samples

# By the start of a column's name. Those with the same label share a panel.
_LABELS = {
    "": "Temperature (K)",
    "centre_of_mass_": "By motion (K)",
    "internal_": "By motion (K)",
    "solute_": "By part (K)",
    "solvent_": "By part (K)",
}


@analysis
def temperature(
    frames: Frames, atoms: Selection | None = None, centre: Literal["molecule", "selection"] = "molecule"
) -> Result:
    """The temperature of some atoms, and of their centre-of-mass and internal motion, against time.

    T = Σ m v² / (g k) in K, T_G = Σ M v_G² / (g_G k), and the internal motion has the rest of both sums
    (Komeiji, section 12.3). At equilibrium all are equal. The degrees of freedom g are what constraints,
    fixed atoms and removed overall motion leave to these atoms, so they need not be whole numbers; the one
    that the thermostat "gauss" takes is not subtracted. For a single molecule T_G is the molecular
    temperature of chapter 13. It needs save_velocities.

    atoms: the atoms to measure; all, and then the solute and the solvent as well.
    centre: whose centre of mass: that of the selected atoms in each "molecule", or of the whole "selection".
    """
    moving = MobileAtoms(frames, atoms)
    groups = frames.molecule_of[moving.atoms] if centre == "molecule" else np.zeros_like(moving.atoms)
    centres = Centres(groups, moving.masses)
    solvent = frames.is_solvent[moving.atoms]

    sums = []  # twice the kinetic energy of: all atoms, the centres, the solvent
    for velocities in map(velocities_of, frames.chunks(moving.atoms)):
        each = np.square(velocities).sum(axis=2) * moving.masses
        of_centres = np.square(centres.of(velocities)).sum(axis=2) @ centres.masses
        sums.append([each.sum(axis=1), of_centres, each @ solvent])
    total, central, in_solvent = np.concatenate(sums, axis=1)
    freedom, central_freedom = moving.dof(), moving.dof(groups).sum()
    if freedom.sum() < NO_FREEDOM:
        raise InputError("the selected atoms have no degree of freedom; select others")

    parts = {"": (total, freedom.sum())}
    if min(central_freedom, freedom.sum() - central_freedom) > NO_FREEDOM:
        parts["centre_of_mass_"] = central, central_freedom
        parts["internal_"] = total - central, freedom.sum() - central_freedom
        motion = f"The centre of mass is that of {'each' if centre == 'molecule' else 'the'} {centre}."
    else:
        kind = "of centres of mass" if central_freedom > NO_FREEDOM else "internal"
        motion = f"All their motion is {kind}."
    if atoms is None and solvent.any() and not solvent.all():
        parts["solute_"] = total - in_solvent, freedom[~solvent].sum()
        parts["solvent_"] = in_solvent, freedom[solvent].sum()

    columns, values = [time_column(frames)], {}
    for part, (twice_kinetic, count) in parts.items():
        series, words = twice_kinetic / (count * KB), part.replace("_", " ").strip()
        columns.append(Column(f"{part}temperature_K", _LABELS[part], series, legend=words))
        values[f"mean_{part}temperature_K"] = mean(series)
    values |= {f"{part}degrees_of_freedom": Estimate(count) for part, (_, count) in parts.items()}
    return Result("Temperature", columns, values, [moving.note, motion, *few_samples(total)])
