"""Potential and kinetic energy, by part of the system."""
