"""The contracts of the methods, their composition into one integrator, and the step loop."""
