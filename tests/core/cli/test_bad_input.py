"""Bad input ends with status 2, a message that names the cause, no traceback and nothing written."""

import codecs
import gzip
import sys

import pytest

import mdfund
from mdfund.cli import main
from mdfund.run import protocol_file
from mdfund.store.model_files import write_model

HEAD = '[model]\nprepared = "argon"\n'
STAGE = HEAD + '[[stage]]\ntype = "produce"\nduration = "1 ps"\n'
ATOM = "HETATM    1 NA    NA A   1       0.000   0.000   0.000  1.00  0.00          NA\n"

PROTOCOLS = {
    "empty": ("", "needs a [model] table"),
    "no stages": (HEAD, "'stage' is required"),
    "single brackets": (HEAD + '[stage]\ntype = "quench"', "begin each with [[stage]]"),
    "unquoted quantity": (STAGE + "timestep = 2 fs", "quantities need quotes"),
    "curly quotes": (STAGE + "timestep = “2 fs”", "straight quotes"),
    "windows path": ('[model]\nstructure = "C:\\Users\\x.pdb"', "write paths with /"),
    "repeated key": (STAGE + 'duration = "2 ps"', "not valid TOML"),
    "bare number": (STAGE + "temperature = 300", "has no unit"),
    "decimal comma": (STAGE + 'timestep = "0,5 fs"', "comma"),
    "wrong dimension": (STAGE + 'pressure = "1 nm"', "not a pressure"),
    "below absolute zero": (STAGE + 'temperature = "-300 °C"', "greater than 0"),
    "not a number": (STAGE + "constraint_tolerance = nan", "finite"),
    "broken steps": (STAGE + 'timestep = "3 fs"', "whole number of steps"),
    "unknown thermostat": (STAGE + 'thermostat = "nose-hover"', "did you mean 'nose-hoover'"),
    "impossible pairing": (STAGE + 'thermostat = "gauss"\nbarostat = "mtk"', "changes the kinetic energy"),
    "empty selection": (STAGE + 'forces = [{ type = "fixed-atoms", atoms = "protein" }]', "matches no atom"),
    "code as a selection": (
        STAGE + "forces = { type = 'fixed-atoms', atoms = 'open(\"run\", \"w\")' }",
        "cannot read",
    ),
    "deep selection": (
        STAGE + f'forces = {{ type = "fixed-atoms", atoms = "{"(" * 300}all{")" * 300}" }}',
        "cannot read",
    ),
    "index out of range": (STAGE + 'forces = [{ type = "fixed-atoms", atoms = [99] }]', "0 to 31"),
    "expression as a number": (
        STAGE + 'thermostat = { type = "bussi", tau = "1 ps; kT = 0" }',
        "cannot read the unit",
    ),
    "two sources": (
        '[model]\nprepared = "argon"\nstructure = "atom.pdb"\n[[stage]]\ntype = "quench"',
        "give",
    ),
    "salt in a prepared model": (STAGE.replace("[[", 'salt = "1 M"\n[[', 1), "cannot apply"),
    "negative seed": ("seed = -1\n" + STAGE, "seed"),
    "too many stages": (HEAD + '[[stage]]\ntype = "quench"\n' * 1000, "limit of 999"),
    "too large": (STAGE + "#" * 1_000_001, "limit of 1 MB"),
    "deep arrays": ("a = " + "[" * 5000 + "]" * 5000, "nested"),
    "deep keys": ("a" + ".a" * 200_000 + " = 1", "nested"),
    "too much output": (STAGE.replace("1 ps", "1000 us") + 'save_every = "2 fs"', "are free"),
    "code page in a value": ((STAGE + 'timestep = "2 µs"').encode("latin-1"), "save the file as UTF-8"),
    "binary": (bytes(range(256)), "not valid TOML"),
}
COMMANDS = {
    "no such protocol file": ("run absent.toml -o run", "No such file"),
    "no such structure": ("run absent.pdb -o run", "absent.pdb"),
    "empty structure": ("run empty.pdb -o run", "no atom records"),
    "cut gzip": ("run cut.pdb.gz -o run", "damaged gzip"),
    "huge padding": ("run atom.pdb -o run --set padding=1000nm", "atoms"),
    "unknown force field": ("run atom.pdb -o run --forcefield ambr14", "did you mean 'amber14'"),
    "unknown setting": ("run atom.pdb -o run --set slat=1M", "did you mean 'salt'"),
    "setting without a value": ("run atom.pdb -o run --set salt", "has no value"),
    "flag without a unit": ("run argon -o run --temperature 300", "'300 K'"),
    "flag that a file overrules": ("run good.toml -o run --duration 1ns", "edit its stages"),
    "topology alone": ("run x.prmtop -o run", "--coordinates"),
    "unknown platform": ("run argon -o run --platform gpu", "platform"),
    "output is a file": ("run good.toml -o atom.pdb", "is a file"),
    "output below a file": ("run good.toml -o atom.pdb/run", "cannot write"),
    "not a prepared folder": ("run newer -o run", "no prepared model"),
    "prepare over a model": ("prepare atom.pdb -o argon", "exists"),
    "status of no run": ("status argon", "not a run folder"),
    "folder of a newer version": ("status newer", "newer mdfund"),
    "damaged manifest": ("run good.toml -o damaged", "damaged"),
    "unknown test system": ("validate thermostat bussi --system watr", "did you mean 'water'"),
}


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_model(mdfund.systems.lj_liquid(32), tmp_path / "argon/model")
    files = {
        "atom.pdb": ATOM,
        "empty.pdb": "",
        "good.toml": STAGE,
        "newer/run.json": '{"format_version": 99}',
        "damaged/run.json": '{"format_',
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    (tmp_path / "cut.pdb.gz").write_bytes(gzip.compress(ATOM.encode())[:30])

    def attempt(command):
        monkeypatch.setattr(sys, "argv", ["mdfund", *command.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        message = capsys.readouterr().err
        assert stopped.value.code == 2, message
        assert message.startswith("error: ")
        assert "Traceback" not in message
        assert not (tmp_path / "run").exists()
        return message

    return attempt


@pytest.mark.parametrize("kind", PROTOCOLS)
def test_bad_protocol_file(refusal, tmp_path, kind):
    content, cause = PROTOCOLS[kind]
    (tmp_path / "p.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert cause in refusal("run p.toml -o run")


@pytest.mark.parametrize("kind", COMMANDS)
def test_bad_command(refusal, kind):
    command, cause = COMMANDS[kind]
    assert cause in refusal(command)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: "# 設定\n".encode("shift-jis") + text.encode(),
        lambda text: text.replace("298.15 K", "25 °C").replace("nose-hoover", "Nosé_Hoover").encode(),
    ],
    ids=["crlf", "bom", "utf-16", "utf-16-without-mark", "code-page-in-a-comment", "spellings"],
)
def test_files_as_people_save_them(refusal, tmp_path, save):
    text = STAGE + 'temperature = "298.15 K"\nthermostat = "nose-hoover"\n'
    (tmp_path / "good.toml").write_text(text)
    (tmp_path / "手順 1.TOML").write_bytes(save(text))
    assert protocol_file.read(tmp_path / "手順 1.TOML") == protocol_file.read(tmp_path / "good.toml")
