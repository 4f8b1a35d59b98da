"""From energies and pressures on a grid of states to a phase diagram."""
