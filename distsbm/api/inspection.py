"""What a network looks like, in a few lines, and which options of `fit` suit it."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from distsbm.common.wording import counted
from distsbm.models.tally import Tally
from distsbm.network import Network, as_matrix

_UNEVEN_DEGREES = 2.0
"""The variance of the degrees over their mean, which is 1 in a random network."""


def first_edges(network: Network, count: int) -> pd.DataFrame:
    """In the network's order, which is by name."""
    edges = network.edges().take(slice(count))
    table = pd.DataFrame({"source": network.names[edges.source], "target": network.names[edges.target]})
    table = table.assign(layer=np.array(network.layers, object)[edges.layer]) if network.layers else table
    return table.assign(weight=edges.weight)


def facts(network: Network) -> list[str]:
    """A line each on the degrees, the weights and the components."""
    degrees, tally = _degrees(network), Tally.of(network.edges().weight)
    isolated = int(np.count_nonzero(degrees == 0))
    weights = f"all {tally.values[0]:g}"
    if len(tally.values) > 1:
        median = tally.values[np.searchsorted(np.cumsum(tally.shares), 0.5)]
        kind = "counts" if network.has_counts else "real numbers"
        weights = (
            f"{kind} from {tally.values[0]:,.6g} to {tally.values[-1]:,.6g}, median {median:,.6g}; "
            f"{len(tally.values):,} distinct"
        )
    sizes = np.bincount(connected_components(as_matrix(network.adjacency), directed=False)[1])
    return [
        f"Degrees: {degrees.min():,} to {degrees.max():,}, median {np.median(degrees):,.0f}, mean "
        f"{degrees.mean():,.1f}; {counted(isolated, 'isolated vertex', 'isolated vertices')}.",
        f"Weights: {weights}.",
        f"Components: {len(sizes):,}; the largest has {counted(int(sizes.max()), 'vertex', 'vertices')}.",
    ]


def suited_options(network: Network) -> dict[str, str]:
    """Options of `fit`, each with its reason."""
    weights = " and chooses a model of the weights" * network.weighted
    options = {"--prior learnt": f"finds small blocks too{weights}"}
    degrees = _degrees(network)
    sides = [degrees] if network.side is None else [degrees[network.side == side] for side in range(2)]
    sparse = network.adjacency.n_edges < 0.3 * network.n_pairs
    if sparse and any(each.var() > _UNEVEN_DEGREES * each.mean() for each in sides):
        options["--model degree-corrected"] = "keeps the uneven degrees from becoming blocks"
    return options


def _degrees(network: Network) -> np.ndarray:
    """The number of neighbours, in and out."""
    adjacency = network.adjacency
    return np.diff(adjacency.out_start) + np.diff(adjacency.in_start) * network.directed
