"""Head groups on a micelle, or any points on a sphere, in spherical harmonics."""
