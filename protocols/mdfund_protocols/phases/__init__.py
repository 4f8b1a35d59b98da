"""A grid of states, taken to an equation of state and a phase diagram."""
