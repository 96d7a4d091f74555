"""Draw a network from given blocks and rates, in time proportional to its edges."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Floats, Indices
from distsbm.network import Network

_PARETO_SHAPE = 2.5

Edges = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]


@dataclass(frozen=True, eq=False, repr=False)
class PlantedNetwork(Network):
    """A network with its truth: the attribute `block`, and the `rates` or densities between blocks.

    `giant_component` is the spectral radius of the expected neighbours by block (Latouche 2010, 1.4).
    A large network has a giant component where it is above 1.
    """

    rates: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    giant_component: float = 0.0

    @property
    def labels(self) -> pd.Series:
        """The true block of each vertex."""
        return self.attributes["block"].set_axis(self.ids)


def draw_network(
    labels: Indices, rates: Floats, model: str, directed: bool, random: np.random.Generator, source: str
) -> PlantedNetwork:
    """In the degree-corrected model each vertex scales its rates by a Pareto draw with block mean 1."""
    size, sizes = len(labels), np.bincount(labels, minlength=len(rates))
    corrected = model == "degree-corrected"
    presence = rates if model == "bernoulli" or corrected else -np.expm1(-rates)
    members = np.split(np.argsort(labels, kind="stable").astype(np.int32), np.cumsum(sizes)[:-1])
    activity = np.ones(size)
    if corrected:
        activity += random.pareto(_PARETO_SHAPE, size)
        activity /= (np.bincount(labels, activity) / np.maximum(np.bincount(labels), 1))[labels]
    running = [np.cumsum(activity[block]) for block in members]

    pieces = [np.zeros((3, 0), np.int32)]
    for first, second in product(np.flatnonzero(sizes), repeat=2):
        if (rate := rates[first, second]) == 0 or (second < first and not directed):
            continue
        if corrected:
            rows, columns, weights = _by_activity(running[first], running[second], rate, random)
        else:
            rows, columns, weights = _uniformly(
                sizes[first], sizes[second], rate, model == "bernoulli", random
            )
        piece = np.array([members[first][rows], members[second][columns], weights], np.int32)
        if first == second:
            piece = piece[:, rows != columns if directed else rows < columns]
        pieces.append(piece)
    edges = np.hstack(pieces)
    del pieces
    matrix = sparse.csr_array((edges[2], (edges[0], edges[1])), shape=(size, size))
    del edges

    network = PlantedNetwork.from_csr(
        matrix if directed else matrix + matrix.T, directed=directed, source=source
    )
    assert isinstance(network, PlantedNetwork)
    neighbours = presence * np.bincount(labels, activity**2, len(rates))
    return replace(
        network,
        attributes=pd.DataFrame({"block": labels.astype(np.int64)}, index=network.names),
        rates=rates,
        giant_component=float(np.abs(np.linalg.eigvals(neighbours)).max()),
    )


def _uniformly(n_rows: int, n_columns: int, rate: float, binary: bool, random: np.random.Generator) -> Edges:
    """The gaps between occupied pairs are geometric, so empty pairs cost nothing."""
    pairs, chance = int(n_rows) * int(n_columns), rate if binary else -np.expm1(-rate)
    places, last = [], -1
    while last < pairs:
        count = int((pairs - last) * chance * 1.02) + 32
        places.append(last + np.cumsum(np.minimum(random.geometric(chance, count), pairs + 1)))
        last = int(places[-1][-1])
    place = np.concatenate(places)
    place = place[place < pairs]
    weights = np.ones(len(place), np.int64)
    if not binary:  # a Poisson process with a first event, and what the rest of its time adds
        weights += random.poisson(np.maximum(rate + np.log1p(-chance * random.random(len(place))), 0))
    return place // n_columns, place % n_columns, weights


def _by_activity(rows: Floats, columns: Floats, rate: float, random: np.random.Generator) -> Edges:
    """`rows` and `columns` are running sums of the two blocks' activities."""
    count = random.poisson(rate * rows[-1] * columns[-1])
    sources, targets = (np.searchsorted(side, side[-1] * random.random(count)) for side in (rows, columns))
    return sources, targets, np.ones(count, np.int64)
