"""The values that pass between the coordinator and whoever runs chains."""

from dataclasses import dataclass, field
from typing import NamedTuple

from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.common.chain import Arrays, ChainOutcome, Method

DONE, STOPPED, FAILED = "done", "stopped", "failed"


class Work(NamedTuple):
    """All that a worker needs to run the chains of one job."""

    adjacency: Adjacency
    method: Method
    seed: int


class Checkpoint(NamedTuple):
    """A chain's snapshot, and the time it had run for when that was taken."""

    arrays: Arrays
    seconds: float


class Status(NamedTuple):
    """How a running chain is getting on. The objective is NaN while it has none."""

    chain: int
    stage: str
    objective: float
    n_blocks: int


class Parents(NamedTuple):
    """The earlier chains that one of a later generation draws on. It starts from the first."""

    generation: int
    chains: list[int]
    labels: list[Indices]


@dataclass(frozen=True)
class Batch:
    """Chains of one job to run in turn. Those not begun within `patience` seconds are handed back."""

    job: int
    chains: list[int]
    resume: dict[int, Checkpoint]
    seconds_left: float
    checkpoint_seconds: float
    patience: float
    parents: dict[int, Parents] = field(default_factory=dict)


@dataclass(frozen=True)
class Ending:
    """How one attempt at a chain ended: with an outcome, or with the cause of its failure."""

    chain: int
    seconds: float
    outcome: ChainOutcome | None = None
    error: str = ""
    bad_input: bool = False
    timeline: Floats | None = field(default=None, compare=False)
    """When it reached the steps of its trace. That is not stored."""


@dataclass(frozen=True, slots=True)
class ChainRecord:
    """The few numbers that the coordinator keeps of a chain."""

    chain: int
    status: str
    seconds: float
    objective: float | None = None
    n_blocks: int | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    error: str = ""

    @classmethod
    def of(cls, ending: Ending) -> "ChainRecord":
        outcome = ending.outcome
        if outcome is None:
            return cls(ending.chain, FAILED, ending.seconds, error=ending.error)
        return cls(
            ending.chain,
            STOPPED if outcome.stopped else DONE,
            ending.seconds,
            float(outcome.objective),
            int(outcome.n_blocks),
            {name: float(value) for name, value in outcome.metrics.items()},
        )
