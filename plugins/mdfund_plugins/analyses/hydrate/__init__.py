"""Clathrate hydrates: their cages, their point defects, and how guests move among them."""
