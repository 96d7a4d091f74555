"""The loop that every search shares: step, record, offer a checkpoint, stop when asked."""

from abc import ABC, abstractmethod

import numpy as np

from distsbm._jit.randomness import new_stream
from distsbm.common.chain import Arrays, ChainContext, ChainOutcome
from distsbm.inference.variational.em import VariationalState


class Search(ABC):
    """A search that improves a partition step by step, and can resume exactly after any step."""

    def __init__(self, state: VariationalState, max_blocks: int, seed: int, context: ChainContext) -> None:
        self.state, self.max_blocks, self.context = state, max_blocks, context
        self.stream = new_stream(seed)
        self.trace: list[tuple[float, float, float]] = []

    @abstractmethod
    def begin(self) -> None:
        """Prepare a fresh search, leaving the number of blocks within its bounds."""

    @abstractmethod
    def step(self) -> bool:
        """Leave a tidy partition that is no worse. Returns whether there is more to do."""

    @abstractmethod
    def memory(self) -> Arrays:
        """What the search must remember between steps, apart from the partition and the stream."""

    @abstractmethod
    def recall(self, memory: Arrays) -> None:
        """Take up a search from what `memory` returned."""

    def stage(self) -> str:
        """What the next step does, in a word or two."""
        return f"step {len(self.trace)}"

    def objective(self) -> float:
        return self.state.free_energy()

    def run(self) -> ChainOutcome:
        if self.context.resume is None:
            self.begin()
            self._record()
        else:
            self._resume({name: array.copy() for name, array in self.context.resume.items()})
        stopped = False
        while not stopped:
            more = self.step()
            self._record()
            if not more:
                break
            self.context.checkpoint(self._snapshot)
            stopped = self.context.should_stop()
        return self.outcome(stopped)

    def outcome(self, stopped: bool) -> ChainOutcome:
        trace = np.array(self.trace)
        moved = np.append(True, (trace[1:, 1:] != trace[:-1, 1:]).any(axis=1))
        moved[-1] = True
        model = self.state.model
        priors, figures = model.for_outcome(self.state.priors)
        arrays: Arrays = {"responsibilities": self.state.responsibilities, **priors}
        arrays |= model.pair_factors.arrays() if model.pair_factors else {}
        return ChainOutcome(
            objective=self.objective(),
            n_blocks=self.state.n_blocks,
            labels=self.state.labels(),
            trace=trace[moved],
            arrays=arrays,
            metrics={"steps": float(len(trace) - 1), **figures},
            stopped=stopped,
        )

    def _record(self) -> None:
        self.trace.append((len(self.trace), self.objective(), self.state.n_blocks))
        self.context.report(self.stage(), self.trace[-1][1], int(self.trace[-1][2]))

    def _snapshot(self) -> Arrays:
        shared = {"stream": self.stream.copy(), "trace": np.array(self.trace)}
        return {name: array.copy() for name, array in self.state.snapshot().items()} | shared | self.memory()

    def _resume(self, snapshot: Arrays) -> None:
        self.state.resume(snapshot)
        self.stream[:] = snapshot["stream"]
        self.trace = [tuple(row) for row in snapshot["trace"].tolist()]
        self.recall(snapshot)
