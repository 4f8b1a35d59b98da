"""A folder that the release wrote opens, whole, and its own command continues and extends it."""

import json
import re
import zipfile

import numpy as np
import openmm
import pytest

import mdfund
from mdfund.store.checkpoint import Checkpoint
from mdfund_plugins import NoseHooverChain
from releases import archive, commands, readings
from releases.commands import CALCULATIONS, COMMANDS, RUNS, cli

REPORT = ("report.html", "methods.md", "probe.json", "replicas.csv")

# What methods.md says of each run, in whatever sentences.
FACTS = {
    "peptide": ["peptide A", "pH 5.5", "ff99SB-ILDN", "310 K", "Langevin", "Nosé-Hoover chain", "k 418.4"],
    "monte-carlo": ["14 Ar", "2 fs", "Nosé-Hoover chain", "200 bar", "Monte Carlo", "unfinished"],
    "probed": ["Monte Carlo", "probe"],
    "mtk": ["Martyna-Tobias-Klein", "200 bar", "100 K"],
    "heating": ["peptide G", "pH 7", "GBn2", "ff14SB", "280 K", "position restraints", "unfinished"],
    "droplet": ["peptide.pdb", "pH 6.5", "ff14SB", "TIP3P", "droplet of radius 0.5 nm", "harmonic wall"],
    "flexible-water": ["32 water", "particle mesh Ewald", "0.43 nm", "flexible", "steps of 2 fs"],
    "recovered": ["blew up once"],
    "failed": ["stage failed"],
    "own-plugins": ["collisions", "rate 20 /ps", "tether", "k 20 kJ/mol/nm²"],
    "amber": ["peptide.prmtop", "peptide.inpcrd", "Bussi", "tau 100 fs"],
    "biased": ["umbrella", "0.4 nm"],
    "replicas": [],
    "exchange": ["100 K, 120 K and 145 K", "steps of 5 fs", "Suwa-Todo", "Langevin"],
    "exchange-killed": ["100 K, 120 K and 145 K", "unfinished"],
}
CALCULATED_BY = {
    "bar": "BAR",
    "widom": "inserted 2,000 times",
    "energy-representation": "PY and HNC",
    "umbrella": "2 windows from 0.4 to 0.43 nm",
    "phase-diagram": "21 states",
}


def each(names, quick=(), long=()):
    """All are slow, but those named."""
    marks = dict.fromkeys(quick, ()) | dict.fromkeys(long, pytest.mark.long)
    return [pytest.param(name, marks=marks.get(name, pytest.mark.slow)) for name in names]


@pytest.fixture
def folder(name, tmp_path):
    return archive.unpack(name, tmp_path)


def reestimated(key, found):
    """Return the release's figures, but allow for the errors that it stated too small."""
    stated = archive.expected()[key]
    expected = dict(stated)
    for what in stated.keys() & found.keys():
        # Its errors, and its counts of independent samples, missed slow motions. They must still be there.
        if re.fullmatch(r"result\..*(error_k[jJ]_mol|fewest_samples|independent_frames)", what):
            if np.array_equal(np.isfinite(found[what]), np.isfinite(stated[what])):
                expected[what] = found[what]
        # It thinned each window to about ten samples, and now all count. That moves the overlap, which has no
        # error, and the backward average, whose error so few samples cannot give.
        elif key.startswith("bar:") and re.fullmatch(
            r"result\..*(least_overlap|backward\.delta_mu_kj_mol)", what
        ):
            expected[what] = found[what]
        elif key.startswith("bar:") and what.endswith(".delta_mu_kj_mol"):
            error = stated.get(what.replace("delta_mu", "error"), stated["result.error_kj_mol"])
            expected[what] = pytest.approx(stated[what], abs=error)
    return expected


def compare(found, key, rel=1e-6):
    """A later version may find more than the release did, but nothing less and nothing else."""

    def agree(now, then):
        if isinstance(then, list):
            return len(now) == len(then) and all(map(agree, now, then))
        return now == (pytest.approx(then, rel, rel, nan_ok=True) if isinstance(then, float) else then)

    faults = [
        f"{what}: was {then!r}, is {found.get(what, 'missing')}"
        for what, then in reestimated(key, found).items()
        if what not in found or not agree(found[what], then)
    ]
    assert not faults, "\n".join([key, *faults])


def changes(before, folder, but=()):
    after = archive.contents(folder)
    names = sorted(before.keys() | after.keys())
    return [name for name in names if before.get(name) != after.get(name) and not name.endswith(but)]


def test_the_archive_has_no_path_but_the_placeholder():
    for name, content in archive.members().items():
        assert not re.search(rb"(?<![\w@.-])/(work|root|home|tmp|Users)/", content), name


