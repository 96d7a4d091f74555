"""The overlapping model as a method of the engine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from distsbm.adjacency import Adjacency, Indices
from distsbm.common.chain import ChainContext, ChainOutcome, digest
from distsbm.inference.overlap.ascent import Ascent
from distsbm.inference.overlap.chain import Progress
from distsbm.inference.overlap.search import Search
from distsbm.inference.overlap.seeds import community_partition
from distsbm.network import Network


@dataclass(frozen=True, eq=False)
class OverlapMethod:
    """Chains take turns over the numbers of blocks, so more chains only add restarts.

    `method` is `bayes` (chapter 4) or `em` (chapter 3). With the start `search`, a chain keeps at least
    `min_blocks` blocks, and leaves unused any more of its own number that would lower IL_osbm. `init`
    is a partition to start from instead.
    """

    min_blocks: int
    max_blocks: int
    method: str = "bayes"
    start: str = "search"
    init: Indices | None = field(default=None, repr=False)

    objective_name = "free_energy"
    pools_chains = False
    has_trials = False

    @property
    def block_counts(self) -> range:
        return range(max(self.min_blocks, 1), self.max_blocks + 1)

    def settings(self) -> dict[str, Any]:
        return {
            "min_blocks": self.min_blocks,
            "max_blocks": self.max_blocks,
            "method": self.method,
            "start": self.start if self.init is None else "init",
            "init": digest(self.init),
        }

    def estimate_seconds(self, adjacency: Adjacency) -> float:
        blocks = np.array(self.block_counts, float)
        pairs = adjacency.n_vertices**2 / (1 if adjacency.directed else 2)
        seconds = 5e-3 + 1e-9 * (20 + blocks**2) * pairs
        if self.start == "search" and self.init is None:
            seconds += blocks**2 * (1e-3 + 5e-7 * adjacency.n_edges + 3e-9 * blocks**2 * min(pairs, 1e6))
        return float(seconds.mean())

    def warm_up(self, adjacency: Adjacency) -> None:
        path = Network.from_csr(sparse.csr_array(np.eye(4, k=1)), directed=True)
        OverlapMethod(1, 1).run(path.adjacency, 0, 0, ChainContext())

    def run(self, adjacency: Adjacency, index: int, seed: int, context: ChainContext) -> ChainOutcome:
        allowed = self.block_counts[index % len(self.block_counts)]
        labels = self.init
        if labels is None and self.start == "communities":
            labels = community_partition(adjacency, allowed, np.random.default_rng(seed))
        search = Search(Ascent(adjacency), self.min_blocks, allowed)
        return Progress(search, seed, context).finish(labels, point_estimate=self.method == "em")
