from mdfund_plugins.builders.argon import (
    EPSILON as EPSILON,
    MASS as MASS,
    SIGMA as SIGMA,
    lj_crystal as lj_crystal,
    lj_liquid as lj_liquid,
)
from mdfund_plugins.builders.hydrate.building import hydrate as hydrate
from mdfund_plugins.builders.micelle import micelle as micelle
from mdfund_plugins.builders.oscillator import oscillator as oscillator
from mdfund_plugins.builders.pure_water import water_box as water_box, water_droplet as water_droplet
