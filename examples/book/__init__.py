"""The computed figures and tables of Y. Komeiji, Fundamentals of Molecular Dynamics Simulation (2024).

Each is a function in one of the files `ch*.py`, which fills a `Page`. docs/book.md says how to run them.
"""

from examples.book.contents import figure
from examples.book.page import Page

__all__ = ["Page", "figure"]
