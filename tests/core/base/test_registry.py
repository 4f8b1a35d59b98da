import pytest

import mdfund
from mdfund.base import registry
from mdfund.base.registry import KINDS, entries
from mdfund.cli.plugins import plugins
from mdfund_plugins import NoseHooverChain

MODULE = '''
from mdfund.contracts import Thermostat

class Unfinished(Thermostat):
    """Lacks its one method."""
    name = "unfinished"

class Misnamed(Thermostat):
    """Has another name than its entry point."""
    name = "other"
    def exchange(self, bath, h): pass
'''


@pytest.fixture
def strangers(tmp_path, monkeypatch):
    (tmp_path / "stranger_plugins.py").write_text(MODULE)
    (info := tmp_path / "stranger-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[mdfund.thermostats]\nunfinished = stranger_plugins:Unfinished\n"
        "misnamed = stranger_plugins:Misnamed\n"
        "absent = no_such_module:Thing\nfunction = math:sin\ngauss = stranger_plugins:Misnamed\n"
        "[mdfund.thermostat]\nlost = stranger_plugins:Misnamed\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    registry.entries.cache_clear()
    yield
    registry.entries.cache_clear()


@pytest.mark.parametrize("name", ["nose-hoover-chain", "Nosé-Hoover chain", "nose_hoover_chain"])
def test_spellings(name):
    assert mdfund.plugin("thermostat", name) is NoseHooverChain


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("unfinished", "does not define exchange"),
        ("misnamed", 'write name = "misnamed" in the class'),
        ("absent", "from stranger is broken .ModuleNotFoundError"),
        ("function", "does not derive"),
        ("lost", "unknown group 'mdfund.thermostat'; did you mean 'mdfund.thermostats'"),
        ("gauss", "registered by both"),
    ],
)
def test_a_broken_plugin_disables_only_itself(strangers, capsys, name, message):
    with pytest.raises(mdfund.InputError, match=message):
        mdfund.plugin("thermostat", name)
    assert mdfund.plugin("thermostat", "nose-hoover-chain") is NoseHooverChain
    plugins()
    assert capsys.readouterr().out.count("DISABLED") == 5


@pytest.mark.parametrize("kind", registry.KINDS)
def test_every_built_in_plugin_is_documented(kind):
    for name, (entry,) in registry.entries(kind).items():
        if registry.package(entry) == "mdfund":
            plugin = mdfund.plugin(kind, name)
            assert plugin.__doc__
            if kind == "analysis":
                continue
            is_method = kind in (
                "integrator",
                "thermostat",
                "barostat",
                "minimizer",
                "force",
                "stage",
                "protocol",
            )
            assert plugin.reference or not is_method or name == "openmm"
            assert plugin.ensemble or kind not in ("integrator", "thermostat", "barostat")
            assert all(field.description for field in plugin.model_fields.values())


@pytest.mark.parametrize("kind", KINDS)
def test_every_plugin_can_be_explained(kind, capsys):
    for name in entries(kind):
        plugins(name)
        assert f"{name}: {kind} from" in capsys.readouterr().out
