"""Errors, settings, the registry, text files and progress."""
