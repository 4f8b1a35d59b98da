"""Integration schemes."""
