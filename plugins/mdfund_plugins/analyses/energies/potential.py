"""The potential energy within and between two selections (Komeiji, section 12.3)."""

import re

import numpy as np

from mdfund.analysis import Column, Frames, Result, analysis, default_selection, mean, time_column
from mdfund.contracts import InputError, Selection
from mdfund.dynamics import split_terms
from mdfund_plugins.analyses.energies.interactions import PartialEnergy, can_split
from mdfund_plugins.analyses.selections import taken
from mdfund_plugins.analyses.simulation import complete_model
from mdfund_plugins.analyses.wording import few_samples


@analysis
def energy(frames: Frames, atoms: Selection | None = None, other: Selection | None = None) -> Result:
    """The potential energy within and between two selections, recomputed from the frames.

    U = U_A + U_B + U_AB + rest in kJ/mol. U_A has the terms on atoms of A alone, U_AB those on atoms of both
    and no others, bonded terms too, and the rest those that involve any other atom (Komeiji, section 12.3).
    None is a free energy. Ewald sums and the dispersion correction are split by pairs in the same way, so
    U_A includes A's periodic images and, if A is charged, a neutralising background. A many-body term,
    such as implicit solvent, has no such parts: it is kept whole as "unsplit", and does not screen U_AB.

    atoms: the selection A; the solute.
    other: the selection B; all other atoms.
    """
    model, everything = complete_model(frames), np.arange(frames.topology.n_atoms)
    indices, note = default_selection(frames, atoms, "solute")
    first = np.isin(everything, indices)
    second = ~first if other is None else np.isin(everything, frames.select(other))
    if not second.any():
        raise InputError("no atom is left for the other side; give as atoms a part of the system")
    if (first & second).any():
        raise InputError("the two selections overlap; make them separate")

    system, terms = split_terms(model.system)
    groups = list(terms.values())
    whole_groups = {force.getForceGroup() for force in system.getForces() if not can_split(force)}
    unsplit = np.isin(groups, list(whole_groups))
    has_rest = not (first | second).all()
    parts = [PartialEnergy(system, members) for members in (first, second, None)]
    if has_rest:  # otherwise the whole system is both
        parts.append(PartialEnergy(system, first | second))
    rows = []
    for _, positions, box in frames:
        rows.append([part.energies(positions, None if model.box is None else box, groups) for part in parts])
    table = np.array(rows)  # frames, parts, terms
    if not np.isfinite(table).all():
        raise InputError("the energy of some frames is not finite; end the analysis before them")
    in_first, in_second, in_all, in_both = (table[:, part][:, ~unsplit] for part in (0, 1, 2, -1))
    between = in_both - in_first - in_second

    columns = [
        Column("between_kJ_mol", "Between A and B (kJ/mol)", between.sum(axis=1)),
        Column("within_a_kJ_mol", "Within A (kJ/mol)", in_first.sum(axis=1)),
        Column("within_b_kJ_mol", "Within B (kJ/mol)", in_second.sum(axis=1)),
    ]
    extra = {"rest": (in_all - in_both).sum(axis=1)} if has_rest else {}
    if unsplit.any():
        extra["unsplit"] = table[:, 2, unsplit].sum(axis=1)
    extra["potential"] = table[:, 2].sum(axis=1)
    names = np.array(list(terms))
    for name, series in zip(names[~unsplit], between.T, strict=True):
        if abs(series).max() > 1e-6:
            extra["between_" + re.sub(r"\W+", "_", name)] = series
    columns += [Column(f"{name}_kJ_mol", f"{name} (kJ/mol)", s, "unplotted") for name, s in extra.items()]

    chosen = "all the others" if other is None else repr(other)
    notes = [f"A: {note}", f"B: {second.sum()} atoms, {chosen}.", *taken(frames, other=other)]
    if unsplit.any():
        notes.append(f"Not a sum over pairs, and so in none of the parts: {', '.join(names[unsplit])}.")
    if frames.first.velocities is None and np.allclose(frames.first.xyz, frames.first.xyz.round(3), 0, 1e-5):
        notes.append(
            "The positions are rounded to 0.001 nm, which adds about 0.03 kJ/mol for each free bond; "
            "save_velocities keeps them unrounded."
        )
    return Result(
        "Potential energy of two selections",
        [time_column(frames), *columns],
        {f"mean_{column.name}": mean(column.values) for column in columns},
        [*notes, *few_samples(between.sum(axis=1))],
    )
