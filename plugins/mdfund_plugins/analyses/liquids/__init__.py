"""The structure and the diffusion of liquids."""
