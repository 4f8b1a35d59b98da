"""From files to a Model: a topology, an OpenMM System and coordinates."""
