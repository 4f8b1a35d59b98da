"""Collective variables: numbers that describe a structure."""
