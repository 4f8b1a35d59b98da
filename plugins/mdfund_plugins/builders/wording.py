"""What a paper calls force fields and waters, and the sentences of methods and notes on a model."""

from collections.abc import Collection, Sequence
from pathlib import PurePath

import numpy as np
from openmm import unit

from mdfund.base import joined
from mdfund.contracts import Model, Phrase, Provenance
from mdfund.model import AMINO_ACIDS, NUCLEOTIDES
from mdfund.units import strip_units

_GBN2 = "Nguyen, Roe and Simmerling, J. Chem. Theory Comput. 9, 2020 (2013)"
_DNA = {name for name in NUCLEOTIDES if name.startswith("D")}
_POLYMERS = {"protein": AMINO_ACIDS, "DNA": _DNA, "RNA": NUCLEOTIDES - _DNA}

_OL3 = "OL3", "Zgarbová et al., J. Chem. Theory Comput. 7, 2886 (2011)"
FORCE_FIELDS = {
    "amber14": {
        "protein": ("ff14SB", "Maier et al., J. Chem. Theory Comput. 11, 3696 (2015)"),
        "DNA": ("OL15", "Zgarbová et al., J. Chem. Theory Comput. 11, 5723 (2015)"),
        "RNA": _OL3,
    },
    "amber19": {
        "protein": ("ff19SB", "Tian et al., J. Chem. Theory Comput. 16, 528 (2020)"),
        "DNA": ("OL21", "Zgarbová, Šponer and Jurečka, J. Chem. Theory Comput. 17, 6292 (2021)"),
        "RNA": _OL3,
    },
    "amber99sb": {"protein": ("ff99SB", "Hornak et al., Proteins 65, 712 (2006)")},
    "amber99sbildn": {"protein": ("ff99SB-ILDN", "Lindorff-Larsen et al., Proteins 78, 1950 (2010)")},
    "charmm36": {
        "protein": ("C36", "Best et al., J. Chem. Theory Comput. 8, 3257 (2012)"),
        "DNA": ("C36", "Hart et al., J. Chem. Theory Comput. 8, 348 (2012)"),
        "RNA": ("C36", "Denning et al., J. Comput. Chem. 32, 1929 (2011)"),
    },
}
"""For each short name, the name and the source of its parameters for each kind of polymer."""

_FORCE_BALANCE = "Wang, Martinez and Pande, J. Phys. Chem. Lett. 5, 1885 (2014)"
_DANG_PETTITT = "Dang and Pettitt, J. Phys. Chem. 91, 3349 (1987)"
WATERS = {
    "tip3p": ("TIP3P", "Jorgensen et al., J. Chem. Phys. 79, 926 (1983)"),
    "spc": ("SPC", "Berendsen et al., in Intermolecular Forces, ed. Pullman (Reidel, 1981), p. 331"),
    "flexible-spc": ("flexible SPC", _DANG_PETTITT),
    "flexible-tips": ("flexible TIPS", _DANG_PETTITT),
    "spce": ("SPC/E", "Berendsen, Grigera and Straatsma, J. Phys. Chem. 91, 6269 (1987)"),
    "tip4pew": ("TIP4P-Ew", "Horn et al., J. Chem. Phys. 120, 9665 (2004)"),
    "tip4p2005": ("TIP4P/2005", "Abascal and Vega, J. Chem. Phys. 123, 234505 (2005)"),
    "tip3pfb": ("TIP3P-FB", _FORCE_BALANCE),
    "tip4pfb": ("TIP4P-FB", _FORCE_BALANCE),
    "opc": ("OPC", "Izadi, Anandakrishnan and Onufriev, J. Phys. Chem. Lett. 5, 3863 (2014)"),
    "opc3": ("OPC3", "Izadi and Onufriev, J. Chem. Phys. 145, 074501 (2016)"),
}


def sentence(text: str) -> tuple[Phrase]:
    """Return one sentence without a reference, as a provenance takes it."""
    return (Phrase(text=text),)


def box(model: Model) -> str:
    vectors = strip_units(model.box, unit.nanometer)
    edges = " x ".join(f"{edge:.2f}" for edge in np.linalg.norm(vectors, axis=1))
    return f"a box of {edges} nm ({vectors.diagonal().prod():.0f} nm³)"


def background(charge: float) -> str:
    return f"The net charge is {charge:+.2f} e; PME cancels it with a uniform background."


def origin(structure: str | None, sequence: str | None) -> tuple[Phrase, ...]:
    """Say which file, entry of the PDB or sequence the coordinates came from."""
    if structure:
        path = PurePath(structure)
        source = "the file" if path.is_absolute() else "the PDB entry"
        return sentence(f"The initial coordinates were taken from {source} {path.name}.")
    return sentence(f"The peptide {sequence} was built from its sequence.") if sequence else ()


def parameters(
    known: Provenance, residues: Collection[str], files: Sequence[str], ligands: Sequence[str]
) -> tuple[Phrase, ...]:
    """Say which force field, or which `files`, a model with these names of residues has."""
    sentences = []
    if files:
        sentences.append(Phrase(text=f"The parameters were those of {_names(files)}."))
    elif known.force_field:
        sentences.append(_force_field(known.force_field, known.water, residues))
    if known.implicit_solvent == "gbn2":
        sentences.append(Phrase(text="The generalised Born model was GBn2.", reference=_GBN2))
    if ligands:
        sentences.append(Phrase(text=f"Further parameters came from {_names(ligands)}."))
    if known.ions_for:
        water = WATERS[known.ions_for][0]
        sentences.append(Phrase(text=f"The ions had the force field's parameters for {water} water."))
    return tuple(sentences)


def _force_field(name: str, water: str | None, residues: Collection[str]) -> Phrase:
    sets, papers = [], []
    for kind, (title, paper) in FORCE_FIELDS[name].items():
        if not _POLYMERS[kind].isdisjoint(residues):
            sets.append(f"{title} for {kind}")
            papers.append(paper)
    text = f"The force field was {name.upper()}" + (f" ({joined(sets)})" if sets else "")
    if water:
        title, paper = WATERS[water]
        modified = "CHARMM's modified " if (name, water) == ("charmm36", "tip3p") else ""
        text += f" with {modified}{title} water"
        papers.append(paper)
    return Phrase(text=f"{text}.", reference="; ".join(papers))


def _names(files: Sequence[str]) -> str:
    return joined(PurePath(file).name for file in files)
