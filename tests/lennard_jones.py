"""Published equations of state of the Lennard-Jones fluid and crystal, in reduced units."""

import numpy as np
import pandas
import teqp

from mdfund.systems import EPSILON, MASS, SIGMA
from support import KB

AVOGADRO = 6.02214076e23
KELVIN, G_ML, BAR = EPSILON / KB, MASS / AVOGADRO / SIGMA**3 * 1e21, EPSILON / AVOGADRO / SIGMA**3 * 1e25
KOLAFA_NEZBEDA = teqp.make_model({"kind": "LJ126_KolafaNezbeda1994", "model": {}})


def fluid(density, temperature):
    """The excess free energy, the energy and the pressure."""
    at = temperature, density, np.ones(1)
    a, u, z = KOLAFA_NEZBEDA.get_Ar00(*at), KOLAFA_NEZBEDA.get_Ar10(*at), KOLAFA_NEZBEDA.get_Ar01(*at)
    return temperature * a, temperature * u, density * temperature * (1 + z)


def solid(density, temperature):
    """Likewise, after van der Hoef, J. Chem. Phys. 113, 8142 (2000)."""
    anharmonic = np.array(
        [
            [-8.2151768, 12.070686, -6.6594615, 1.3211582],
            [13.404069, -20.632066, 11.564825, -2.3064801],
            [-5.5481261, 8.8465978, -5.0258631, 1.0070066],
        ]
    )
    entropy, orders = np.array([69.833875, -132.86963, 97.438593, -25.848057]), np.arange(1, 5)

    def free(rho, t):
        rest = 6.065940096 * rho**4 - 14.45392093 * rho**2
        series = entropy @ (rho**orders / orders) - rho ** np.arange(3) @ anharmonic @ (t**orders / orders)
        return rest + t * (series - 23.3450759 - 1.5 * np.log(t))

    a, tiny = free(density, temperature), 1e-20
    by_t, by_rho = free(density, temperature + 1j * tiny).imag, free(density + 1j * tiny, temperature).imag
    return a, a - temperature * by_t / tiny, density * temperature + density**2 * by_rho / tiny


def states(phase, densities, temperatures):
    """A table for argon, without noise."""
    rows = [
        (phase.__name__, rho * G_ML, t * KELVIN, *(phase(rho, t)[1:] * np.array([EPSILON, BAR])))
        for rho in densities
        for t in temperatures
    ]
    return pandas.DataFrame(
        rows, columns=["phase", "density_g_ml", "temperature_K", "energy_kJ_mol", "pressure_bar"]
    )
