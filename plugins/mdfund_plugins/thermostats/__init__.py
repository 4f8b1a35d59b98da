"""Thermostats."""
