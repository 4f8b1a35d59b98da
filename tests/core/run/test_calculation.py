"""A calculation that a user writes from the public names continues, reports, and ignores no setting."""

import io
import json
from dataclasses import dataclass

import openmm
import pandas
import pytest
from openmm import app

import mdfund
from mdfund.contracts import Reporter, Section
from mdfund.store.calculation import Calculation
from mdfund.store.folders import folder_kind
from mdfund_protocols import CalculationProtocol, Produce
from support import ideal_gas

HERE = {"seed": 1, "platform": "Reference", "workers": 1, "report": False}


@dataclass
class Slope:
    value: float
    warnings = ("Two temperatures are few.",)

    def to_json(self):
        return json.dumps({"slope": self.value})


class HeatCapacity(CalculationProtocol):
    """The slope of the total energy between two temperatures."""

    quantity = "heat capacity"

    def forecast(self, workspace):
        runs = {}
        for kelvins in (100, 300):
            stage = Produce(temperature=kelvins, thermostat="gauss", duration=0.1, log_every=0.02)
            runs[f"at-{kelvins}"] = workspace.protocol(f"at-{kelvins}", [stage]), workspace.subject
        return runs, "These are all."

    def calculate(self, workspace):
        runs = workspace.run(self.forecast(workspace)[0])
        cold, hot = (run.energies("produce").kinetic_kJ_mol.iloc[-1] for run in runs.values())
        return Slope((hot - cold) / 200), f"It was computed with {workspace.software}."

    def publish(self, found, folder, methods):
        mdfund.report.write_calculation(
            folder,
            f"C = {found.value:.3f} kJ/mol/K.",
            warnings=found.warnings,
            sections=[Section("The <runs>", "Both ended.", "pass", table=[("T (K)",), ("100",), ("300",)])],
            methods=methods,
            references=["A textbook"],
            tables={"slope": pandas.DataFrame({"slope": [0.25]})},
        )


class Steps(Reporter):
    def files(self):
        return ["steps.csv"]

    def report(self, now, output):
        output.append("steps.csv", b"%d\n" % now.step)


def test_it_is_continued_and_reported_on(tmp_path):
    method = HeatCapacity(**HERE, reporters=[Steps(every=0.05)])
    with pytest.raises(mdfund.Interrupted):
        method.replace(max_time="1 us").run(ideal_gas(20), tmp_path)
    found = method.replace(seed=None, report=True).run(ideal_gas(20), tmp_path)
    assert found.value == pytest.approx(1.5 * 20 * mdfund.units.KB, rel=0.1)  # less the fixed motions
    assert json.loads((tmp_path / "result.json").read_text()) == {"slope": found.value}
    assert (tmp_path / "at-300/01-produce/steps.csv").read_text().split() == ["25", "50"]
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in ("kJ/mol/K", "are few", "The &lt;runs&gt;", "Both ended", ">300<", "(seed 1)", "A textbook"):
        assert words in page
    assert (tmp_path / "slope.csv").read_text().split() == ["slope", "0.25"]
    kinds = [folder_kind(tmp_path / name) for name in (".", "at-100", "absent", "result.json")]
    assert kinds == ["calculation", "run", None, None]


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("takes none", {"forces": [openmm.CMMotionRemover()]}),
        ("several simulations", {"reporters": [app.StateDataReporter(io.StringIO(), 1)]}),
    ],
)
def test_what_it_cannot_honour_is_refused(tmp_path, words, settings):
    with pytest.raises(mdfund.InputError, match=words):
        HeatCapacity(**HERE, **settings).run(ideal_gas(20), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_first_format_without_a_kind_is_a_free_energy(tmp_path):
    (tmp_path / "calculation.json").write_text('{"format_version": 1, "seed": 1, "subject": ""}')
    assert Calculation.read(tmp_path).kind == "free energy"
    with pytest.raises(mdfund.InputError, match="holds a free energy"):
        HeatCapacity(**HERE).run(ideal_gas(20), tmp_path)
