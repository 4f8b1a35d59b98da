"""Seeded property tests: quantities, protocol files, and output that was cut short."""

import contextlib
import shutil
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import mdfund
from mdfund.base.settings import reading_text
from mdfund.run import protocol_file
from mdfund.store.checkpoint import Checkpoint
from mdfund.systems import lj_liquid
from mdfund.units import LENGTH, PRESSURE, TEMPERATURE, TIME
from mdfund_protocols import Produce, Protocol

seeded = settings(derandomize=True, deadline=None, database=None)
sizes = st.floats(1e-9, 1e9)
dimensions = st.sampled_from([TIME, TEMPERATURE, PRESSURE, LENGTH])


@seeded
@given(dimensions, sizes)
def test_a_quantity_reads_back_as_written(dimension, number):
    kept = dimension.read(number)
    assert kept == pytest.approx(number, rel=1e-13)
    assert dimension.read(dimension.write(kept)) == kept


@seeded
@given(
    sizes,
    st.sampled_from([("fs", 1e-3), ("ps", 1), ("ns", 1e3), ("µs", 1e6)]),
    st.sampled_from(["", " ", "\u00a0"]),
)
def test_a_time_in_any_unit(number, unit, space):
    assert TIME.read(f"{number!r}{space}{unit[0]}") == pytest.approx(number * unit[1], rel=1e-13)


@settings(seeded, max_examples=500)
@given(dimensions, st.text("0123456789.,-+eE /*^°µÅfpsnmKCbarkJol") | st.text())
def test_any_text_is_read_or_refused(dimension, text):
    with contextlib.suppress(mdfund.InputError):
        assert np.isfinite(dimension.read(text))


taus = st.floats(0.01, 10)
selections = st.text(min_size=1).filter(lambda text: "\ufffd" not in text) | st.lists(
    st.integers(0, 99), min_size=1
)
thermostats = st.just("langevin") | st.fixed_dictionaries(
    {"type": st.sampled_from(["nose-hoover-chain", "bussi"])},
    optional={"tau": taus, "groups": st.lists(selections, max_size=2)},
)
forces = st.fixed_dictionaries({"type": st.just("position-restraint"), "atoms": selections, "k": sizes})
stages = st.fixed_dictionaries(
    {"type": st.just("minimize"), "steps": st.integers(1, 10**6)}
) | st.fixed_dictionaries(
    {
        "type": st.sampled_from(["heat", "anneal", "equilibrate", "produce"]),
        "duration": st.integers(1, 10**9).map(lambda n: n * 0.002),
    },
    optional={
        "temperature": st.floats(1, 1000),
        "thermostat": thermostats,
        "pressure": st.floats(-1000, 1000),
        "barostat": st.sampled_from(["mtk", "c-rescale", "monte-carlo"]),
        "integrator": st.just({"type": "respa", "substeps": [2], "levels": {"my force": 1}}),
        "forces": st.lists(forces, max_size=2),
    },
)


@seeded
@given(st.lists(stages, min_size=1, max_size=4), st.integers(0, 2**63 - 1))
def test_a_protocol_survives_its_file(tmp_path_factory, given_stages, seed):
    resolved = []
    for stage in Protocol(given_stages).stage:
        resolved.append(stage.resolve(resolved, {}))
    table = tomllib.loads(protocol_file.text({"seed": seed}, {}, [stage.dump() for stage in resolved]))
    del table["model"]
    with reading_text(tmp_path_factory.getbasetemp()):
        again = Protocol(**table)
    assert (again.seed, [stage.dump() for stage in again.stage]) == (
        seed,
        [stage.dump() for stage in resolved],
    )


@pytest.fixture(scope="module", params=[8, 30], ids=["plain-frames", "compressed-frames"])
def finished(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run = Protocol([Produce(duration=0.04)], seed=1).run(
        lj_liquid(request.param), folder / "whole", quiet=True
    )
    return run, mdfund.Run(shutil.copytree(run.folder, folder / "cut"))


@settings(seeded, max_examples=40)
@given(st.floats(0.1, 1))
def test_output_cut_anywhere_reads_as_its_whole_rows_and_frames(finished, share):
    whole, cut = finished
    for name in ("energies.csv", "trajectory.xtc", "checkpoint.zip"):
        content = (whole.folder / "01-produce" / name).read_bytes()
        (cut.folder / "01-produce" / name).write_bytes(content[: round(share * len(content))])
    rows, frames = cut.energies("produce"), cut.trajectory("produce")
    assert len(frames) == pytest.approx(20 * share, abs=1.5)
    assert len(rows) == pytest.approx(20 * share, abs=2.5)
    np.testing.assert_array_equal(rows, whole.energies("produce")[: len(rows)])
    np.testing.assert_array_equal(frames.xyz, whole.trajectory("produce").xyz[: len(frames)])
    is_whole = round(share * len(content)) == len(content)
    assert (Checkpoint.unpack(cut.folder / "01-produce/checkpoint.zip") is not None) == is_whole
