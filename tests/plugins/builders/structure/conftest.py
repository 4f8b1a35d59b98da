"""Pieces of the reference structures. Vacuum keeps the tests on them short."""

import pytest

from entries import (
    read,
)
from mdfund import prepare


@pytest.fixture
def make(tmp_path):
    def make(lines, **settings):
        (tmp_path / "entry").write_text("\n".join(map(str, lines)) + "\n")
        return prepare(tmp_path / "entry", **{"solvent": "vacuum"} | settings)

    return make


@pytest.fixture(scope="session")
def ubq(data):
    """MQIFVK"""
    return read(data / "structures/1UBQ.pdb", range(1, 7))


@pytest.fixture(scope="session")
def tail(data):
    """ESTLHLV, from 64 to 70"""
    return read(data / "structures/1UBQ.pdb", range(64, 71))


@pytest.fixture(scope="session")
def crambin(data):
    """Two stretches with the bridges 3-40 and 4-32."""
    return read(data / "structures/1CRN.pdb", [2, 3, 4, 5, 31, 32, 33, 39, 40, 41])


@pytest.fixture(scope="session")
def dna(data):
    """GCGA, with a 5' phosphate"""
    return read(data / "structures/1BNA.pdb", range(2, 6))
