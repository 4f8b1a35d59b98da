"""Stages, protocols and calculations, and what takes them through a folder."""
