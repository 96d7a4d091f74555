"""Hiding a fraction of the vertex pairs from a fit.

Every pair, edge or not, is hidden with the same chance. A hidden non-edge looks like any other in the
remaining network, so all non-edges can serve in the test, each with that chance as its weight.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Adjacency, Floats
from distsbm.common.wording import counted
from distsbm.errors import InputError
from distsbm.models.pairs import degrees
from distsbm.network import Network, edge_columns
from distsbm.prediction.pairs import Positions, edge_weights

_NON_EDGE_DRAWS = (250_000, 2_000_000)
"""As many as there are edges, within these bounds. A network with fewer pairs has them all tested."""


class HiddenPairs(NamedTuple):
    """The hidden edges, then non-edges. `multiplicity` is how many hidden pairs each stands for."""

    sources: Positions
    targets: Positions
    weights: NDArray[np.int64]
    multiplicity: Floats


@dataclass(frozen=True)
class Split:
    """One choice of hidden pairs. Under one seed and repeat, a larger fraction hides what a smaller does."""

    network: Network
    fraction: float
    seed: int
    repeat: int

    def __post_init__(self) -> None:
        if not 0 < self.n_hidden < self.network.n_edges:
            raise InputError(
                f"A fraction of {self.fraction:g} of {counted(self.network.n_edges, 'edge')} leaves none "
                f"{'to fit' if self.n_hidden else 'to predict'}."
            )

    @property
    def n_hidden(self) -> int:
        return round(self.fraction * self.network.n_edges)

    @property
    def hidden_share(self) -> float:
        return self.n_hidden / self.network.n_edges

    def remaining(self) -> Network:
        """The network without the hidden edges, and with all its vertices."""
        network = self.network
        sources, targets, weights = self._edges(hidden=False)
        matrix = sparse.csr_array((weights, (sources, targets)), shape=(network.n_vertices,) * 2)
        return Network.from_csr(
            matrix if network.directed else matrix + matrix.T,
            directed=network.directed,
            names=network.names,
            source=network.source,
        )

    def hidden_pairs(self) -> HiddenPairs:
        sources, targets, weights = self._edges(hidden=True)
        non_sources, non_targets, multiplicity = _non_edges(self.network.adjacency, self._random(1))
        return HiddenPairs(
            np.concatenate([sources, non_sources]),
            np.concatenate([targets, non_targets]),
            np.concatenate([weights, np.zeros(len(multiplicity), np.int64)]),
            np.concatenate([np.ones(len(weights)), self.hidden_share * multiplicity]),
        )

    def _edges(self, *, hidden: bool) -> tuple[NDArray[Any], ...]:
        adjacency = self.network.adjacency
        chosen = (self._random(0).permutation(adjacency.n_edges) < self.n_hidden) == hidden
        return tuple(column[chosen] for column in edge_columns(adjacency))

    def _random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.repeat, purpose)))


def _non_edges(adjacency: Adjacency, random: np.random.Generator) -> tuple[Positions, Positions, Floats]:
    """Non-edges, and how many of all the non-edges each stands for.

    Half of the ends are drawn by degree: the few non-edges between hubs carry much of the likelihood.
    """
    size = adjacency.n_vertices
    draws = int(np.clip(adjacency.n_edges, *_NON_EDGE_DRAWS))
    if size * size <= draws:
        sources, targets = np.divmod(np.arange(size * size), size)
        multiplicity = np.ones(len(sources))
        distinct = sources != targets if adjacency.directed else sources < targets
    else:
        outward, inward = (0.5 / size + 0.5 * side / side.sum() for side in degrees(adjacency))
        sources, targets = random.choice(size, draws, p=outward), random.choice(size, draws, p=inward)
        multiplicity, distinct = 1 / (outward[sources] * inward[targets]), sources != targets
    kept = distinct & (edge_weights(adjacency, sources, targets) == 0)
    n_absent = size * (size - 1) // (1 if adjacency.directed else 2) - adjacency.n_edges
    return sources[kept], targets[kept], n_absent * multiplicity[kept] / multiplicity[kept].sum()
