"""The book's figures: the cheap ones hold their claims, and the expensive ones start."""

import pandas
import pytest
from typer.testing import CliRunner

from examples.book import contents
from examples.book.__main__ import app
from examples.book.claims import FAILS, Bound
from examples.book.page import Options, Page
from mdfund.report import plots

ENTRIES = contents.contents()


def test_all_48_are_listed():
    done = CliRunner().invoke(app, ["--list"])
    ids = [line.split()[0] for line in done.stdout.splitlines()]
    assert len(set(ids)) == 48 and ids[0] == "2.8.1" and ids[-1] == "13.4.4" and "T3A4.2" in ids


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    return tmp_path_factory.mktemp("book")


@pytest.mark.parametrize(
    "id", [pytest.param(id, marks=[pytest.mark.slow] * entry.long) for id, entry in ENTRIES.items()]
)
def test_each(id, output, request, monkeypatch):
    entry = ENTRIES[id]

    def structure(page, pdb_id, find=Page.structure):
        page.options = Options(
            output, page.options.size, structures=request.getfixturevalue("data") / "structures"
        )
        assert find(page, pdb_id) != pdb_id, "a test downloads nothing"
        return find(page, pdb_id)

    monkeypatch.setattr(Page, "structure", structure)
    monkeypatch.setitem(plots._STYLE, "savefig.dpi", 30)
    text = (page := Page(entry, Options(output, "toy" if entry.long else "default"))).make()
    assert entry.caption and page.claims
    assert entry.long or FAILS not in [claim.outcome for claim in page.claims], text
    assert (
        len(pandas.read_csv(output / f"{id}.csv"))
        and (output / f"{id}.{'md' if id[0] == 'T' else 'png'}").exists()
    )


def test_a_claim_that_fails_sets_the_status(tmp_path, monkeypatch):
    def script(page):
        page.data(x=[1])
        page.claim("One is two", 1, near=2, within=0.5, why="It is not.")

    monkeypatch.setitem(contents._ENTRIES, "T1.1", contents.Entry("T1.1", "Wrong", script, long=False))
    done = CliRunner().invoke(app, ["t1.1", "-o", str(tmp_path)])
    assert done.exit_code == 1 and "FAILS: One is two. Measured 1, bound 2 ± 0.5. It is not." in done.output
    assert CliRunner().invoke(app, ["3.5.22"]).exit_code == 2


def test_no_bound_admits_what_is_not_a_number():
    assert not any(
        Bound(**each).admits(float("nan")) for each in ({"above": 0}, {"below": 0}, {"near": 0, "within": 1})
    )
