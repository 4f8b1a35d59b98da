import pytest

import mdfund_plugins
import mdfund_protocols
from mdfund import InputError
from mdfund.contracts import Settings
from mdfund_plugins import NoseHooverChain, PositionRestraint
from mdfund_protocols import Produce


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"duraton": "1 ps"}, "unknown key 'duraton'; did you mean 'duration'"),
        ({}, "'duration' is required"),
        ({"duration": "-1 ps"}, "duration: must be greater than 0"),
        (
            {"duration": 1, "thermostat": "langevn"},
            "thermostat: unknown thermostat 'langevn'; did you mean 'langevin'",
        ),
        ({"duration": 1, "thermostat": {"type": "berendsen", "taus": 1}}, "berendsen: unknown key 'taus'"),
        ({"duration": 1, "thermostat": PositionRestraint()}, "'thermostat' is needed"),
        ({"duration": 1, "thermostat": NoseHooverChain}, r"write NoseHooverChain\(\)"),
        ({"duration": 1, "thermostat": {"type": "nose-hoover-chain", "length": True}}, "not true or false"),
    ],
)
def test_refusals_name_the_key_and_the_remedy(settings, message):
    with pytest.raises(InputError, match=message):
        Produce(**settings)


def test_settings_are_frozen():
    with pytest.raises(ValueError, match="frozen"):
        NoseHooverChain().tau = 1


def test_repr_builds_the_same_again():
    stage = Produce(
        duration="1 ns", pressure=2, thermostat=NoseHooverChain(tau="1 ps"), forces=PositionRestraint()
    )
    assert (
        eval(
            repr(stage),
            {
                name: getattr(each, name)
                for each in (mdfund_plugins, mdfund_protocols)
                for name in each.__all__
            },
        )
        == stage
    )


def test_a_key_unknown_to_an_older_release_counts_only_when_set():
    recorded = {"type": "nose-hoover-chain", "tau": "500 fs"}
    assert not list(NoseHooverChain().differences(recorded))
    assert list(NoseHooverChain(length=5).differences(recorded)) == [("length", None, 5)]


def test_keys_values_and_names_may_be_british_or_american():
    assert mdfund_plugins.HarmonicWall(radius=1, center=3) == mdfund_plugins.HarmonicWall(radius=1, centre=3)
    assert (
        mdfund_protocols.Minimize(minimiser="l-bfgs").replace(minimiser="steepest-descent")
        == mdfund_protocols.Minimize()
    )
    assert (
        mdfund_protocols.ReplicaExchange(temperatures=[1, 2], duration=1, scheme="neighbor").scheme
        == "neighbour"
    )
    assert mdfund_protocols.Protocol(["minimise"]).stage == (mdfund_protocols.Minimize(),)
    with pytest.raises(ValueError, match="centre is given twice"):
        mdfund_plugins.HarmonicWall(radius=1, center=3, centre=4)


def test_a_former_default_is_kept_only_where_it_was_in_force_and_nothing_is_given():
    class Inner(Settings):
        former_defaults = {"every": 1}  # noqa: RUF012
        every: int = 5

    class Outer(Settings):
        parts: tuple[Inner, ...] = (Inner(),)

    def every(settings, recorded):
        return settings.as_begun({"parts": [recorded]}).parts[0].every

    assert every(Outer(), {"every": 1}) == every(Outer(), {}) == 1
    assert every(Outer(), {"every": 5}) == every(Outer(), {"every": 2}) == 5
    assert every(Outer(parts=[Inner(every=5)]), {"every": 1}) == 5
