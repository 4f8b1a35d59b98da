"""A statement of the book, beside what was measured."""

from dataclasses import dataclass

HOLDS, FAILS, MISPRINT = "holds", "FAILS", "wrong as printed"


@dataclass(frozen=True)
class Bound:
    """Either `near` with `within`, or one or both of `above` and `below`."""

    above: float | None = None
    below: float | None = None
    near: float | None = None
    within: float | None = None

    def __post_init__(self) -> None:
        if not (self.near is None) == (self.within is None) != (self.above is None and self.below is None):
            raise TypeError("a claim needs either near and within, or above or below")

    def admits(self, value: float) -> bool:
        if self.near is not None and self.within is not None:
            return abs(value - self.near) <= self.within
        return (self.above is None or value > self.above) and (self.below is None or value < self.below)

    def __str__(self) -> str:
        if self.near is not None:
            return f"{self.near:.6g} ± {self.within:.2g}"
        if self.above is not None and self.below is not None:
            return f"{_short(self.above)} to {_short(self.below)}"
        return f"< {_short(self.below)}" if self.above is None else f"> {_short(self.above)}"


@dataclass(frozen=True)
class Claim:
    text: str
    measured: float
    unit: str
    bound: str
    outcome: str
    reason: str
    """Why it does not hold, if it does not."""

    @property
    def value(self) -> str:
        return f"{f'{self.measured:.6g}' if '±' in self.bound else _short(self.measured)} {self.unit}".strip()

    def __str__(self) -> str:
        return (
            f"{self.outcome}: {self.text}. Measured {self.value}, bound {self.bound}. {self.reason}".strip()
        )


def _short(number: float | None) -> str:
    """Four digits, or more where those would hide a difference from 1."""
    return f"{number:.9g}" if (text := f"{number:.4g}") == "1" else text
