"""Files as people save them, and whole entries, made by editing the reference structures."""

import gzip
from pathlib import Path

import pytest
from openmm import app

from entries import (
    as_mmcif,
    charge,
    hetero,
    same,
)
from mdfund import InputError, prepare
from mdfund_protocols import Heat, Minimize, Protocol, Quench


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("crlf.PDB", lambda text: text.replace("\n", "\r\n").encode()),
        ("構造 ファイル.pdb", lambda text: text.encode("utf-8-sig")),
        ("wide.pdb", lambda text: text.encode("utf-16")),
        ("latin.ent", lambda text: f"REMARK   1 1.8 Å, Müller\n{text}".encode("latin-1")),
        ("packed.pdb.gz", lambda text: gzip.compress(text.encode())),
        ("trimmed.pdb", lambda text: "\n".join(line[:54] for line in text.splitlines()).encode()),
    ],
)
def test_saved_forms(make, ubq, tmp_path, name, save):
    lines = [*ubq[:17], hetero("CA", 50, "CA", "CA", [0, 0, 0]), hetero("CL", 51, "CL", "CL", [9, 0, 0])]
    (tmp_path / name).write_bytes(save("\n".join(map(str, lines))))
    assert same(prepare(tmp_path / name, solvent="vacuum"), make(lines))


def test_a_file_that_is_cut_short_is_refused(make, ubq):
    with pytest.raises(InputError, match="line 10 is cut short"):
        make([*ubq[:9], str(ubq[9])[:51]])
    with pytest.raises(InputError, match="atom_site is cut short"):
        make([*as_mmcif(ubq), "99 C CA . GLY A 7"])


def test_an_id_is_fetched(make, ubq, tmp_path, monkeypatch):
    monkeypatch.setenv("MDFUND_CACHE", str(tmp_path))
    monkeypatch.setenv("MDFUND_PDB_URL", (tmp_path / "mirror").as_uri())
    (tmp_path / "mirror").mkdir()
    (tmp_path / "mirror/9XYZ.cif").write_text("\n".join([*as_mmcif(ubq), "#\n"]).replace("test", "9XYZ"))
    assert same(prepare("9xyz", solvent="vacuum"), make(ubq))


@pytest.mark.slow
def test_a_solvated_structure_can_be_stripped():
    model = prepare(Path(app.__file__).parent / "data" / "test.pdb", solvent="vacuum")
    assert not {r.name for r in model.topology.residues()} & {"HOH", "Cl", "CL"}
    assert model.box is None and charge(model) == 2


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["1UBQ.pdb", "1UBQ.cif", "1L2Y.pdb", "1PLW.pdb", "1UAO.pdb", "1CRN.pdb", "1BNA.pdb", "3O5R.pdb"]
)
def test_every_reference_structure_survives_heating(data, tmp_path, name):
    path, has_ligand = data / "structures" / name, name == "3O5R.pdb"
    if has_ligand:
        with pytest.raises(InputError, match=r"FK5 A 1001 .*--drop-ligands"):
            prepare(path)
    model = prepare(path, padding="0.5 nm", drop_ligands=has_ligand)
    stages = [Minimize(steps=50), Quench(), Heat(temperature="300 K", duration="0.4 ps", log_every="0.1 ps")]
    run = Protocol(stages, seed=1, platform="CPU").run(model, tmp_path / "run", quiet=True)
    assert 50 < run.energies("heat").temperature_K.iloc[-1] < 400
