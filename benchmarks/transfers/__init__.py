"""What a whole stage asks of a GPU: kernels, transfers and the host's time, per step."""

from benchmarks.transfers.cli import main
from benchmarks.transfers.measure import Cost, count, host_time

__all__ = ["Cost", "count", "host_time", "main"]
