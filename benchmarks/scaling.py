"""How the engine scales from one worker to two, and from 1,000 chains to 5,000.

    python -m benchmarks.scaling [chains] [trials] [memory] [many] [--many 1000 5000] [--repeats 1]

Times run from the first chain's start to the last one's end. No chain starts before every worker has
loaded its kernels, so start-up is excluded. Run it on a quiet machine with at least two cores.
"""

import argparse
import multiprocessing
import os
import resource
import signal
import sqlite3
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

import distsbm
from distsbm.api.modelling import FitSettings
from distsbm.api.running import RunOptions, run
from distsbm.common.chain import ChainContext, ChainOutcome
from distsbm.engine.capacity import network_bytes
from distsbm.engine.session import private_ray
from distsbm.results.base import Result
from tests.data import edges_path


class RoundClock(ChainContext):
    """Passes everything on, and adds up the time spent in rounds of trials."""

    def __init__(self, context):
        self.context, self.resume = context, context.resume
        self.should_stop, self.checkpoint = context.should_stop, context.checkpoint
        self.seconds = self.longest_trials = self.rounds = 0

    def map_trials(self, evaluate, adjacency, state, trials, seconds):
        started = time.perf_counter()
        verdicts = self.context.map_trials(evaluate, adjacency, state, trials, seconds)
        spent = time.perf_counter() - started
        self.seconds += spent
        self.longest_trials += spent * max(seconds, default=0) / (sum(seconds) or 1)
        self.rounds += 1
        return verdicts


@dataclass(frozen=True)
class Clocked:
    """A method whose chains wait until `workers` processes are warm, and note when they ran."""

    method: object
    workers: int
    folder: Path
    objective_name = "free_energy"
    pools_chains = False

    @property
    def has_trials(self):
        return self.method.has_trials

    def settings(self):
        return self.method.settings()

    def estimate_seconds(self, adjacency):
        return self.method.estimate_seconds(adjacency)

    def warm_up(self, adjacency):
        self.method.warm_up(adjacency)
        self.meet("warm", wait=False)

    def meet(self, point, wait=True):
        (self.folder / f"{point}-{os.getpid()}").touch()
        while wait and len(list(self.folder.glob(f"{point}-*"))) < self.workers:
            time.sleep(0.01)

    def run(self, adjacency, index, seed, context):
        if index < self.workers:
            self.meet("warm")
        began, clock = time.time(), RoundClock(context)
        outcome = self.method.run(adjacency, index, seed, clock)
        times = {"began": began, "ended": time.time(), "rounds": clock.rounds}
        return replace(
            outcome, metrics=times | {"in_rounds": clock.seconds, "in_longest": clock.longest_trials}
        )


class Weighed(Clocked):
    """Reads every page of the network, and reports what that adds to the worker's memory."""

    def run(self, adjacency, index, seed, context):
        self.meet("warm")
        before = psutil.Process().memory_full_info()
        self.meet("weighed")
        for array in adjacency[:6]:
            array.max()
        self.meet("read")
        after = psutil.Process().memory_full_info()
        self.meet("done")
        sizes = {"pss": after.pss, "added_pss": after.pss - before.pss, "added_uss": after.uss - before.uss}
        return ChainOutcome(0.0, 1, np.zeros(1, np.int32), np.zeros((1, 3)), metrics=sizes)


def chains_table(
    network, chains, workers, wrapper=Clocked, method="enhanced", build=lambda _: Result(), **options
):
    network, search = FitSettings(method=method).method_for(network)
    with tempfile.TemporaryDirectory() as folder:
        options = RunOptions(chains=chains, workers=workers, backend="ray", out=f"{folder}/out", **options)
        return run(network, wrapper(search, workers, Path(folder)), options, build, kind="chains").chains


def span(table):
    return table["ended"].max() - table["began"].min()


