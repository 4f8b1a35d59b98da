from mdfund.contracts import Barostat


class NoBarostat(Barostat):
    """No barostat: the volume is constant."""

    name = "none"
    ensemble = "constant volume (NVT or NVE)"
    reference = "Komeiji, section 9.1"
    holds_pressure = False
