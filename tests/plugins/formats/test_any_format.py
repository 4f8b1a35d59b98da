import gzip
import shutil

import numpy as np
import pytest

from mdfund import InputError, prepare
from mdfund.base import reading_text
from mdfund.model.builder import make_builder
from mdfund_protocols import Heat, Minimize, Protocol, Quench

SAVED = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "latin-1": lambda text: text.encode("latin-1"),
    "trimmed": lambda text: "\n".join(line.rstrip() for line in text.splitlines()).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("how", SAVED)
def test_files_as_people_save_them(methanol, trialanine, gromacs, energy, tmp_path, how):
    folder = tmp_path / "分子 動力学"
    folder.mkdir()

    def save(path):
        if isinstance(path, list):
            return [save(one) for one in path]
        (copy := folder / path.name.upper()).write_bytes(SAVED[how](path.read_text("utf-8")))
        return copy

    included = gromacs()
    shutil.copytree(tmp_path / "ff", folder / "ff")
    for path in (folder / "ff").iterdir():
        path.write_bytes(SAVED[how](path.read_text()))
    for files in (methanol, trialanine, included):
        model = prepare(**{key: save(path) for key, path in files.items()})
        assert energy(model) == energy(prepare(**files))


def test_settings_survive_their_record(trialanine, gromacs, tmp_path):
    for given in (
        trialanine | {"box": ["3 nm"] * 3, "box_angles": ["60 deg", "60°", "90 deg"]},
        gromacs() | {"includes": tmp_path, "defines": ["-DA", "B=1 2"]},
    ):
        record = make_builder(given).dump()
        again = make_builder({key: value for key, value in record.items() if value is not None})
        assert again.dump() == record and not list(again.differences(record))


@pytest.mark.parametrize("format", [None, "gromacs", {"type": "gromacs", "constraints": "none"}])
def test_keys_of_a_format_follow_the_rules_of_the_file(gromacs, tmp_path, format):
    table = gromacs() | {"format": format}
    with reading_text(tmp_path):
        chosen = make_builder(table | {"includes": "ff", "cutoff": "9 Å"}).format
        assert chosen.includes == (tmp_path.resolve() / "ff",) and chosen.cutoff == pytest.approx(0.9)
        for bare in ({"cutoff": 1}, {"box": [30, 30, 30]}):
            with pytest.raises(InputError, match="unit"):
                make_builder(table | bare)


def test_box_angles(trialanine):
    model = prepare(**trialanine, box=["4 nm"] * 3, box_angles=["60 deg", "60 deg", "90 deg"])
    assert np.linalg.det(model.box._value) == pytest.approx(64 / 2**0.5)


def test_keys_that_do_not_apply(methanol, gromacs, data, tmp_path):
    for settings, message in [
        ({"structure": data / "structures/1UBQ.pdb", "box": [3, 3, 3]}, "box can apply only to a prepared"),
        (methanol | {"parameters": [methanol["topology"]]}, "only to CHARMM"),
        (methanol | {"includes": [tmp_path]}, "only to GROMACS"),
        (gromacs() | {"defines": ["A B"]}, "neither NAME nor NAME=VALUE"),
        (methanol | {"box": "3 nm"}, "three values"),
        (methanol | {"box_angles": ["90 deg"] * 3}, "give the edges too"),
        (methanol | {"box": [3, 3, 3], "box_angles": [90, 90, 90]}, "no box has these angles"),
        (methanol | {"box": [3, 3, 3], "solvent": "vacuum"}, "box cannot apply"),
    ]:
        with pytest.raises(InputError, match=message):
            prepare(**settings)


@pytest.mark.long
@pytest.mark.parametrize("system", ["dipeptide", "ionic", "trialanine"])
def test_every_reference_system_can_be_heated(request, tmp_path, system):
    stages = [Minimize(steps=50), Quench(), Heat(temperature="300 K", duration="1 ps", log_every="0.1 ps")]
    model = prepare(**request.getfixturevalue(system))
    run = Protocol(stages, seed=1, platform="CPU").run(model, tmp_path / "run", quiet=True)
    assert run.finished and 50 < run.energies("heat")["temperature_K"].iloc[-1] < 450
