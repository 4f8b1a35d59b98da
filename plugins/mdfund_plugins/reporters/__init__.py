"""Reporters: what a stage writes while it takes its steps."""
