import numpy as np

import mdfund
from mdfund_plugins import Berendsen
from support import KB, context, free_atoms, kinetic, sample


def test_an_ideal_gas_relaxes_with_the_time_constant():
    gas, tau = free_atoms(50), 0.2
    integrator = mdfund.integrator(gas.system, "2 fs", 300, Berendsen(tau=tau))
    moving = context(gas, integrator, temperature=100)

    def excess():
        return 2 * kinetic(gas, moving) / 150 / KB - 300

    first, times = excess(), 0.05 * np.arange(1, 11)
    np.testing.assert_allclose(sample(integrator, excess, 10, 25), first * np.exp(-times / tau), rtol=1e-9)
