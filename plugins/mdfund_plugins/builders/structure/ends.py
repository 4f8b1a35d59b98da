"""The ends of chains, and the residues beyond them that the file has no coordinates for."""

from collections import Counter, defaultdict
from difflib import SequenceMatcher

from mdfund.model import AMINO_ACIDS
from mdfund_plugins.builders.structure.gaps import Gap
from mdfund_plugins.builders.structure.residues import listing
from mdfund_plugins.builders.structure.structure import Residue
from mdfund_plugins.formats.entry import Entry

_AGREEMENT = 0.6  # the share of residues that must be as in the sequence; others are mutated or replaced
_CAPS = ("ACE", "NME", "NH2")


def choose_ends(
    residues: list[Residue], gaps: list[Gap], entry: Entry, ends: str, notes: list[str]
) -> list[tuple[Residue | None, Residue | None]]:
    """Note the ends that are cut short, and return those to cap, as (last, None) and (None, first)."""
    chains = defaultdict(list)
    for residue in residues:
        if residue.in_chain:
            chains[residue.chain].append(residue)
    truncated = {}
    for name, chain in chains.items():
        before, after = _missing(chain, entry.sequences.get(name, []), entry.unobserved.get(name, set()))
        if before > 0 and not chain[0].previous and chain[0].name not in _CAPS:
            truncated[chain[0]] = f"{before} before {chain[0]}"
        if after > 0 and not chain[-1].next and chain[-1].name not in _CAPS:
            truncated[chain[-1]] = f"{after} after {chain[-1]}"

    at_gaps = {residue for gap in gaps for residue in gap}
    free = [r for chain in chains.values() for r in chain if r.name in AMINO_ACIDS and r not in at_gaps]
    free = [r for r in free if not (r.atoms["N"].links and r.atoms["C"].links)]
    capped = [r for r in free if ends == "cap" or (ends == "cap-truncated" and r in truncated)]
    if truncated:
        named = listing(truncated.values(), None)
        note = f"Residues are missing at the ends of chains, and are not built: {named}."
        if any(residue in truncated and residue not in capped for residue in free):
            note += " The termini there are charged; ends = 'cap-truncated' caps them."
        notes.append(note)
    if capped:
        notes.append(f"Capped the ends of chains at {listing(capped, None)}.")
    elif ends == "cap-truncated":
        notes.append("Capped no end, since the file shows no peptide to be cut short; ends = 'cap' caps all.")
    return [(None, residue) if residue.next else (residue, None) for residue in capped]


def _missing(chain: list[Residue], sequence: list[str], unobserved: set[int]) -> tuple[int, int]:
    """Count the residues that are missing before and after a chain."""
    first, last = chain[0].number, chain[-1].number
    # Mostly the numbers count along the sequence from some start, which also settles repeats.
    places = defaultdict(list)
    for place, name in enumerate(sequence):
        places[name].append(place)
    shifts = Counter(place - r.number for r in chain for place in places[r.name])
    if shifts:
        shift = max(shifts, key=lambda each: (shifts[each], -abs(each + 1)))
        if shifts[shift] == len(chain):
            return first + shift, len(sequence) - 1 - (last + shift)

    blocks = SequenceMatcher(None, sequence, [r.name for r in chain], autojunk=False).get_matching_blocks()
    if sum(block.size for block in blocks) >= _AGREEMENT * len(chain):
        start, end = blocks[0], blocks[-2]  # the very last is empty
        return start.a - start.b, (len(sequence) - end.a) - (len(chain) - end.b)
    return sum(number < first for number in unobserved), sum(number > last for number in unobserved)
