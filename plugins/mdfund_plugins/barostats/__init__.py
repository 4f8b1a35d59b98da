"""Barostats."""
