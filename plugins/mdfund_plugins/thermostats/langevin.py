import openmm
from pydantic import Field

from mdfund.contracts import Bath, DynamicsSettings, Integrator, Thermostat
from mdfund.units import TEMPERATURE, QuantityLike, Rate
from mdfund_plugins.integrators.velocity_verlet import VelocityVerlet


class Langevin(Thermostat):
    """Friction and random forces on every atom, on OpenMM's own LangevinMiddleIntegrator.

        dv = (f/m − γv) dt + √(2γ kT/m) dW

    The friction acts in the middle of the drift, which gives very accurate positions. It is robust and
    the fastest choice, but it slows diffusion and conserves nothing. OpenMM's integrator keeps velocities
    half a step behind the positions. With another scheme, or with a piston barostat, the same splitting is
    written as CustomIntegrator steps, which is slower and has velocities on the step.
    """

    name = "langevin"
    title = "Langevin"
    ensemble = "canonical (NVT)"
    reference = "Zhang et al., J. Phys. Chem. A 123, 6056 (2019)"
    canonical = True
    adds_friction = True
    replaces = (
        openmm.LangevinMiddleIntegrator,
        openmm.LangevinIntegrator,
        openmm.VariableLangevinIntegrator,
        openmm.BrownianIntegrator,
        openmm.AndersenThermostat,
    )

    friction: Rate = Field(1.0, gt=0)
    """Friction coefficient γ."""

    def builtin(self, method: DynamicsSettings) -> Integrator | None:
        # OpenMM's integrator would pass over whatever a subclass has changed in the step.
        own_steps = ("exchange", "kick", "drift", "energy", "readings")
        changed = any(getattr(type(self), name) is not getattr(Langevin, name) for name in own_steps)
        if changed or type(method.integrator).write is not VelocityVerlet.write:
            return None
        return _LangevinMiddle(method.temperature, self.friction, method.timestep)

    def exchange(self, bath: Bath, h: str) -> None:
        """All heat is exchanged in the drift."""

    def drift(self, bath: Bath, h: str) -> None:
        bath.step.drift(f"({h})/2")
        bath.step.assign("v", f"a*v + sqrt((1 - a^2)*kT/m)*gaussian; a = exp(-{self.friction}*({h}))")
        bath.step.drift(f"({h})/2")


class _LangevinMiddle(openmm.LangevinMiddleIntegrator, Integrator):  # type: ignore[misc]
    velocity_lag = 0.5

    def setTemperature(self, temperature: QuantityLike) -> None:
        super().setTemperature(TEMPERATURE.read(temperature))
