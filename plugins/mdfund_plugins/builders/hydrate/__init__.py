"""Methane hydrate of structure I, with point defects."""
