"""A way out of a blow-up: drain the strain at the last checkpoint, and go on with new velocities."""

from mdfund.dynamics.compose import DynamicsSettings
from mdfund.dynamics.dynamics import Dynamics, derive_seed

_QUENCH_STEPS, _QUENCH_TEMPERATURE, _STEP_DIVISOR = 200, 5.0, 10


def relax(dynamics: Dynamics, seed: int) -> str:
    """Quench the present state with a short step, heat it again at once, and say what was done.

    The step count, the box, the baths and the ramp stay as they are (Komeiji, section 11.9, tip 6).
    """
    temperature = dynamics.observe()["temperature_K"]
    if dynamics.method.thermostat.holds_temperature:
        temperature = dynamics.integrator.getTemperature()._value
    box = None if dynamics.model.box is None else dynamics.context.getState().getPeriodicBoxVectors()
    method = DynamicsSettings(
        timestep=dynamics.method.timestep / _STEP_DIVISOR,
        temperature=_QUENCH_TEMPERATURE,
        thermostat="rescale",
        velocities="zero",
    )
    quench = Dynamics(dynamics.model, method, dynamics.platform, derive_seed(seed, 1))
    if box is not None:
        quench.context.setPeriodicBoxVectors(*box)
    quench.context.setPositions(dynamics.positions())
    for name in dict(quench.context.getParameters()):
        quench.context.setParameter(name, dynamics.context.getParameter(name))
    quench.step(_QUENCH_STEPS)

    dynamics.context.setPositions(quench.positions())
    dynamics.draw_velocities(temperature)
    return (
        f"quenched for {_QUENCH_STEPS} steps of {1000 * method.timestep:g} fs, "
        f"and drew new velocities at {temperature:.0f} K"
    )
