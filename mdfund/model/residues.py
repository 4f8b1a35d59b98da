"""Kinds of residue, by the names of the PDB."""

WATER_NAMES = frozenset({"HOH", "WAT", "SOL", "H2O", "TIP", "TIP3", "TIP4", "TIP5", "SPC", "DOD"})
AMINO_ACIDS = frozenset(
    "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL".split()  # noqa: SIM905
)
NUCLEOTIDES = frozenset({"A", "C", "G", "U", "DA", "DC", "DG", "DT"})
CAPS = frozenset({"ACE", "NME", "NH2"})
POLYMER = AMINO_ACIDS | NUCLEOTIDES | CAPS
