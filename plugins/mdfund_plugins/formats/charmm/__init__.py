"""CHARMM: a PSF with its parameter files and coordinates."""
