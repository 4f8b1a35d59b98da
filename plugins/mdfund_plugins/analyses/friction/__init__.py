"""The generalized Langevin equation of one coordinate, from its time series."""
