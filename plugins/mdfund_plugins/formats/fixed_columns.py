"""Numbers in fixed columns of text."""

import re

import numpy as np

from mdfund.units import Array

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def fixed_columns(lines: list[str], start: int, width: int, count: int) -> Array:
    """Return `count` numbers from each line. They may touch, so spaces cannot be relied on."""
    end = start + width * count
    if short := next((line for line in lines if len(line.rstrip()) < end), None):
        raise ValueError(f"the line {short[:90]!r} lacks {count} numbers, each {width} wide")
    cells = np.frombuffer("".join(line[start:end] for line in lines).encode("ascii", "replace"), f"S{width}")
    try:
        return cells.astype(float).reshape(len(lines), count)
    except ValueError:
        bad = next((cell for cell in cells if not re.fullmatch(NUMBER, cell.decode().strip())), b"")
        raise ValueError(f"{bad.decode()!r} is no number; it has overflowed or left its columns") from None
