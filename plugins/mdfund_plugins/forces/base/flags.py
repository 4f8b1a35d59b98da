"""Lets a force tell a stage what it cannot do, such as give a pressure or follow a barostat."""

import openmm


def flagged(flag: str, force: openmm.Force | None = None) -> openmm.Force:
    """Return the force with a flag of the contract, such as `UNWRAPPED`, as an unused global parameter.

    A stage may see only the System, long after the plugin was applied, and a global parameter survives
    copying and XML. For terms that cannot hold one, leave out `force`: an empty force then carries the flag.
    """
    carrier = openmm.CustomBondForce("0") if force is None else force
    carrier.addGlobalParameter(flag, 1.0)
    return carrier
