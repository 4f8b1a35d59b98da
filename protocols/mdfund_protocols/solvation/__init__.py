"""Protocols for the free energy of solvation."""
