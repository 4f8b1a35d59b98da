"""Replicas on two cores, the cost of exchanging, and what the driver has to carry."""

import pickle
import tempfile
import time
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np

import mdfund
from benchmarks.timing import race, report
from mdfund.base.progress import Meter, Progress
from mdfund.dynamics.dynamics import Snapshot
from mdfund.run.executors import Resources
from mdfund.run.stepper import Stepper
from mdfund_protocols import Produce, Protocol, ReplicaExchange
from mdfund_protocols.exchange import driver, schemes, segment
from mdfund_protocols.exchange.driver import Driver
from mdfund_protocols.exchange.slot import ThermodynamicSlot

ONE_THREAD = {"platform": "CPU", "threads": 1, "report": False, "seed": 1}


def in_a_folder(work: Callable[[str], object]) -> Callable[[], None]:
    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            work(folder)

    return run


def throughput(water: mdfund.Model) -> None:
    """Whole calls are timed, so starting the workers counts."""
    protocol = Protocol([Produce(duration="20 ps", thermostat="langevin", log_every="1 ps")], **ONE_THREAD)
    one = in_a_folder(partial(protocol.run, water, quiet=True))
    two = in_a_folder(partial(protocol.replicate, water, count=2, quiet=True))
    times = race({"one": one, "two": two}, rounds=2, warm_up=False)
    report("throughput of two replicas on two cores / one on one", times["two"] / 2, times["one"], 1.7)


def exchanging(water: mdfund.Model, replicas: int) -> None:
    """The time between exchanges, against that which each of two workers spends on steps within it."""
    ends = []

    def timed(*arguments: object) -> object:
        advance, spent = Stepper.advance, []

        def timed_advance(stepper: Stepper, *due: object) -> int:
            began, step = time.perf_counter(), advance(stepper, *due)
            spent.append(time.perf_counter() - began)
            return step

        with mock.patch.object(Stepper, "advance", timed_advance):
            outcome = segment.run(*arguments)
        if outcome:
            outcome.slot.row["stepping"] = sum(spent)
        return outcome

    whole_round, stepping = Driver._advance, []

    def noting(self: Driver, *arguments: object, **options: object) -> None:
        whole_round(self, *arguments, **options)
        stepping.append([slot.row.pop("stepping") for slot in self.slots])

    kelvins, duration = 300 + 5 * np.arange(replicas), 1 + 40 // replicas
    stage = ReplicaExchange(temperatures=kelvins.tolist(), duration=duration, log_every=1, save_every=10)
    with (
        mock.patch.object(driver, "segment", mock.Mock(run=timed)),
        mock.patch.object(Driver, "_advance", noting),
        mock.patch.object(Meter, "update", lambda *_: ends.append(time.perf_counter())),
    ):
        in_a_folder(partial(Protocol([stage], workers=2, **ONE_THREAD).run, water, quiet=True))()
    rounds, steps = np.diff(ends), np.array(stepping[1:-1])
    report(
        f"{replicas} replicas that exchange every ps / their steps alone",
        rounds,
        steps.sum(axis=1) / 2,
        0.952,
    )
    if replicas == 2:
        report("  the same / the steps of the slower one", rounds, steps.max(axis=1))


def choosing() -> None:
    rng, betas = np.random.default_rng(1), np.linspace(0.4, 0.3, 8)
    choose = partial(
        schemes.exchange, "permutation", rng.permutation(8), betas, 50 * rng.normal(size=8), 0, rng
    )
    ms = 1000 * race({"": choose}, rounds=50)[""].mean()
    print(f"choosing a permutation of 8: {ms:.1f} ms  (target 20: {'met' if ms < 20 else 'MISSED'})")


def messages() -> None:
    """Send slots to two workers and back, with no steps, which is all that the driver has to do for each."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for where, resources in (
            ("local", Resources(workers=2)),
            ("dask", Resources(cluster=cluster.scheduler_address)),
        ):
            with resources.executor(64, Progress(quiet=True)) as executor:
                for atoms in (3_000, 25_000, 100_000):
                    slot = ThermodynamicSlot(
                        Snapshot(0, *np.random.default_rng(1).random((2, atoms, 3)), np.eye(3), {}), {}
                    )

                    def echo(slot: ThermodynamicSlot = slot) -> None:
                        for future in [executor.submit(lambda each: each, slot) for _ in range(32)]:
                            future.result()

                    ms = 1000 * np.median(race({"": echo}, rounds=3)[""]) / 32
                    print(f"{where}, {atoms:,} atoms: {len(pickle.dumps(slot)) / 1e6:.2f} MB, {ms:.1f} ms")


def main() -> None:
    water = mdfund.systems.water_box(216)
    choosing()
    messages()
    exchanging(water, 2)
    exchanging(water, 6)
    throughput(water)
