"""AMBER: a prmtop and its coordinates."""
