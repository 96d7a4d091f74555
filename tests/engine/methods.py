"""A small, real method for the engine's tests, whose chains can be held, slowed and broken."""

import os
import signal
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import sparse

from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Adjacency
from distsbm.api.running import RunOptions, run
from distsbm.common.chain import ChainOutcome
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.results.partition import PartitionResult

BLOCKS = 3


def ring_of_cliques(size=8, directed=False):
    matrix = np.kron(np.eye(BLOCKS, dtype=int), 1 - np.eye(size, dtype=int))
    for block in range(BLOCKS):
        matrix[block * size, (block + 1) % BLOCKS * size + 1] = 1
    return Network.from_csr(sparse.csr_array(matrix if directed else matrix | matrix.T), directed=directed)


def cost(adjacency, labels):
    """The edges between blocks, plus a penalty for large blocks."""
    sources = np.repeat(labels, np.diff(adjacency.out_start))
    return float((sources != labels[adjacency.out_vertex]).sum() + (np.bincount(labels) ** 2).sum() / 3)


def in_object_store(adjacency):
    """Whether the edges lie in memory that is mapped from Ray's store, as far as Linux shows it."""
    if "ray" not in sys.modules or sys.platform != "linux":
        return False
    lines = [line for line in Path("/proc/self/maps").read_text().splitlines() if "plasma" in line]
    spans = [[int(end, 16) for end in line.split()[0].split("-")] for line in lines]
    return all(any(low <= array.ctypes.data < high for low, high in spans) for array in adjacency[:6])


def try_moves(adjacency: Adjacency, state, seeds):
    labels, pause, log = state
    verdicts = []
    for seed in seeds:
        time.sleep(pause)
        rng, moved = np.random.default_rng(seed), labels.copy()
        moved[rng.integers(len(labels))] = rng.integers(BLOCKS)
        verdicts.append((cost(adjacency, moved), moved))
    if log:
        Path(log, f"trials-{os.getpid()}").touch()
        in_parallel(lambda thread, _: (Path(log, f"thread-{thread}").touch(), time.sleep(0.002)), 8, 1e9)
    return verdicts


@dataclass(frozen=True)
class Descent:
    """Each round keeps the best of some random moves. Only `rounds` decides the outcome.

    A chain in `held` writes its process id to `folder/chain-N` after its second round, and waits there
    until `folder/go` exists. `faults` maps a chain to the way it fails.
    """

    rounds: int = 5
    pause: float = 0.0
    estimate: float = 0.001
    folder: Path | None = None
    held: tuple = ()
    faults: dict = field(default_factory=dict)
    pools_chains: bool = False
    has_trials: bool = True
    objective_name = "cost"

    def settings(self):
        return {"rounds": self.rounds, "model": "cut"}

    def estimate_seconds(self, adjacency):
        return self.estimate

    def warm_up(self, adjacency):
        pass

    def run(self, adjacency, index, seed, context):
        self._fail(index)
        if context.resume is None:
            labels, trace = np.random.default_rng(seed).integers(BLOCKS, size=adjacency.n_vertices), []
            labels = context.parents[0] if context.parents else labels
        else:
            labels, trace = context.resume["labels"], context.resume["trace"].tolist()
        first = len(trace)
        while len(trace) < self.rounds:
            seeds = [(seed, len(trace), trial) for trial in range(8)]
            state = labels, self.pause, self.folder
            verdicts = context.map_trials(try_moves, adjacency, state, seeds, [self.pause] * len(seeds))
            objective, labels = min([(cost(adjacency, labels), labels), *verdicts], key=lambda v: v[0])
            trace.append([len(trace), objective, len(np.unique(labels))])
            context.report("descending", objective, BLOCKS)
            context.checkpoint(lambda: {"labels": labels, "trace": np.array(trace)})  # noqa: B023
            if self.faults.get(index) == "midway" and context.resume is None:
                raise MemoryError
            if index in self.held and len(trace) == 2:
                self._wait(index, context)
            if context.should_stop():
                break
        return ChainOutcome(
            objective=cost(adjacency, labels),
            n_blocks=len(np.unique(labels)),
            labels=labels.astype(np.int32),
            trace=np.array(trace),
            arrays={"memberships": np.eye(BLOCKS)[labels]},
            metrics={
                "pid": os.getpid(),
                "first_round": first,
                "in_store": in_object_store(adjacency),
            },
            stopped=len(trace) < self.rounds,
        )

    def _wait(self, index, context):
        draft = self.folder / f"draft-{index}"
        draft.write_text(str(os.getpid()))
        draft.replace(self.folder / f"chain-{index}")
        while not (self.folder / "go").exists() and not context.should_stop():
            time.sleep(0.02)

    def _fail(self, index):
        match self.faults.get(index):
            case "raise":
                raise ZeroDivisionError("unlucky")
            case "input":
                raise InputError("This network will not do.")
            case "crash":
                os.kill(os.getpid(), signal.SIGKILL)
            case "once" if not (self.folder / "failed").exists():
                (self.folder / "failed").touch()
                raise MemoryError


class CutResult(PartitionResult):
    kind = "cut"


def build(finished):
    return CutResult(network=finished.network, memberships=finished.best.arrays["memberships"])


def descend(method=None, network=None, **options):
    options = RunOptions(**{"backend": "local", **options})
    return run(network or ring_of_cliques(), method or Descent(), options, build, kind="cut")


def outcome_of(result):
    """All that must not depend on where, when or with how many interruptions the chains ran."""
    chains = result.chains[["chain", "seed", "status", "cost", "n_blocks", "nmi_to_best"]]
    return chains.to_dict("list"), result.labels.tolist(), result.traces.to_dict("list")
