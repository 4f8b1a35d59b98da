"""Energy minimisers."""
