"""Reads series from files, with one module for each program's conventions."""
