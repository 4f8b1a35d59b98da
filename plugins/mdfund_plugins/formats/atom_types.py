"""A System has no atom types, but the files look up Lennard-Jones terms, 1-4 pairs and CMAPs by them."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping

from openmm import app

from mdfund_plugins.formats.terms import Pair, Terms


def atom_types(topology: app.Topology, terms: Terms) -> list[str]:
    """Return a type for each atom, such as C3. Atoms share one wherever that loses nothing."""
    maps = {cmap[2]: cmap[5] for cmap in terms.cmaps}
    # In CHARMM, atoms can differ in their 1-4 terms alone. So tell all kinds of atoms apart, and merge again.
    fine = []
    for atom in topology.atoms():
        coarse = atom.element.symbol if atom.element else "EP", terms.types[atom.index], maps.get(atom.index)
        fine.append((coarse, atom.residue.name, atom.name, terms.charges[atom.index]))
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(fine))}
    pairs = {
        (numbers[fine[i]], numbers[fine[j]]): rounded_pair(*values[1:])
        for (i, j), values in terms.pairs.items()
    }
    merged = list(numbers.values())
    heads: dict[Hashable, list[int]] = defaultdict(list)
    for (kind, *_), number in numbers.items():
        for head in heads[kind]:
            merged[number] = head
            if _agree(pairs, merged):
                break
        else:
            merged[number] = number
            heads[kind].append(number)

    names, counts = {}, Counter[str]()
    for ((symbol, *_), *_), number in numbers.items():
        if merged[number] == number:
            counts[symbol] += 1
            names[number] = f"{symbol}{counts[symbol]}"
    return [names[merged[numbers[kind]]] for kind in fine]


def rounded_pair(sigma: float, epsilon: float) -> tuple[float, float]:
    """Return σ and ε in a form in which equal pairs compare equal."""
    return (float(f"{sigma:.8g}"), float(f"{epsilon:.8g}")) if epsilon else (0, 0)


def _agree(pairs: Mapping[Pair, Hashable], merged: list[int]) -> bool:
    """Whether all pairs of the same two types have the same parameters."""
    seen: dict[frozenset[int], Hashable] = {}
    return all(
        seen.setdefault(frozenset((merged[i], merged[j])), values) == values
        for (i, j), values in pairs.items()
    )
