"""One chain of the collapsed sampler, as the engine runs it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distsbm._jit.randomness import new_stream
from distsbm.adjacency import Adjacency, Indices, Offsets
from distsbm.common.chain import Arrays, ChainContext, ChainOutcome, Method, digest
from distsbm.inference.mcmc.collapsed.chain import Chain
from distsbm.inference.mcmc.collapsed.settings import MOVES
from distsbm.inference.mcmc.collapsed.walk import ITERATION, Plan, empty_record
from distsbm.inference.mcmc.pacing import Pacer, empty_trace
from distsbm.models.edges import EdgeModel
from distsbm.models.learning import learn_priors
from distsbm.models.pairs import sides
from distsbm.models.spec import settings_of
from distsbm.state.block_state import BlockState

ITEMS_PER_PROPOSAL = 100
"""GS updates one vertex for each hundred, so that a sweep is as many iterations at any size. M3 and SM make
one proposal for each hundred blocks that the chain starts with."""
FEW_BLOCKS = 24
"""Up to so many on a side, the paper's GS and M3 are as cheap as those for many blocks, and do better."""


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
    few_blocks: int = FEW_BLOCKS
    dense: bool | None = None

    objective_name = "free_energy"
    pools_chains = True
    has_trials = False

    @property
    def thin(self) -> int:
        """Iterations from one draw to the next."""
        return (self.iterations - self.burn_in) // self.draws

    def settings(self) -> dict[str, Any]:
        return {
            **settings_of(self.edges),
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
        slowness = 3 if self.edges.is_classical else 10
        return searching + slowness * self.iterations * iteration_seconds(adjacency)

    def warm_up(self, adjacency: Adjacency) -> None:
        if self.search:
            self.search.warm_up(adjacency)
        brief = replace(self, iterations=1, burn_in=0, draws=1, init=None, search=None)
        brief.run(adjacency, 0, 0, ChainContext())

    def run(self, adjacency: Adjacency, index: int, seed: int, context: ChainContext) -> ChainOutcome:
        labels, ready = self._first_partition(adjacency, index, seed, context)
        chain, resumed = self.chain_from(adjacency, labels, seed), context.resume
        state, record, plan = chain.state, chain.record, chain.plan
        clock, trace = np.zeros(1, np.int64), empty_trace(self.iterations, 3)
        arrays: Arrays = {"stream": chain.stream, "clock": clock, "trace": trace, **record._asdict()}
        if resumed is not None and "labels" in resumed:  # version 0.1.0 kept only the labels and K
            chain.lay_out(np.array([resumed["count"][0] - state.n_blocks, 0]))
            chain.progress[ITERATION] = resumed["clock"][0]
        elif resumed is not None:
            chain.resume(resumed)
        pacer = Pacer(
            context, arrays | {"progress": chain.progress, "proposals": plan.proposals}, chain.snapshot
        )
        finished = ready and pacer.trace(
            chain.run, clock, trace, lambda: (state.free_energy(), state.n_blocks)
        )
        drawn = max(0, int(clock[0]) - plan.burn_in) // plan.thin
        record = record.up_to(drawn)
        if drawn:
            best = record.free_energies.argmin()
            found, energy = record.draws[best], record.free_energies[best]
        else:
            found, energy = np.unique(state.labels(), return_inverse=True)[1], state.free_energy()
        priors, figures = self.edges.for_outcome(state.priors)
        return ChainOutcome(
            objective=float(energy),
            n_blocks=int(found.max()) + 1,
            labels=found.astype(np.int32),
            trace=trace[trace[:, 2] > 0],
            arrays=record._asdict() | priors,
            metrics={"iterations": int(clock[0]), **figures},
            stopped=not finished,
        )

    def chain_from(self, adjacency: Adjacency, labels: Indices, seed: int) -> Chain:
        state = BlockState.from_labels(adjacency, self.edges, labels, dense=self.dense)
        if self.edges.learnt:
            state.priors = learn_priors(state.statistics(), tolerance=0.01)
        items = {"GS": adjacency.n_vertices, "M3": state.n_blocks, "SM": state.n_blocks}
        plan = Plan(
            moves=np.array([MOVES.index(move) for move in self.moves]),
            proposals=np.array([max(1, items.get(move, 1) // ITEMS_PER_PROPOSAL) for move in MOVES]),
            few_blocks=self.few_blocks,
            max_blocks=self.max_blocks,
            burn_in=self.iterations - self.draws * self.thin,
            thin=self.thin,
        )
        record = empty_record(self.draws, adjacency.n_vertices, self.max_blocks)
        loops = np.zeros(0) if self.loops is None else self.loops.astype(float)
        return Chain(state, loops, plan, record, new_stream(seed))

    def _first_partition(
        self, adjacency: Adjacency, index: int, seed: int, context: ChainContext
    ) -> tuple[Indices, bool]:
        """Where the chain starts; and false if the search for that was stopped."""
        side = sides(adjacency).astype(np.int32)
        if context.resume is not None:
            return context.resume.get("labels", side), True
        if self.init is not None:
            return self.init, True
        if self.search:
            found = self.search.run(adjacency, index, seed, _Prelude(context))
            return found.labels, not found.stopped
        count = min(2, self.max_blocks // (1 + self.edges.two_mode))
        return count * side + np.random.default_rng(seed).integers(
            count, size=len(side), dtype=np.int32
        ), True


class _Prelude(ChainContext):
    """For a search inside a chain: it can be stopped, but the checkpoints are the chain's own."""

    def __init__(self, context: ChainContext) -> None:
        self._context = context

    def should_stop(self) -> bool:
        return self._context.should_stop()


def iteration_seconds(adjacency: Adjacency) -> float:
    """The rough cost of one iteration, on the scale from which the default number of them follows."""
    return 2e-10 * (adjacency.n_edges + 120 * adjacency.n_vertices)
