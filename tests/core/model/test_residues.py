"""The table of names."""

import pytest
from openmm import app

from mdfund.model import POLYMER, identify_residue
from mdfund.model.residues import CAPS
from mdfund_plugins.builders.structure.residues import shape

RING = "N CA C O CB CG ND1 CD2 CE1 NE2"
SUGAR = "O5* C5* C4* O4* C1* C2* C3* O3*"


@pytest.mark.parametrize(
    ("name", "atoms", "expected"),
    [
        ("HSE", RING, ("HIS", "protein", "HIE")),
        ("CHISH", RING.replace(" O ", " OC1 OC2 "), ("HIS", "protein", "HIP")),
        ("HSE", "N CA C O CB CG OD", ("HSE", "other", None)),
        ("HIP", f"{RING} P O1P O2P O3P", ("HIP", "other", None)),
        ("LYSH", "N H CA C O CB CG CD CE NZ MNZ1", ("LYS", "protein", "LYS")),
        ("NCYX", "N H1 H2 H3 CA C O CB SG", ("CYS", "protein", None)),
        ("NAC", "N H CH3 1HH3", ("NME", "cap", None)),
        ("NHE", "N C1 C2 S O1 O2 O3", ("NHE", "other", None)),
        ("RA5", f"{SUGAR} O2* N9", ("A", "nucleic", None)),
        ("DTHY", f"{SUGAR} C5M", ("DT", "nucleic", None)),
        ("ADE", "N9 C8 N7 C5 C6 N6 N1 C2 N3 C4", ("ADE", "other", None)),
        ("A", "A", ("A", "other", None)),
        ("CAL", "CAL", ("CA", "ion", None)),
        ("CAL", "N CA C O CB", ("CAL", "other", None)),
        ("Cl-", "Cl-", ("CL", "ion", None)),
        ("TIP4", "OH2 OM H1 H2", ("HOH", "water", None)),
        ("ICE", "OW HW1 HW2 MW", ("HOH", "water", None)),
        ("T3P", "O", ("HOH", "water", None)),
        ("SOL", "C O H", ("SOL", "other", None)),
    ],
)
def test_an_alias_applies_where_the_atoms_agree(name, atoms, expected):
    found = identify_residue(name, tuple(atoms.split()))
    assert (found.name, found.kind, found.state) == expected


@pytest.mark.parametrize("residue", sorted(POLYMER))
def test_the_table_has_every_name_that_openmm_knows(residue):
    app.PDBFile._loadNameReplacementTables()
    heavy = tuple(shape(residue).xyz)
    for alias, name in app.PDBFile._residueNameReplacements.items():
        if name == residue:
            assert identify_residue(alias, heavy).name == residue
    for alias, name in app.PDBFile._atomNameReplacements[residue].items():
        # OpenMM gives the caps the atoms of an amino acid's ends too.
        if residue not in CAPS or name in heavy or "HH" in alias:
            assert identify_residue(residue, (alias, "X")).atoms[0] == name, alias


def test_no_atom_takes_the_name_of_another():
    assert identify_residue("GLY", ("N", "H", "H1", "O", "O1")).atoms == ("N", "H", "H1", "O", "O1")
    assert identify_residue("URA", ("C1'", "H2''", "O2'", "H2'")).atoms == ("C1'", "H2'", "O2'", "HO2'")
