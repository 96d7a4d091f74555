"""Hiding a fraction of the vertex pairs from a fit.

Every pair, edge or not, is hidden with the same chance. Where the pairs are few enough to list, the fit is
told that the hidden ones are unobserved. In a large sparse network it sees them as non-edges, which thins
every rate alike and is allowed for in the forecasts. All non-edges can then serve in the test, each with
that chance as its weight.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Floats
from distsbm.common.wording import counted
from distsbm.edge_table import EdgeTable
from distsbm.errors import InputError
from distsbm.models.occupied import Positions
from distsbm.models.pairs import degrees
from distsbm.network import Network
from distsbm.prediction.pairs import listed_weights

_NON_EDGE_DRAWS = (250_000, 2_000_000)
"""As many as there are edges, within these bounds. A network with fewer pairs has them all tested."""
_LISTED_PAIRS, _PAIRS_AN_EDGE, _PAIRS_AT_ONCE = 250_000, 20, 2**22


class HiddenPairs(NamedTuple):
    """The hidden edges, then non-edges. `multiplicity` is how many hidden pairs each stands for."""

    sources: Positions
    targets: Positions
    weights: NDArray[Any]
    multiplicity: Floats
    layers: Positions
    present: NDArray[np.bool_]


def can_list_pairs(network: Network) -> bool:
    listed = network.n_edges + (0 if network.unobserved is None else network.unobserved.size)
    return network.n_pairs * network.n_layers <= max(_LISTED_PAIRS, _PAIRS_AN_EDGE * listed)


@dataclass(frozen=True)
class Split:
    """One choice of hidden pairs. Under one seed and repeat, a larger fraction hides what a smaller does.

    If they are `listed`, the remaining network has them as unobserved pairs.
    """

    network: Network
    fraction: float
    seed: int
    repeat: int
    listed: bool = False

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
        network, gaps = self.network, self.network.unobserved
        if self.listed:
            gaps = self._edges(hidden=True).joined(self._listed_non_edges(), gaps)
        bare = replace(
            network, loops=np.zeros(network.n_vertices), attributes=network.attributes[[]], unobserved=gaps
        )
        return bare.with_edges(self._edges(hidden=False))

    def hidden_pairs(self) -> HiddenPairs:
        edges = self._edges(hidden=True)
        if self.listed:
            others = self._listed_non_edges()
            multiplicity = np.ones(others.size)
        else:
            others, multiplicity = _non_edges(self.network, self._random(1))
            multiplicity *= self.hidden_share
        sources, targets, layers, weights = edges.appended(others)
        present = np.arange(len(sources)) < edges.size
        return HiddenPairs(
            sources, targets, weights, np.append(np.ones(edges.size), multiplicity), layers, present
        )

    def _edges(self, *, hidden: bool) -> EdgeTable:
        return self.network.edges().take(
            (self._random(0).permutation(self.network.n_edges) < self.n_hidden) == hidden
        )

    def _listed_non_edges(self) -> EdgeTable:
        random, (first, second) = self._random(1), _possible_ends(self.network)
        count = self.network.n_layers * len(first) * len(second)
        chosen = [
            start + np.flatnonzero(random.random(min(_PAIRS_AT_ONCE, count - start)) < self.hidden_share)
            for start in range(0, count, _PAIRS_AT_ONCE)
        ]
        layers, rows, columns = np.unravel_index(
            np.concatenate(chosen), (self.network.n_layers, len(first), len(second))
        )
        sources, targets = first[rows], second[columns]
        kept = _are_non_edges(self.network, sources, targets, layers) & _counted_once(
            self.network, sources, targets
        )
        return EdgeTable.of(sources[kept], targets[kept], layers[kept], directed=self.network.directed)

    def _random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.repeat, purpose)))


def _non_edges(network: Network, random: np.random.Generator) -> tuple[EdgeTable, Floats]:
    """Non-edges in no order, and how many of all the non-edges each stands for.

    Half of the ends are drawn by degree: the few non-edges between hubs carry much of the likelihood.
    """
    ends, draws = _possible_ends(network), int(np.clip(network.n_edges, *_NON_EDGE_DRAWS))
    shape = network.n_layers, len(ends[0]), len(ends[1])
    if np.prod(shape, dtype=float) <= draws:
        layers, rows, columns = np.indices(shape).reshape(3, -1)
        multiplicity = _counted_once(network, ends[0][rows], ends[1][columns]).astype(float)
    else:
        outward, inward = (
            0.5 / len(end) + 0.5 * degree[end] / degree[end].sum()
            for end, degree in zip(ends, degrees(network.adjacency), strict=True)
        )
        rows, columns = random.choice(shape[1], draws, p=outward), random.choice(shape[2], draws, p=inward)
        layers, multiplicity = random.integers(shape[0], size=draws), 1 / (outward[rows] * inward[columns])
    sources, targets = ends[0][rows], ends[1][columns]
    kept = (multiplicity > 0) & _are_non_edges(network, sources, targets, layers)
    n_absent = (
        network.n_pairs * shape[0] - network.n_edges - (network.unobserved.size if network.unobserved else 0)
    )
    found = EdgeTable.in_order(sources[kept], targets[kept], layers[kept])
    return found, n_absent * multiplicity[kept] / multiplicity[kept].sum()


def _possible_ends(network: Network) -> tuple[Positions, Positions]:
    if network.side is None:
        return np.arange(network.n_vertices), np.arange(network.n_vertices)
    return np.flatnonzero(network.side == 0), np.flatnonzero(network.side == 1)


def _counted_once(network: Network, sources: Positions, targets: Positions) -> NDArray[np.bool_]:
    return (network.directed or network.side is not None) | (sources < targets)


def _are_non_edges(
    network: Network, sources: Positions, targets: Positions, layers: Positions
) -> NDArray[np.bool_]:
    weights, present = listed_weights(network, sources, targets, layers)
    return (sources != targets) & ~present & ~np.isnan(weights)
