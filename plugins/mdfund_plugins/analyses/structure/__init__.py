"""The size, shape and motion of a solute."""
