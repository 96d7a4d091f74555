"""One chain of the collapsed sampler, as the engine runs it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distsbm._jit.randomness import new_stream
from distsbm.adjacency import Adjacency, Indices, Offsets
from distsbm.common.chain import Arrays, ChainContext, ChainOutcome, Method, digest
from distsbm.inference.mcmc.collapsed.blocks import build_blocks, free_energy
from distsbm.inference.mcmc.collapsed.log_joint import build_model
from distsbm.inference.mcmc.collapsed.settings import MOVES
from distsbm.inference.mcmc.collapsed.split_merge import build_scratch
from distsbm.inference.mcmc.collapsed.walk import Plan, advance, empty_record
from distsbm.inference.mcmc.pacing import Pacer, empty_trace
from distsbm.models.edges import EdgeModel

VERTICES_PER_UPDATE = 100
"""A GS move updates one vertex for each hundred, so that a sweep is as many iterations at any size."""


@dataclass(frozen=True, eq=False)
class CollapsedSampler:
    """Samples partitions and their number of blocks K, which is at most `max_blocks`, empty ones included.

    `loops` holds the vertices' self-loop weights, or is None to leave self-loops out. A chain starts
    from the partition `init`, else from its own run of `search`, else from two random blocks. It keeps
    `draws` evenly spaced states after `burn_in`, which takes up the remainder of that division.
    """

    edges: EdgeModel
    iterations: int
    burn_in: int
    draws: int
    max_blocks: int
    moves: tuple[str, ...] = MOVES
    loops: Offsets | None = None
    init: Indices | None = None
    search: Method | None = None

    objective_name = "free_energy"
    pools_chains = True
    has_trials = False

    @property
    def thin(self) -> int:
        """Iterations from one draw to the next."""
        return (self.iterations - self.burn_in) // self.draws

    def settings(self) -> dict[str, Any]:
        return {
            "model": self.edges.name,
            "prior_a": self.edges.a,
            "prior_b": self.edges.b,
            "prior_blocks": self.edges.concentration,
            "iterations": self.iterations,
            "burn_in": self.burn_in,
            "draws": self.draws,
            "max_blocks": self.max_blocks,
            "moves": ",".join(self.moves),
            "self_loops": self.loops is not None,
            "init": digest(self.init),
            "start": "init" if self.init is not None else "fit" if self.search else "random",
        }

    def estimate_seconds(self, adjacency: Adjacency) -> float:
        searching = self.search.estimate_seconds(adjacency) if self.search else 0
        return searching + self.iterations * iteration_seconds(adjacency)

    def warm_up(self, adjacency: Adjacency) -> None:
        if self.search:
            self.search.warm_up(adjacency)
        replace(self, iterations=1, burn_in=0, draws=1, max_blocks=1, init=None, search=None).run(
            adjacency, 0, 0, ChainContext()
        )

    def run(self, adjacency: Adjacency, index: int, seed: int, context: ChainContext) -> ChainOutcome:
        size = adjacency.n_vertices
        model = build_model(self.edges, size, self.loops, self.max_blocks)
        labels, ready = self._first_partition(adjacency, index, seed, context)
        count = np.array([labels.max() + 1], np.int64)
        stream, clock = new_stream(seed), np.zeros(1, np.int64)
        record, trace = empty_record(self.draws, size, self.max_blocks), empty_trace(self.iterations, 3)
        state: Arrays = {"labels": labels, "count": count, "stream": stream, "clock": clock, "trace": trace}
        pacer = Pacer(context, state | record._asdict())
        blocks = build_blocks(adjacency, model, labels, count)
        scratch = build_scratch(blocks)
        plan = Plan(
            moves=np.array([MOVES.index(move) for move in self.moves], np.int64),
            gibbs_vertices=max(1, size // VERTICES_PER_UPDATE),
            burn_in=self.iterations - self.draws * self.thin,
            thin=self.thin,
        )

        def iterate(steps: int) -> None:
            advance(adjacency, model, blocks, scratch, plan, record, (clock[0], clock[0] + steps), stream)

        finished = ready and pacer.trace(
            iterate, clock, trace, lambda: (free_energy(model, blocks), int(np.count_nonzero(blocks.sizes)))
        )
        drawn = max(0, int(clock[0]) - plan.burn_in) // plan.thin
        record = record.up_to(drawn)
        if drawn:
            best = record.free_energies.argmin()
            found, energy = record.draws[best], record.free_energies[best]
        else:
            found, energy = np.unique(labels, return_inverse=True)[1], free_energy(model, blocks)
        return ChainOutcome(
            objective=float(energy),
            n_blocks=int(found.max()) + 1,
            labels=found.astype(np.int32),
            trace=trace[trace[:, 2] > 0],
            arrays=record._asdict(),
            metrics={"iterations": int(clock[0])},
            stopped=not finished,
        )

    def _first_partition(
        self, adjacency: Adjacency, index: int, seed: int, context: ChainContext
    ) -> tuple[Indices, bool]:
        """Where the chain starts, unless it is resuming; and false if the search for that was stopped."""
        if self.init is not None:
            return np.array(self.init, np.int32), True
        if self.search and context.resume is None:
            found = self.search.run(adjacency, index, seed, _Prelude(context))
            return np.unique(found.labels, return_inverse=True)[1].astype(np.int32), not found.stopped
        count = min(2, self.max_blocks)
        return np.random.default_rng(seed).integers(count, size=adjacency.n_vertices, dtype=np.int32), True


class _Prelude(ChainContext):
    """For a search inside a chain: it can be stopped, but the checkpoints are the chain's own."""

    def __init__(self, context: ChainContext) -> None:
        self._context = context

    def should_stop(self) -> bool:
        return self._context.should_stop()


def iteration_seconds(adjacency: Adjacency) -> float:
    """The rough cost of one iteration."""
    return 2e-10 * (adjacency.n_edges + 120 * adjacency.n_vertices)