@pytest.mark.parametrize("name", COMMANDS)
def test_it_is_read(name, folder):
    before = archive.contents(folder)
    compare(readings.read(folder), f"{name}: read")
    assert not changes(before, folder)


@pytest.mark.parametrize("name", each(COMMANDS, quick=["biased"]))
def test_it_is_analysed(name, folder):
    before = archive.contents(folder)
    compare(readings.analysed(folder), f"{name}: analysed", rel=1e-4)  # in single precision
    assert not changes(before, folder)


@pytest.mark.parametrize("name", RUNS)
def test_it_is_judged(name, folder):
    before = archive.contents(folder)
    compare(readings.verdicts(folder), f"{name}: verdicts")
    assert not changes(before, folder, but=REPORT)


@pytest.mark.parametrize("name", each(RUNS))
def test_it_is_reported_on(name, folder):
    before = archive.contents(folder)
    assert "<html" in mdfund.report.write(folder).read_text("utf-8")
    for fact in FACTS[name]:
        assert fact in (folder / "methods.md").read_text("utf-8")
    assert not changes(before, folder, but=REPORT)


@pytest.mark.parametrize("name", ["probed"])
def test_a_probe_starts_from_its_checkpoint(name, folder):
    (folder / "probe.json").unlink()
    assert "in a probe" in mdfund.report.verdicts(folder)[0].number
    compare(readings.verdicts(folder), "probed: verdicts")


def lasting(folder):
    """Return the content that continuing must keep: the models, and all output up to the checkpoints."""
    kept = {path: path.read_bytes() for path in folder.glob("**/model/*")}
    for stage in folder.glob("**/[0-9][0-9]-*"):
        sizes = {"energies.csv": None}  # a minimisation has no checkpoint
        if (stage / "checkpoint.zip").exists():
            with zipfile.ZipFile(stage / "checkpoint.zip") as checkpoint:
                sizes = json.loads(checkpoint.read("checkpoint.json"))["sizes"]
        kept |= {stage / name: (stage / name).read_bytes()[:size] for name, size in sizes.items()}
    return kept


def mark(kept):
    """Change a last digit in each log, since a stage that began anew would write the same bytes again."""
    for path, content in kept.items():
        if path.name == "energies.csv" and (digit := re.search(rb"\n.*?\.\d{5,}?(\d),", content)):
            other = b"%d" % (int(digit[1]) ^ 1)
            kept[path] = content[: digit.start(1)] + other + content[digit.end(1) :]
            path.write_bytes(kept[path] + path.read_bytes()[len(content) :])


def go_on(name, folder, how, **options):
    kept = lasting(folder)
    if name in RUNS:  # a calculation's result would feel it
        mark(kept)
    COMMANDS[name](folder, longer=how == "extended", **options)

    assert not [path for path, content in kept.items() if not path.read_bytes().startswith(content)]
    compare(readings.progress(folder), f"{name}: {how}: progress")
    if openmm.__version__ == archive.expected()["openmm"]:
        compare(readings.outcome(folder), f"{name}: {how}: outcome")
        compare(readings.result(folder), f"{name}: {how}: result", rel=1e-4)  # in part from rounded frames
        return
    # Another OpenMM cannot read the binary checkpoints, so it goes on with other random numbers.
    assert readings.result(folder) or name in RUNS
    for run in readings.runs(folder).values():
        for stage, rows in readings.logs(run).items():
            # A ramped force does work, and a recovery draws new velocities.
            if len(conserved := rows.conserved_kJ_mol.dropna()) > 1 and name not in ("heating", "recovered"):
                jump = np.abs(np.diff(conserved)).max()
                assert jump < 0.2 * rows.kinetic_kJ_mol.max() or not stage.startswith(run.stages[-1]), stage


@pytest.mark.parametrize("name", each(RUNS, quick=RUNS.keys() - {"flexible-water", "heating", "probed"}))
def test_its_command_continues_it(name, folder):
    go_on(name, folder, "continued")


@pytest.mark.parametrize("name", each(RUNS, quick=["peptide", "recovered"]))
def test_a_longer_command_extends_it(name, folder):
    go_on(name, folder, "extended")


@pytest.mark.parametrize("name", each(CALCULATIONS))
def test_its_command_continues_a_calculation_and_reports_on_it(name, folder):
    go_on(name, folder, "continued", report=True)
    assert CALCULATED_BY[name] in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", each(CALCULATIONS, long=["phase-diagram"]))
def test_a_longer_command_extends_a_calculation(name, folder):
    go_on(name, folder, "extended")


@pytest.mark.parametrize("name", ["mtk"])
def test_it_continues_under_another_openmm(name, folder, monkeypatch, capsys):
    monkeypatch.setattr(openmm, "__version__", "99.0")
    go_on(name, folder, "continued")
    assert "portable state" in capsys.readouterr().err


