"""Physical tests for any integrator, thermostat or barostat. They need the extra `validate`.

def test_my_thermostat():
    report = mdfund.validation.validate("thermostat", MyThermostat(), system="water")
    assert report.passed, report
"""

from mdfund.validation.suite import TESTS, Report, Verdict, validate
from mdfund.validation.systems import SYSTEMS

__all__ = ["SYSTEMS", "TESTS", "Report", "Verdict", "validate"]
