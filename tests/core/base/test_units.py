import pytest
from openmm import unit

from mdfund import InputError
from mdfund.base.settings import Settings, reading_text
from mdfund.units import LENGTH, PRESSURE, TEMPERATURE, TIME, ForceConstant, Rate


class Spring(Settings):
    k: ForceConstant = 1.0
    friction: Rate = 1.0


@pytest.mark.parametrize(
    ("dimension", "value", "number"),
    [
        (TIME, "2 fs", 0.002),
        (TIME, "2fs", 0.002),
        (TIME, "1.5 µs", 1.5e6),
        (TIME, "1e-1 ns", 100),
        (TIME, 2 * unit.femtosecond, 0.002),
        (TIME, 0.5, 0.5),
        (TEMPERATURE, "25 °C", 298.15),
        (TEMPERATURE, "３００ K", 300),
        (PRESSURE, "1 atm", 1.01325),
        (PRESSURE, "−1 MPa", -10),
        (LENGTH, "10 Å", 1),
    ],
)
def test_reads_into_openmm_units(dimension, value, number):
    assert dimension.read(value) == number


@pytest.mark.parametrize("text", ["1 kcal/mol/A^2", "1 kcal/mol/Å²", "1 kcal mol^-1 A^-2", "1 kcal/mol/A**2"])
def test_compound_units(text):
    assert Spring(k=text).k == 418.4


@pytest.mark.parametrize("text", ["5/ps", "5 /ps", "5 ps^-1", "5 1/ps", "5 ps⁻¹"])
def test_inverse_units(text):
    assert Spring(friction=text).friction == 5


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("2 fss", "did you mean 'fs'"),
        ("2 nm", "not a time"),
        (2 * unit.kelvin, "not a time"),
        ("2", "no unit"),
        ("0,9 ps", "comma"),
        ("fast", "not a time"),
        ("1e999 ps", "not a finite"),
        (True, "not a time"),
    ],
)
def test_refuses(value, message):
    with pytest.raises(InputError, match=message):
        TIME.read(value)


def test_a_file_must_give_units(tmp_path):
    with reading_text(tmp_path), pytest.raises(InputError, match="k: 2 has no unit"):
        Spring(k=2)
