import pytest

from mdfund.model.elements import guess_element


@pytest.mark.parametrize(
    ("name", "evidence", "symbol"),
    [
        ("CA", {}, "C"),
        ("CA", {"alone": True}, "Ca"),
        ("CA", {"alone": True, "residue": "ALA"}, "C"),
        ("CA", {"alone": True, "mass": 12.011}, "C"),
        ("CA", {"mass": 40.08}, "Ca"),
        ("CA", {"stated": "CA"}, "Ca"),
        ("CH2", {"mass": 14.027}, "C"),
        ("HG", {"mass": 4.032}, "H"),
        ("1HB", {}, "H"),
        ("CL1", {}, "Cl"),
        ("SOD", {"alone": True}, "Na"),
        ("Na+", {"alone": True}, "Na"),
        ("OM", {"mass": 0.0}, None),
        ("LP1", {"residue": "HOH"}, None),
        ("C1", {"stated": "EP"}, None),
    ],
)
def test_each_kind_of_evidence(name, evidence, symbol):
    element = guess_element(name, **evidence)
    assert (element.symbol if element else None) == symbol
