"""Small systems of known behaviour, for tests and learning."""

from mdfund.model.hydrate.building import hydrate
from mdfund.model.micelle import micelle
from mdfund.model.systems import (
    EPSILON,
    MASS,
    SIGMA,
    lj_crystal,
    lj_liquid,
    oscillator,
    water_box,
    water_droplet,
)

__all__ = [
    "EPSILON",
    "MASS",
    "SIGMA",
    "hydrate",
    "lj_crystal",
    "lj_liquid",
    "micelle",
    "oscillator",
    "water_box",
    "water_droplet",
]
