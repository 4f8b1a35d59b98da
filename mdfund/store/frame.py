"""What the trajectory formats have in common."""

from dataclasses import dataclass

from mdfund.base.units import Array


@dataclass(frozen=True)
class Frame:
    xyz: Array
    box: Array | None
    velocities: Array | None = None


@dataclass(frozen=True)
class FrameIndex:
    """The whole frames at the start of a file."""

    starts: list[int]
    """The byte at which each begins, and then that at which the last one ends."""
    times: list[float]
    atoms: set[int]

    def add(self, end: int, time: float, atoms: int) -> None:
        self.starts.append(end)
        self.times.append(time)
        self.atoms.add(atoms)
