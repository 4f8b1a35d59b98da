"""Writes a model as GROMACS files, through ParmEd."""

import io
from pathlib import Path

import parmed

from mdfund.contracts import InputError, Model
from mdfund_plugins.formats.atoms import waters
from mdfund_plugins.formats.structure import TITLE, to_structure
from mdfund_plugins.formats.terms import Terms

# The usual three would move the energy by many kT. Of the longer forms, OpenMM reads this one.
GRO_DECIMALS = 11


def write_gromacs(model: Model, topology: Path, coordinates: Path) -> None:
    terms, water = Terms(model.system), waters(model.topology)
    if any(len(oxygen.residue) > 4 for oxygen, *_ in water):
        raise InputError("ParmEd cannot write five-site water for GROMACS; choose AMBER")
    structure = to_structure(model, terms, "SOL")
    text = io.StringIO()
    parmed.gromacs.GromacsTopologyFile.from_structure(structure).write(text)
    header = f"; {TITLE}\n"
    if water and not terms.constraints:
        header += "\n#define FLEXIBLE\n"
    # ParmEd's own header names the user, the machine and the command.
    topology.write_text(f"{header}\n{text.getvalue()[text.getvalue().index('[ defaults ]') :]}", "utf-8")

    with coordinates.open("w", encoding="utf-8") as file:
        parmed.gromacs.GromacsGroFile.write(structure, file, GRO_DECIMALS, nobox=True, combine="all")
        if model.box is None:
            file.write(f"{0:10.5f}" * 3 + "\n")
