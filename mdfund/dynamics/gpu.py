"""What a user should be told of a method that runs on a GPU."""

from collections.abc import Iterator

import openmm

from mdfund.dynamics.compose import DynamicsSettings, builtin_integrator
from mdfund.dynamics.platform import Platform
from mdfund.dynamics.watcher import SINGLE_PRECISION
from mdfund.model.system import forces_of

_SLOW_FORCES = {
    openmm.PythonForce: "a force in Python needs all positions on the host in every step",
    openmm.CustomVolumeForce: "a CustomVolumeForce needs all positions on the host in every step",
    openmm.CustomCVForce: "a force on collective variables (CustomCVForce) waits for each in every step",
}


def slow_parts(method: DynamicsSettings, system: openmm.System) -> Iterator[str]:
    """Yield what keeps the method far from OpenMM's own speed there, with the reason."""
    for plugin in (method.integrator, method.thermostat, method.barostat):
        if reason := plugin.slow_on_gpu():
            yield f"the {plugin.kind} {plugin.name} {reason}"
    if method.thermostat.builtin(method) is not None and builtin_integrator(method) is None:
        yield f"the thermostat {method.thermostat.name} cannot use OpenMM's own integrator beside a piston"
    for kind, reason in _SLOW_FORCES.items():
        if forces_of(system, kind):
            yield reason


def precision_warning(method: DynamicsSettings, system: openmm.System, platform: Platform) -> str:
    """Return a warning if rounding will heat the system."""
    is_single = platform.properties.get("Precision") == "single"
    if is_single and system.getNumConstraints() and builtin_integrator(method) is None:
        return f"{SINGLE_PRECISION}; use 'langevin' with no piston, or mixed precision if the GPU has it"
    return ""
