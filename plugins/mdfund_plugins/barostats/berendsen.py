from pydantic import Field

from mdfund.contracts import Cell, Piston
from mdfund.units import BAR, Compressibility, Time


class BerendsenBarostat(Piston):
    """Weak coupling: the volume relaxes exponentially until the pressure is at its set point.

        d ln V/dt = −κ (P₀ − P)/τ

    P is the molecular pressure, and molecules move as wholes. Nothing is conserved and the volume
    fluctuates too little, so use it to equilibrate; `c-rescale` adds the noise that makes it right.
    """

    name = "berendsen"
    title = "Berendsen"
    always_stated = ("tau", "compressibility")
    ensemble = "not isothermal-isobaric: the mean volume is right, its fluctuation is not"
    reference = "Berendsen et al., J. Chem. Phys. 81, 3684 (1984)"

    tau: Time = Field(2.0, gt=0)
    """Relaxation time τ."""
    compressibility: Compressibility = Field(4.5e-5, gt=0)
    """An estimate of κ; only κ/τ matters. The default is water's."""

    def longest_interval(self) -> float:
        return self.tau / 50

    def move(self, cell: Cell, h: float) -> None:
        cell.strain(-self.compressibility / BAR * h / self.tau * (cell.set_pressure - cell.pressure()) / 3)

    def is_canonical(self) -> bool:
        return False
