"""report.html and methods.md, and how a run comes to write them."""

import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from openmm import app

import mdfund
from mdfund.report import figures, page, solute, write
from mdfund.store.lock import locked
from mdfund_plugins import PositionRestraint
from mdfund_protocols import Heat, Minimize, Produce, Protocol, Quench
from support import cli, water

HOSTILE = "<script>alert(1)<\\script>$\\x{$ *b* [a](b) {{7*7}}" + "long" * 30
ARGON = mdfund.systems.lj_liquid(20, cutoff=0.4)


def run(folder, model, *stages, report=True, **settings):
    return Protocol(stages, seed=1, platform="Reference", report=report, **settings).run(model, folder)


def methods(folder):
    return (folder / "methods.md").read_text("utf-8")


@pytest.fixture(scope="module")
def peptide(tmp_path_factory):
    """A run from a file, and into a folder, whose names are markup."""
    home, built = tmp_path_factory.mktemp("report"), mdfund.prepare(sequence="AGA", solvent="vacuum")
    with (path := home / f"{HOSTILE}.pdb").open("w", encoding="utf-8") as file:
        app.PDBFile.writeFile(built.topology, built.positions, file)
    model = mdfund.prepare(path, solvent="vacuum")
    for residue in model.topology.residues():
        residue.name = "$\\{$"
    heat = Heat(duration=0.4, forces=[PositionRestraint(k=100)])
    stages = Minimize(steps=30), Quench(), heat, Produce(duration=2, thermostat="langevin")
    return run(home / HOSTILE, model, *stages).folder


@pytest.mark.slow
def test_names_stay_text(peptide):
    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append(tag)

        def handle_data(self, data):
            words.append(data)

    tags, words = [], []
    Reader().feed((peptide / "report.html").read_text("utf-8"))
    assert "script" not in tags
    assert f"the file {HOSTILE}.pdb" in "".join(words)
    assert r"\<script\>alert(1)\<\\script\>\$\\x{\$ \*b\* [a]\(b)" in methods(peptide)


def test_the_methods_say_what_was_run(peptide):
    text = methods(peptide)
    for part in (
        "without periodic boundaries",
        "Non-bonded interactions had no cutoff",
        "Bonds to hydrogen were constrained",
        "30 steps of steepest descent",
        "linear ramp from 5 to 300 K",
        "k 100 kJ/mol/nm²",
        "Production ran for 2 ps in steps of 2 fs, at 300 K with the Langevin thermostat (friction 1 /ps)",
        "one run (seed 1), with 2.5 ps of dynamics",
    ):
        assert part in text
    number = text.split("(friction 1 /ps) [")[1].split("]")[0]
    assert f"\n{number}. Zhang et al., J. Phys. Chem. A" in text
    assert not any(absent in text for absent in ("water", "barostat", "Ewald", "volume"))


@pytest.mark.parametrize("width", [375, 1280])
def test_the_page_renders_in_a_browser_with_no_error_and_no_network(peptide, browser, width):
    tab, faults, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        tab.on(event, lambda fault: faults.append(fault))
    tab.on("request", lambda request: requests.append(request.url.partition(":")[0]))
    tab.goto((peptide / "report.html").as_uri())
    assert not faults
    assert [scheme for scheme in requests if scheme != "data"] == ["file"]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.locator(".verdict").count() == 4
    assert tab.locator("h1").inner_text() == HOSTILE
    shown = tab.evaluate("[...document.images].map(image => image.naturalWidth && image.width)")
    assert len(shown) == 7  # three indicators, the picture, RMSD, RMSF and Rg
    assert min(shown) >= 288  # where a label of 10 pt is 10 px high


def test_an_unfinished_run_is_reported_as_far_as_it_has_come_even_while_locked(tmp_path):
    stages = Produce(duration=100, log_every=0.02, pressure=1), Quench()
    with pytest.raises(mdfund.Interrupted):
        Protocol(stages, platform="CPU", max_time="1 us", report=True).run(water(), tmp_path)
    assert not (tmp_path / "report.html").exists()
    record = (tmp_path / "run.json").read_bytes()
    with locked(tmp_path):
        assert "The run is still going" in write(tmp_path).read_text("utf-8")
    assert (tmp_path / "run.json").read_bytes() == record
    for part in (
        "Production ran for 20 fs",
        "is unfinished (100 ps were planned)",
        "No step of 02-quench",
        "144 atoms (48 water molecules) in a periodic box of initially 1.13 × 1.13 × 1.13 nm",
        "particle mesh Ewald",
        "Water was kept rigid",
        "The water model was TIP3P",
    ):
        assert part in methods(tmp_path)


def test_a_run_that_fails_at_once_has_a_report(tmp_path, capsys):
    model = mdfund.prepare(sequence="YG", solvent="vacuum")
    with pytest.raises(mdfund.RunError, match="blew up"):
        run(tmp_path, model, Minimize(steps=20), Produce(duration=4, timestep="20 fs", log_every=1))
    assert "02-produce blew up" in capsys.readouterr().out
    assert "blew up at once" in (tmp_path / "report.html").read_text("utf-8")
    assert "ff14SB for protein" in methods(tmp_path)


def test_a_fault_in_the_report_costs_the_run_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(page, "publish", lambda *_: 1 / 0)
    assert run(tmp_path, ARGON, Minimize(steps=2)).finished
    warning = capsys.readouterr().err
    assert "ZeroDivisionError" in warning
    assert f"mdfund report {tmp_path}" in warning


@pytest.mark.slow
def test_the_report_is_on_by_default_and_can_be_made_later(tmp_path):
    assert Protocol([Minimize()]).report
    run(tmp_path, ARGON, Minimize(steps=2), report=False)
    assert not (tmp_path / "report.html").exists()
    done = cli("report", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("does not apply") == 4
    assert str(tmp_path / "report.html") in done.stdout
    assert "2 steps of steepest descent" in methods(tmp_path)


@pytest.mark.slow
def test_a_damaged_trajectory_leaves_the_verdicts(peptide, tmp_path):
    folder = shutil.copytree(peptide, tmp_path / "copy")
    (folder / "04-produce/trajectory.xtc").write_bytes(b"damaged")
    assert write(folder).read_text("utf-8").count('class="verdict') == 4


def test_thinning_keeps_a_spike():
    time, values = np.arange(1e6), np.zeros(10**6)
    values[123_457] = 1
    time, values = figures.thinned(time, values)
    assert len(time) <= 1000
    assert time[values.argmax()] == 123_457


@pytest.mark.slow
def test_the_picture_is_never_a_mirror_image():
    for points in np.random.default_rng(1).standard_normal((20, 4, 3)):
        turned = solute._along_principal_axes(points)
        assert np.linalg.det(turned[1:] - turned[0]) == pytest.approx(np.linalg.det(points[1:] - points[0]))
