"""The contract between a method and the engine that runs its chains.

A chain is a pure function of the network, the method's settings, its index and its seed. It reaches
the outside only through its `ChainContext`, and nothing the context does may change its outcome,
except a request to stop.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Adjacency, Floats, Indices

Arrays = dict[str, NDArray[Any]]
State = TypeVar("State")
Trial = TypeVar("Trial")
Verdict = TypeVar("Verdict")


def chain_seed(seed: int, index: int) -> int:
    """The seed of one chain of a run. It has 48 bits, so spreadsheets and JSON hold it exactly."""
    return int(np.random.SeedSequence([seed, index]).generate_state(1, np.uint64)[0] >> np.uint64(16))


def digest(array: NDArray[Any] | None) -> str | None:
    """What stands for an array among a method's settings."""
    return None if array is None else hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()[:16]


@dataclass(frozen=True)
class ChainOutcome:
    """What a chain found.

    `objective` ranks the chains of one run, lowest first. `labels` is a hard partition, used to measure
    agreement. `trace` has rows of step, objective and number of blocks. `arrays` holds the numbers from
    which the method builds its result, and `metrics` further figures for the chains table and MLflow.
    """

    objective: float
    n_blocks: int
    labels: Indices
    trace: Floats
    arrays: Arrays = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    stopped: bool = False


class ChainContext:
    """A chain's view of the engine. This base class runs serially, never stops and stores nothing."""

    resume: Arrays | None = None
    """The last snapshot of an earlier attempt at this chain; its arrays may be read-only."""
    parents: Sequence[Indices] = ()
    """In a later generation: the labels to start from, and then those of other chains to cross them with."""

    def should_stop(self) -> bool:
        """Whether to return the best so far, marked `stopped`. Cheap: ask several times a second."""
        return False

    def report(self, stage: str, objective: float = math.nan, n_blocks: int = 0) -> None:
        """Say how the chain is getting on, for those who watch. Cheap."""

    def checkpoint(self, snapshot: Callable[[], Arrays]) -> None:
        """Offer a point from which the chain can resume exactly. `snapshot` is called only when due."""

    def map_trials(
        self,
        evaluate: Callable[[Adjacency, State, Sequence[Trial]], list[Verdict]],
        adjacency: Adjacency,
        state: State,
        trials: Sequence[Trial],
        seconds: Sequence[float],
    ) -> list[Verdict]:
        """Evaluate trials against a frozen state, anywhere, and return one verdict each, in order.

        `evaluate` is a module-level function, and a trial's verdict does not depend on which others
        share its batch. The state's arrays may arrive read-only. `seconds` estimates each trial's cost.
        """
        return evaluate(adjacency, state, trials)


class Method(Protocol):
    """A way to fit a model: a picklable, immutable value that holds its settings."""

    @property
    def objective_name(self) -> str:
        """What tables and MLflow call `ChainOutcome.objective`, such as `free_energy`."""

    @property
    def pools_chains(self) -> bool:
        """Whether the result needs the `arrays` of every chain, and not only those of the best."""

    @property
    def has_trials(self) -> bool:
        """Whether chains call `map_trials`, so that idle workers can help them."""

    def settings(self) -> dict[str, Any]:
        """Everything that decides a chain's outcome, as flat JSON values (a `digest` for an array).

        Stored runs resume only with equal settings, and None equals absent. So a setting that a release
        adds must be None unless the user changes it from its default.
        """

    def estimate_seconds(self, adjacency: Adjacency) -> float:
        """The rough cost of one chain, to choose a back end and to batch short chains."""

    def warm_up(self, adjacency: Adjacency) -> None:
        """Compile or load every kernel that `run` will call, so that no chain is timed compiling."""

    def run(self, adjacency: Adjacency, index: int, seed: int, context: ChainContext) -> ChainOutcome:
        """Run one chain. A method that searches over a grid takes its place in it from `index`."""
