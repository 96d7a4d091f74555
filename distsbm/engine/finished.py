"""The chains of a job after the run: what a result is built from."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from distsbm.adjacency import Floats, Indices
from distsbm.common.agreement import nmi
from distsbm.common.chain import ChainOutcome, chain_seed
from distsbm.engine.records import DONE, FAILED, STOPPED, ChainRecord, Work
from distsbm.engine.store import ChainStore
from distsbm.network import Network

MAX_TRACE_ROWS = 500_000
"""A result keeps this many steps of all its chains together; longer traces are thinned evenly."""
MIN_TRACE_ROWS = 10


class FinishedChains:
    """Reads chains from the store one at a time, so that memory does not grow with their number.

    `with_outcome` lists the chains that have something to show, in order: those that are done, and those
    stopped on their way. The others failed, or never began.
    """

    def __init__(
        self, network: Network, work: Work, chains: int, store: ChainStore, generations: int = 1
    ) -> None:
        self.generations, self._size = generations, chains // generations
        self.network, (self.adjacency, self.method, self.seed) = network, work
        self._store = store
        self._records = [store.records.get(i) or ChainRecord(i, STOPPED, 0.0) for i in range(chains)]
        self.with_outcome = [record.chain for record in self._records if record.objective is not None]

    @property
    def complete(self) -> bool:
        return all(record.status == DONE for record in self._records)

    @property
    def failures(self) -> list[ChainRecord]:
        return [record for record in self._records if record.status == FAILED]

    @cached_property
    def best_index(self) -> int:
        """The chain with the lowest objective; of equals, the first."""
        return min(self.with_outcome, key=lambda chain: self._records[chain].objective or 0.0)

    @cached_property
    def best(self) -> ChainOutcome:
        return self.outcome(self.best_index)

    def independent(self) -> list[ChainRecord]:
        """The finished chains of the first generation, the best first."""
        done = (record for record in self._records[: self._size] if record.status == DONE)
        return sorted(done, key=lambda record: record.objective or 0.0)

    def outcome(self, chain: int) -> ChainOutcome:
        """One chain. It is sure to have its `arrays` only if it is among the best that its job keeps."""
        return next(self._store.outcomes([chain]))[1]

    def outcomes(self) -> Iterator[tuple[int, ChainOutcome]]:
        """Every chain that has an outcome, with its index, in order."""
        return ((chain, self.outcome(chain)) for chain in self.with_outcome)

    def labels(self) -> Iterator[tuple[int, Indices]]:
        """The index and labels of every chain that has an outcome: quicker, but in no fixed order."""
        return ((chain, labels) for chain, labels, _ in self._store.paths(self.with_outcome))

    @cached_property
    def table(self) -> pd.DataFrame:
        """`chains.csv`: a row for each chain asked for. The method's metrics follow the fixed columns."""
        records = self._records
        columns: dict[str, Any] = {
            "chain": np.arange(len(records)),
            "seed": [chain_seed(self.seed, record.chain) for record in records],
            "status": [record.status for record in records],
            self.method.objective_name: np.array([record.objective for record in records], np.float64),
            "n_blocks": _counts([record.n_blocks for record in records]),
            "nmi_to_best": self._survey[0],
            "seconds": [record.seconds for record in records],
        }
        if self.generations > 1:
            columns["generation"] = columns["chain"] // self._size
            columns["parent"] = pd.array([record.metrics.get("parent") for record in records], dtype="Int64")
        for name in dict.fromkeys(name for record in records for name in record.metrics):
            columns.setdefault(name, [record.metrics.get(name, np.nan) for record in records])
        if self.failures:
            columns["error"] = [record.error or None for record in records]
        return pd.DataFrame(columns)

    @cached_property
    def traces(self) -> pd.DataFrame:
        """The columns `chain`, `step`, the objective and `n_blocks`."""
        traces = [self._survey[1][chain] for chain in self.with_outcome]
        steps, objectives, n_blocks = np.concatenate([np.empty((0, 3)), *traces]).T
        return pd.DataFrame(
            {
                "chain": np.repeat(np.array(self.with_outcome, np.int64), [len(trace) for trace in traces]),
                "step": steps.astype(np.int64),
                self.method.objective_name: objectives,
                "n_blocks": n_blocks.astype(np.int64),
            }
        )

    @property
    def summary(self) -> dict[str, Any]:
        """The entries that every summary has, other than the network's and the settings."""
        found: dict[str, Any] = {}
        if self.with_outcome:
            best = self._records[self.best_index]
            others = self._survey[0][
                [chain for chain in self.with_outcome if best.chain != chain < self._size]
            ]
            found = {
                "n_blocks": best.n_blocks,
                self.method.objective_name: best.objective,
                "best_chain": best.chain,
                "agreement": others.mean() if len(others) else None,
            }
        return found | {
            "objective": self.method.objective_name,
            "complete": self.complete,
            "chains": len(self._records),
            "chains_done": sum(record.status == DONE for record in self._records),
            "chains_failed": len(self.failures),
        }

    @cached_property
    def _survey(self) -> tuple[Floats, dict[int, Floats]]:
        """One pass over the store: each chain's agreement with the best, and its thinned trace."""
        agreement, traces = np.full(len(self._records), np.nan), {}
        rows = max(MIN_TRACE_ROWS, MAX_TRACE_ROWS // len(self._records))
        for chain, labels, trace in self._store.paths(self.with_outcome):
            agreement[chain] = nmi(labels + 1, self.best.labels + 1)  # -1 stands for "in no block"
            traces[chain] = thinned(trace, rows)
        return agreement, traces


def thinned(trace: Floats, rows: int) -> Floats:
    """At most so many evenly spread rows, among them the first and the last."""
    return trace if len(trace) <= rows else trace[np.linspace(0, len(trace) - 1, rows).round().astype(int)]


def _counts(values: list[int | None]) -> Any:
    return pd.array(values, dtype="Int64") if None in values else np.array(values, np.int64)
