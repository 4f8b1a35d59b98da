"""An estimate of the speed on a modern GPU at 24,000 atoms, from counts and the host's time there."""

from benchmarks.transfers.measure import Cost

# All in ms. They are assumptions, and none was measured on a GPU.
_STEP = 0.175  # of OpenMM's Langevin integrator, with one evaluation of the forces
_BLOCKING, _ARRAY, _KERNEL, _SUM, _CALL = 0.015, 0.04, 0.003, 0.008, 0.05
_KERNELS_OF_AN_EVALUATION = 19.5  # as counted on PoCL
_FASTER_HOST = 2.5

ASSUMPTIONS = (
    f"The estimate assumes {_STEP} ms for a Langevin step and for each further force evaluation, "
    f"{1000 * _BLOCKING:g} µs for a blocking transfer, {1000 * _ARRAY:g} µs for an array, "
    f"{1000 * _KERNEL:g} µs for each further kernel, {1000 * _SUM:g} µs for a sum's reduction, "
    f"{1000 * _CALL:g} µs for each call of the integrator (but not the stock script's), and a GPU that is "
    f"idle between those calls, on a host {_FASTER_HOST} times as fast as this one. No GPU was used."
)


def gpu_ms(cost: Cost, stock: Cost) -> float:
    """Return the estimated time of a step, from the `host_time` of a case and of the stock script."""
    evaluations = cost.evaluations - stock.evaluations
    further_kernels = cost.kernels - stock.kernels - _KERNELS_OF_AN_EVALUATION * evaluations
    # A Simulation takes ten steps in a call, but does nothing in between that the GPU would wait for.
    calls = 0 if cost is stock else cost.calls
    return (
        _STEP * cost.evaluations
        + _BLOCKING * cost.blocking
        + _ARRAY * cost.arrays
        + _KERNEL * max(0, further_kernels)
        + _SUM * cost.sums
        + _CALL * calls
        + cost.between_ms / _FASTER_HOST
    )
