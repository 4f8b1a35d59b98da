"""GROMACS: a topology with the files that it includes, and coordinates."""
