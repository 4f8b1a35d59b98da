"""Several copies of a molecule in one file, as a crystal's asymmetric unit often has."""

from collections import defaultdict
from difflib import SequenceMatcher

from mdfund.model import NUCLEOTIDES
from mdfund_plugins.builders.structure.residues import listing
from mdfund_plugins.builders.structure.structure import Residue
from mdfund_plugins.formats.entry import Entry

_ALIKE = 0.9  # copies differ by the residues that were not seen
_BASE_PAIRS = ({"A", "T"}, {"A", "U"}, {"C", "G"})


def note_copies(residues: list[Residue], entry: Entry, notes: list[str]) -> None:
    """Say so if the chains belong to several biological assemblies, or else if some are alike."""
    chains = defaultdict(list)
    for residue in residues:
        if residue.in_chain and residue.molecule:
            chains[residue.molecule].append(residue.name)
    assemblies = [[name for name in chains if name in assembly] for assembly in entry.assemblies]
    assemblies = [assembly for assembly in assemblies if assembly]
    if assemblies and len(assemblies[0]) == len(chains):
        return
    if len(assemblies) > 1:
        named = "; ".join(dict.fromkeys(map(" ".join, assemblies)))
        notes.append(
            f"The file holds several copies or biological assemblies (chains {named}), which are simulated "
            f"together; chains = {assemblies[0]} picks the first."
        )
    elif copies := _alike({name: entry.sequences.get(name) or seen for name, seen in chains.items()}):
        repeated = {name for group in copies for name in group[1:]}
        notes.append(
            f"The file holds copies of one molecule (chains {'; '.join(map(listing, copies))}), which are "
            "simulated together. If they do not form a complex, "
            f"chains = {[name for name in chains if name not in repeated]} picks one of each."
        )


def _alike(chains: dict[str, list[str]]) -> list[list[str]]:
    """Return the groups of chains that have the same sequence, but for a double helix."""
    groups: list[list[str]] = []
    for name, sequence in chains.items():
        for group in groups:
            matcher = SequenceMatcher(None, chains[group[0]], sequence, autojunk=False)
            if chains[group[0]] == sequence or (
                matcher.quick_ratio() >= _ALIKE and matcher.ratio() >= _ALIKE
            ):
                group.append(name)
                break
        else:
            groups.append([name])
    return [group for group in groups if len(group) > (2 if _pairs_with_itself(chains[group[0]]) else 1)]


def _pairs_with_itself(sequence: list[str]) -> bool:
    pairs = zip(sequence, reversed(sequence), strict=True)
    return NUCLEOTIDES.issuperset(sequence) and all({a[-1], b[-1]} in _BASE_PAIRS for a, b in pairs)
