"""The files that name the atoms of a trajectory."""
