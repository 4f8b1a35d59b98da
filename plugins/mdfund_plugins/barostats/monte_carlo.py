import openmm
from pydantic import Field

from mdfund.contracts import Barostat, Method
from mdfund.errors import InputError


class MonteCarlo(Barostat):
    """Random changes of the volume, accepted by the Metropolis rule; OpenMM's own barostat.

    Molecules are moved as rigid wholes, and the move is accepted with the probability

        min(1, exp[−(ΔU + P₀ΔV)/kT + N ln(V'/V)])

    for N molecules. It needs no virial, but it needs a thermostat, has no volume dynamics and conserves
    nothing. With an unshifted cutoff it feels the jump of the potential there.
    """

    name = "monte-carlo"
    ensemble = "isothermal-isobaric (NPT), with a canonical thermostat"
    reference = "Åqvist et al., Chem. Phys. Lett. 384, 288 (2004)"

    interval: int = Field(25, ge=1)
    """Steps between two attempts."""

    def period(self) -> int:
        return self.interval

    def check(self, method: Method) -> None:
        if not method.thermostat.holds_temperature:
            raise InputError("the Monte Carlo barostat samples at a set temperature; choose a thermostat")

    def install(self, system: openmm.System, method: Method, seed: int) -> None:
        barostat = openmm.MonteCarloBarostat(method.pressure, method.temperature, self.interval)
        barostat.setRandomNumberSeed(seed)
        system.addForce(barostat)

    def set_temperature(self, context: openmm.Context, temperature: float) -> None:
        context.setParameter(openmm.MonteCarloBarostat.Temperature(), temperature)
