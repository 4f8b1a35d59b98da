"""Physical tests for any force, integrator, thermostat or barostat. The last three need the extra `validate`.

def test_my_thermostat():
    report = mdfund.validation.validate("thermostat", MyThermostat(), system="water")
    assert report.passed, report
"""

from mdfund.validation.forces import check_force
from mdfund.validation.platforms import check_platform
from mdfund.validation.suite import TESTS, validate
from mdfund.validation.systems import SYSTEMS
from mdfund.validation.verdict import Report, Verdict

__all__ = ["SYSTEMS", "TESTS", "Report", "Verdict", "check_force", "check_platform", "validate"]
