from mdfund.contracts import Bath, Thermostat


class NoThermostat(Thermostat):
    """No thermostat: Newton's equations, which conserve K + U.

    A temperature given with it only sets the starting velocities, where these are drawn.
    """

    name = "none"
    ensemble = "microcanonical (NVE)"
    reference = "Komeiji, section 10.2"
    smooth = True
    holds_temperature = False
    keeps_zero_momentum = True

    def exchange(self, bath: Bath, h: str) -> None:
        """Exchange nothing."""

    def energy(self, bath: Bath, kT: float) -> float:
        return 0.0
