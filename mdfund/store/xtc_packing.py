"""Unpacks the positions of an XTC frame, and stops after the last atom that is wanted.

The solute comes first and is a small part of most frames, so this is many times quicker than unpacking them
whole, which is all that mdtraj can do. Positions are integers. Three of them are packed as the digits of one
number; an atom is given either in full or, in a run after such a one, as a small step from the last.
"""

import numba
import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

# The range of each digit of a step that takes so many bits: 2^(bits/3), but for the format's three oddities.
_RANGES = np.array([int(2 ** (bits / 3)) for bits in range(73)])
_RANGES[[37, 57, 69]] = 5060, 524287, 8388607
_FEWEST_BITS = 9
_OVERRUN = 12  # atoms; a run is unpacked to its end
PADDING = 128  # bytes, more than one run takes


def bytes_for(atoms: int) -> int:
    """Return the most bytes that unpacking so many atoms can read."""
    return 13 * (atoms + _OVERRUN)


def unpack(packed: bytes, lowest: list[int], highest: list[int], step_bits: int, atoms: int) -> Integers:
    """Return the first `atoms` positions as integers."""
    sizes = [high - low + 1 for low, high in zip(lowest, highest, strict=True)]
    if min(sizes) < 1:
        raise ValueError("a frame is damaged")
    # The digits of a very large frame are stored one by one.
    widths = [size.bit_length() for size in sizes]
    joint = 0 if max(sizes) > 0xFFFFFF else (sizes[0] * sizes[1] * sizes[2]).bit_length()
    found = np.empty((atoms + _OVERRUN, 3), np.int64)
    stream = np.frombuffer(packed + bytes(PADDING), np.uint8)
    if not _unpack(stream, np.array([sizes, widths]), joint, step_bits, found):
        raise ValueError("a frame is damaged")
    return found[:atoms] + lowest


@numba.njit(cache=True, inline="always")
def _bits(stream: Bytes, at: int, count: int) -> int:
    """Read up to 32 bits, the highest first."""
    window = 0
    for byte in range(5):
        window = window << 8 | int(stream[(at >> 3) + byte])
    return window >> (40 - (at & 7) - count) & ((1 << count) - 1)


@numba.njit(cache=True, inline="always")
def _little_endian(stream: Bytes, at: int, count: int) -> int:
    """Read up to 40 bits that are stored as bytes, the lowest first."""
    number = 0
    for shift in range(0, count, 8):
        start = (at + shift) >> 3
        pair, width = int(stream[start]) << 8 | int(stream[start + 1]), min(8, count - shift)
        number |= (pair >> (16 - (at & 7) - width) & ((1 << width) - 1)) << shift
    return number


@numba.njit(cache=True, inline="always")
def _digits(stream: Bytes, at: int, count: int, middle: int, last: int) -> tuple[int, int, int]:
    """Split a number of up to 72 bits, held in two parts, by the ranges of its last two digits."""
    high, low = _little_endian(stream, at + 32, count - 32), _little_endian(stream, at, min(count, 32))
    carried = (high % last) << 32 | low
    rest = (high // last) << 32 | carried // last
    return rest // middle, rest % middle, carried % last


@numba.njit(cache=True, error_model="numpy")
def _unpack(stream: Bytes, frame: Integers, joint: int, step_bits: int, found: Integers) -> bool:
    sizes, widths = frame[0], frame[1]
    at = atom = run = 0
    while atom < len(found) - _OVERRUN:
        if at > 8 * (len(stream) - PADDING) or not _FEWEST_BITS <= step_bits < len(_RANGES):
            return False
        if joint:
            found[atom, 0], found[atom, 1], found[atom, 2] = _digits(stream, at, joint, sizes[1], sizes[2])
            at += joint
        else:
            for axis in range(3):
                found[atom, axis] = _bits(stream, at, widths[axis])
                at += widths[axis]
        # Unless a flag says otherwise, the run is as long as the last one, and so are its steps.
        change, at = 0, at + 1
        if _bits(stream, at - 1, 1):
            run, change = divmod(_bits(stream, at, 5), 3)
            change, at = change - 1, at + 5
        size = _RANGES[step_bits]
        for k in range(atom, atom + run):
            step = _digits(stream, at, step_bits, size, size)
            at += step_bits
            for axis in range(3):
                found[k + 1, axis] = found[k, axis] + step[axis] - size // 2
        for axis in range(3 if run else 0):  # the first two are swapped, which suits water
            found[atom, axis], found[atom + 1, axis] = found[atom + 1, axis], found[atom, axis]
        atom, step_bits = atom + 1 + run, step_bits + change
    return at <= 8 * (len(stream) - PADDING)
