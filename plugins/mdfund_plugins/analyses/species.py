"""Finding the molecules of one kind."""

from collections import Counter, defaultdict

import numpy as np

from mdfund.analysis import Frames, default_selection
from mdfund.contracts import Selection
from mdfund.units import Indices


def water_oxygens(frames: Frames) -> Indices:
    """Return the oxygen of each water molecule."""
    water = np.flatnonzero(frames.names.kind == "water").tolist()
    return np.array([index for index in water if frames.topology.atom(index).element.symbol == "O"], np.intp)


def one_species(frames: Frames, atoms: Selection | None) -> tuple[Indices, list[str]]:
    """Return the selected atoms, or else those of the commonest molecule in the solvent, and notes."""
    indices, note = default_selection(frames, atoms, "solvent")
    residues = defaultdict(list)
    for residue in frames.topology.residues:
        residues[frames.molecule_of[residue.atom(0).index]].append(residue.name)
    molecule = frames.molecule_of[indices]
    kind_of = {index: tuple(residues[index]) for index in np.unique(molecule)}
    kinds = Counter(kind_of.values()).most_common()
    named = [
        f"{n} × {kind[0] if len(kind) == 1 else f'a chain of {len(kind)} residues'}" for kind, n in kinds
    ]
    if atoms is not None:
        mixed = " They are of different kinds, and the result is their average." if len(kinds) > 1 else ""
        return indices, [f"{note} Molecules: {', '.join(named)}.{mixed}"]
    kept = np.isin(molecule, [index for index, kind in kind_of.items() if kind == kinds[0][0]])
    rest = f"; left out are {', '.join(named[1:])}" if len(kinds) > 1 else ""
    return indices[kept], [f"Molecules: {named[0]}{rest}."]
