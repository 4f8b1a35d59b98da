"""From an entry of the PDB, or a sequence, to complete molecules in their solvent."""