def another_variable(bath):
    bath.step.per_dof("later", np.ones(bath.step.system.getNumParticles()))
    bath.variable("later", 1.0)


def another_order(bath):
    for link in (2, 1, 0):
        bath.variable(f"eta{link}")


@pytest.mark.parametrize("change", [another_variable, another_order])
@pytest.mark.parametrize("name", ["mtk"])
def test_it_continues_when_the_integrator_has_other_variables(name, folder, change, monkeypatch, tmp_path):
    """The chain and the piston draw no random numbers, so only a lost variable could change a row."""
    COMMANDS[name](unchanged := archive.unpack(name, tmp_path / "unchanged"))
    exchange = NoseHooverChain.exchange
    monkeypatch.setattr(NoseHooverChain, "exchange", lambda *given: (change(given[1]), exchange(*given))[1])
    COMMANDS[name](folder)

    expected = readings.logs(mdfund.Run(unchanged))
    for stage, rows in readings.logs(mdfund.Run(folder)).items():
        assert np.allclose(rows, expected[stage], rtol=1e-6, equal_nan=True)
    assert ("gained or lost" in (folder / "run.json").read_text()) == (change is another_variable)


@pytest.mark.parametrize("name", ["mtk"])
def test_it_continues_when_the_integrator_has_lost_a_variable(name, folder):
    path = next(folder.glob("*/checkpoint.zip"))
    saved = Checkpoint.unpack(path)
    saved.variables["gone"] = np.array(1.0)
    path.write_bytes(saved.pack())
    go_on(name, folder, "continued")
    assert "lost the variables gone" in (folder / "run.json").read_text()


@pytest.mark.parametrize("name", ["mtk", "monte-carlo", "replicas"])
def test_it_keeps_the_intervals_that_it_began_with(name, folder):
    """So does a replica that had not begun."""
    COMMANDS[name](folder)
    for run in readings.runs(folder).values():
        settings = run.manifest.stages[-1].settings
        assert settings["thermostat"]["interval"] == 1
        assert settings["barostat"].get("tau", "2 ps") == "2 ps"


@pytest.mark.parametrize("name", ["peptide", "amber", "exchange"])
def test_a_finished_run_is_not_run_again(name, folder):
    before = archive.contents(folder)
    COMMANDS[name](folder)
    assert not changes(before, folder, but=("run.json", "protocol.toml"))


@pytest.mark.parametrize("name", ["monte-carlo"])
def test_its_protocol_file_follows_an_extension_unless_edited(name, folder, tmp_path):
    COMMANDS[name](folder, longer=True)
    assert '"800 fs"' in (folder / "protocol.toml").read_text("utf-8")

    path = archive.unpack(name, tmp_path / "edited") / "protocol.toml"
    path.write_text(edited := path.read_text("utf-8") + "# mine\n", "utf-8")
    COMMANDS[name](path.parent, longer=True)
    assert path.read_text("utf-8") == edited


@pytest.mark.parametrize("name", ["monte-carlo"])
def test_another_command_is_still_refused(name, folder):
    before = archive.contents(folder)
    with pytest.raises(mdfund.InputError, match="pressure"):
        commands.run_file(folder, commands.ARGON + 'pressure = "1 bar"\n', "0.4 ps", *commands.FLAGS)
    assert not changes(before, folder)


@pytest.mark.parametrize(
    "name",
    each(["peptide", "biased", "mtk", "amber", "exchange"], ["biased"]),
)
def test_its_protocol_file_runs_into_a_new_folder(name, folder, tmp_path):
    cli("run", folder / "protocol.toml", "-o", tmp_path / "new", "--workers", 1, "--set", "report=false")
    compare(readings.progress(tmp_path / "new"), f"{name}: continued: progress")


@pytest.mark.parametrize("name", each(["peptide", "droplet"], quick=["peptide"]))
def test_its_protocol_file_continues_it(name, folder):
    cli("run", folder / "protocol.toml", "-o", folder, "--set", "report=false")
    compare(readings.progress(folder), f"{name}: continued: progress")


@pytest.mark.parametrize("name", ["peptide"])
def test_a_finished_stage_starts_a_new_run(name, folder):
    start = mdfund.prepare(prepared=folder / "04-equilibrate")
    assert readings.size(start.xyz) == pytest.approx(
        archive.expected()["peptide: read"]["04-equilibrate.end"]
    )
    assert start.velocities is not None


@pytest.mark.slow
@pytest.mark.parametrize("name", ["prepared"])
def test_a_prepared_droplet_gets_its_wall(name, folder, tmp_path):
    commands.run_standard(folder, tmp_path / "new", False)
    for now, then in zip(
        readings.walls(tmp_path / "new"), archive.expected()["prepared: walls"], strict=True
    ):
        assert then.items() <= now.items()
