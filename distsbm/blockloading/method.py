"""The searches as methods that the engine can run."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from distsbm.adjacency import Adjacency, Indices
from distsbm.blockloading.classic import ClassicSearch
from distsbm.blockloading.enhanced import DEFAULT_SHAKES, EnhancedSearch
from distsbm.blockloading.partition import Partition
from distsbm.blockloading.rounds import Moves, Rounds
from distsbm.blockloading.search import Search
from distsbm.blockloading.slots import membership_matrix
from distsbm.chain import ChainContext, ChainOutcome
from distsbm.models.edges import EdgeModel
from distsbm.randomness import new_stream

DEFAULT_MAX_BLOCKS = 500


@dataclass(frozen=True, kw_only=True)
class FitMethod(ABC):
    """What every search needs: an edge model, bounds on the number of blocks, and perhaps a start."""

    name: ClassVar[str]
    pools_chains: ClassVar[bool] = False

    model: EdgeModel
    min_blocks: int = 1
    max_blocks: int = DEFAULT_MAX_BLOCKS
    init: Indices | None = None

    @property
    def objective_name(self) -> str:
        return "free_energy"

    @abstractmethod
    def search(self, partition: Partition, seed: int, context: ChainContext) -> Search: ...

    def settings(self) -> dict[str, Any]:
        return {
            "method": self.name,
            "model": self.model.name,
            "prior_a": self.model.a,
            "prior_b": self.model.b,
            "prior_blocks": self.model.concentration,
            "min_blocks": self.min_blocks,
            "max_blocks": self.max_blocks,
            "init": None if self.init is None else hashlib.sha256(self.init.tobytes()).hexdigest()[:16],
        }

    def estimate_seconds(self, adjacency: Adjacency) -> float:
        edges = adjacency.n_edges
        return 0.02 + min(8e-5 * edges, 0.4) + min(1.5e-5 * edges, 1.0) + 1.5e-6 * edges

    def warm_up(self, adjacency: Adjacency) -> None:
        """Kernels take the same types for every network, so a chain on a tiny one compiles them all."""
        model = self.model._replace(directed=False)
        small = replace(self, model=model, min_blocks=1, max_blocks=DEFAULT_MAX_BLOCKS, init=None)
        tiny = _tiny_network()
        small.run(tiny, 0, 0, ChainContext())
        partition = Partition.from_labels(tiny, model)
        partition.warm_up()
        if self.min_blocks > 1 or self.init is not None:
            Rounds(partition, new_stream(0), ChainContext(), Moves()).reach(3, 3)

    def run(self, adjacency: Adjacency, index: int, seed: int, context: ChainContext) -> ChainOutcome:
        partition = Partition.from_labels(adjacency, self.model, self.init, self.min_blocks)
        return self.search(partition, seed, context).run()

    def memberships(self, outcome: ChainOutcome) -> sparse.csr_array:
        return membership_matrix(outcome.arrays["slots"])


@dataclass(frozen=True, kw_only=True)
class Enhanced(FitMethod):
    name = "enhanced"

    shakes: int = DEFAULT_SHAKES
    moves: Moves = field(default_factory=Moves)

    def search(self, partition: Partition, seed: int, context: ChainContext) -> Search:
        return EnhancedSearch(partition, self.max_blocks, seed, context, self.shakes, self.moves)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"shakes": self.shakes}


@dataclass(frozen=True, kw_only=True)
class Classic(FitMethod):
    name = "classic"

    def search(self, partition: Partition, seed: int, context: ChainContext) -> Search:
        return ClassicSearch(partition, self.max_blocks, seed, context)


def _tiny_network() -> Adjacency:
    """A clique beside a complete bipartite graph: between them they call for every move."""
    side = np.arange(18) // 6
    joined = (side[:, None] + side == 1) | ((side[:, None] == 2) & (side == 2))
    np.fill_diagonal(joined, False)
    start = np.append(0, np.cumsum(joined.sum(axis=1)))
    arrays = start, joined.nonzero()[1].astype(np.int32), np.ones(start[-1], np.int32)
    for array in arrays:
        array.flags.writeable = False
    return Adjacency(*arrays, *arrays, False)
