"""An energy that depends on the volume alone, and is computed on the device.

OpenMM's CustomVolumeForce runs on the host, so a GPU would send down all positions, and take back all
forces, in every step. An expression on the device is not told the box, but can measure it.
"""

import openmm

from mdfund.units import Array

_GROWTH = 1.8  # from one trial length to the next
_REACH = 5  # times its first length, up to which an edge is measured; more would be slow to compile
_INFINITE = 1e6  # nm


def volume_force(energy: str, box: Array, cutoff: float, atom: int = 0) -> openmm.CustomExternalForce:
    """Return a force whose energy is an expression in the volume `v`. It exerts no force on its `atom`.

    It follows a box of any shape from twice the `cutoff`, the least that OpenMM allows, to five times each
    edge of `box`. A longer edge may count as infinite, so the energy must vanish with 1/v.
    """
    edges = [_edge(axis, cutoff, _REACH * length) for axis, length in zip("xyz", box.diagonal(), strict=True)]
    force = openmm.CustomExternalForce("; ".join([energy, "v = edge_x*edge_y*edge_z", *edges]))
    force.addParticle(atom)
    return force


def _edge(axis: str, cutoff: float, longest: float) -> str:
    """Return the definition of the box's height L along an axis.

    Let d(p) be the periodic distance from the origin to the point at p on that axis. It grows up to L/2, and
    from there to 3L/2 its square is (p − L)² plus a constant, which comes from the slant of the box. So the
    first trial length q at which d falls lies between 0.45 L and 0.9 L, and d² at 1.2 q and 1.6 q gives L.
    """

    def distance(length: float) -> str:
        point = ", ".join(str(length) if each == axis else "0" for each in "xyz")
        return f"periodicdistance(0, 0, 0, {point})"

    trials = [cutoff]
    while trials[-1] < longest / 2:
        trials.append(_GROWTH * trials[-1])
    edge = str(_INFINITE)
    for q in reversed(trials):
        measured = f"{1.4 * q} - ({distance(1.6 * q)}^2 - {distance(1.2 * q)}^2)/{0.8 * q}"
        edge = f"select(step({distance(1.1 * q)} - {distance(q)}), {edge}, {measured})"
    return f"edge_{axis} = {edge}"