def one_against_two(network, chains, repeats):
    """The quickest of the repeats on one worker, and on two."""
    with private_ray(2):
        tables = [[chains_table(network, chains, workers) for workers in (1, 2)] for _ in range(repeats)]
    one, two = (min(column, key=span) for column in zip(*tables, strict=True))
    assert one["free_energy"].equals(two["free_energy"]), "the workers changed the result"
    print(f"  one worker {span(one):.2f} s, two {span(two):.2f} s: {span(one) / span(two):.2f} times as fast")
    return one, two


def parallel_chains(arguments):
    print("16 chains on socal-quakes")
    one_against_two(distsbm.read_network(edges_path("socal-quakes")), 16, arguments.repeats)


def parallel_trials(arguments):
    print("One chain on the planted network of 100,000 vertices")
    tables = one_against_two(distsbm.generate(n_vertices=100_000, n_blocks=50), 1, arguments.repeats)
    one, two = (table.iloc[0] for table in tables)
    print(
        f"  {one['rounds']:.0f} rounds take {one['in_rounds']:.2f} s on one worker "
        f"({one['in_rounds'] / one['seconds']:.0%} of the chain; their longest trials about "
        f"{one['in_longest']:.2f} s), and {two['in_rounds']:.2f} s on two"
    )


def memory(arguments):
    network = distsbm.generate(n_vertices=500_000, n_blocks=50)
    print(f"Proportional set sizes with a network of {network_bytes(network.adjacency) / 1e6:.0f} MB")
    with private_ray(2):
        for workers in (1, 2):
            table = chains_table(network, workers, workers, Weighed)
            total, shared, private = table[["pss", "added_pss", "added_uss"]].sum() / 1e6
            print(
                f"  {workers} worker(s): {total:.0f} MB. Reading the network adds {shared:.0f} MB, "
                f"their share of the copy that the coordinator also maps, and {private:.1f} MB of their own"
            )


def many_chains(arguments):
    print("Classic chains on polbooks, with two workers and tracking in SQLite")
    for chains in arguments.many:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            print(fresh.submit(measure_many, chains, arguments.patience).result())


def measure_many(chains, patience):
    """If MLflow falls behind, it is interrupted `patience` seconds after the chains' end."""
    network, marks = distsbm.read_network(edges_path("polbooks")), {}
    impatience = threading.Timer(patience, os.kill, [os.getpid(), signal.SIGINT])

    def build(finished):
        marks.update(table=finished.table, built=time.time(), cpu=time.process_time())
        impatience.start()
        return Result()

    with private_ray(2), tempfile.TemporaryDirectory() as folder:
        cpu = time.process_time()
        chains_table(network, chains, 2, method="classic", build=build, tracking_uri=folder)
        impatience.cancel()
        ended, writer = time.time(), resource.getrusage(resource.RUSAGE_CHILDREN)
        with closing(sqlite3.connect(f"{folder}/mlflow.db")) as store:
            (logged,) = store.execute("SELECT count(*) - 1 FROM runs").fetchone()
    began, own = marks["table"]["began"].min(), marks["table"]["seconds"].sum()
    stored, each = marks["built"] - began, 1000 / chains
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return (
        f"  {chains:,} chains of {each * own:.1f} ms: {chains / stored:.0f} a second run and stored\n"
        f"    a chain costs {each * (2 * stored - own):.2f} ms of the workers' time beyond its own, "
        f"and {each * (marks['cpu'] - cpu):.2f} ms of the coordinator's CPU\n"
        f"    the coordinator's peak memory is {peak:.0f} MiB\n"
        f"    MLflow took {logged:,} chains in {ended - began:.0f} s, "
        f"at {1000 * (writer.ru_utime + writer.ru_stime) / logged:.0f} ms of CPU each"
    )


PARTS = {"chains": parallel_chains, "trials": parallel_trials, "memory": memory, "many": many_chains}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--many", type=int, nargs="+", default=[1_000, 5_000], metavar="CHAINS")
    parser.add_argument("--patience", type=float, default=30, help="seconds for MLflow to catch up")
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments)


if __name__ == "__main__":
    from benchmarks import scaling  # under its own name, by which other processes can import it

    scaling.main()
