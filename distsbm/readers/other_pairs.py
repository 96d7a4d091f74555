"""The pairs that an input lists without giving them an edge: the unobserved ones, and those of weight 0."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsbm.common.wording import counted
from distsbm.edge_table import EdgeTable
from distsbm.errors import InputError, notices
from distsbm.network import Network
from distsbm.readers.edges import Edges, Listed


def with_other_pairs(
    network: Network, edges: Edges, rank: NDArray[Any], keep_zeros: bool, notes: list[str]
) -> Network:
    """`rank` is each of `edges.names`' position in the network."""

    def table(listed: Listed | None, both_entries: bool = False) -> EdgeTable | None:
        """An undirected pair has two entries in a matrix, and is known if either is."""
        if listed is None:
            return None
        found = EdgeTable.of(*listed.renumbered(rank, rank), 1.0, directed=network.directed)
        found = found.take((found.source != found.target) & (found.weight > both_entries))
        return found._replace(weight=np.zeros(found.size)) if found.size else None

    gaps, named = table(edges.gaps, not network.directed and network.side is None), table(edges.unobserved)
    if named is not None:
        kept = network.edges().without(named)
        if not kept.size:
            raise InputError(f"Every edge of {edges.origin} is among the unobserved pairs.")
        if hidden := network.n_edges - kept.size:
            notes.append(f"left out {counted(hidden, 'edge')} among the unobserved pairs")
            network = network.with_edges(kept)
        gaps = named.joined(gaps)
    zeros = None
    if keep_zeros:
        rows = np.flatnonzero(edges.weights == 0) if edges.weights is not None else np.zeros(0, int)
        own = Listed(
            edges.sources[rows], edges.targets[rows], 0 if edges.layers is None else edges.layers[rows]
        )
        zeros = table(edges.zeros) or table(own)
    if zeros is not None:
        zeros = zeros.without(network.edges()).without(gaps)
    if (
        gaps is not None
        and not network.weighted
        and network.n_edges + gaps.size == network.n_pairs * network.n_layers
    ):
        notices.warning(
            f"Every observed pair of {edges.origin} has an edge, so there is nothing to tell blocks by. "
            "If NA means no edge there, replace it by 0."
        )
    return replace(network, unobserved=gaps, zeros=zeros if zeros is not None and zeros.size else None)
