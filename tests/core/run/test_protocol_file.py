import shutil

import pytest

from mdfund import InputError
from mdfund.run import protocol_file
from mdfund_plugins import NoseHooverChain
from support import ROOT

EXAMPLE = (ROOT / "examples/protein.toml").read_text()


@pytest.fixture
def path(tmp_path):
    (tmp_path / "1ubq.pdb").touch()
    return shutil.copy(ROOT / "examples/protein.toml", tmp_path / "p.toml")


def test_the_example(path):
    protocol, model = protocol_file.read(path)
    assert model.structure == path.parent / "1ubq.pdb"
    assert [stage.name for stage in protocol.stage] == [
        "minimize",
        "quench",
        "heat",
        "equilibrate",
        "produce",
    ]
    assert protocol.stage[2].forces[0].k == 418.4
    assert protocol.stage[4].thermostat == NoseHooverChain(tau=0.5)
    assert protocol.stage[4].barostat.name == "monte-carlo"


def test_a_named_protocol(path):
    path.write_text('protocol = "standard"\nduration = "5 ns"\n[model]\nstructure = "1ubq.pdb"')
    assert protocol_file.read(path)[0].duration == 5000


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("steps =", "stepz =", "stage 1: minimize: unknown key 'stepz'; did you mean 'steps'"),
        ('"quench"', '"quensh"', "stage 2: unknown stage 'quensh'; did you mean 'quench'"),
        ("100 ps", "100 pss", "stage 3: heat: duration: unknown unit 'pss'; did you mean 'ps'"),
        ('"300 K"', "300", "stage 3: heat: temperature: 300 has no unit"),
        ('"0.5 ps"', "0.5", "stage 5: produce: thermostat: nose-hoover-chain: tau: 0.5 has no unit"),
        ("position-restraint", "position-restrain", "stage 3: .* did you mean 'position-restraint'"),
        ('type = "quench"', "", "stage 2: needs a name, or a table with a 'type'"),
        ("[model]", "[modle]", "unknown key 'modle'; did you mean 'model'"),
        ("[[stage]]", "[[stages]]", "unknown key 'stages'; did you mean 'stage'"),
        ("salt", "sallt", r"\[model\]: unknown key 'sallt'; did you mean 'salt'"),
        ("seed = 1", "seed = ", "is not valid TOML.*line 4"),
    ],
)
def test_refusals_name_the_file_the_stage_and_the_nearest_name(path, right, wrong, message):
    path.write_text(EXAMPLE.replace(right, wrong))
    with pytest.raises(InputError, match=r"p\.toml: " + message):
        protocol_file.read(path)
