"""Analyses of trajectories and series, one subject to a folder, and what several subjects share."""
